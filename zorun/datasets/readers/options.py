"""The options that every reader is given."""

from typing import NamedTuple


class ReadOptions(NamedTuple):
    """The keys of a spec's `dataset` that decide what a file is parsed to. A reader uses those that fit its format.

    Attributes:
        target: The column of the labels, by its name or its number from 1. None means the last column.
        ignore: The columns to leave out, by their names or numbers.
        header: Whether the first row holds the columns' names. None means that it is detected.
        delimiter: The character between cells. None means that it is detected.
        decimal: The decimal mark. None means that it is detected.
        encoding: The encoding of a text file. None means that it is detected.
    """

    target: int | str | None
    ignore: tuple[int | str, ...]
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
