"""How the cells of a table spell numbers, missing values and column names."""

import re

# A plain number, such as -1.5e3. It is not compiled, since Arrow uses it too.
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
MISSING = {"", "na", "n/a", "nan", "null", "?", "-", "#n/a", "#value!", "#div/0!", "#num!", "#ref!"}
LOOSE_NUMBER = re.compile(r"[+\-−]?[\d.,]*\d[.,]?([eE][+-]?\d+)?")


def looks_numeric(cell: str) -> bool:
    """Return whether `cell` is a number with any decimal and thousands marks, such as 1.234,5."""
    return bool(LOOSE_NUMBER.fullmatch(cell))


def normalise(name: int | str) -> str:
    """Return a column's name or a label in the form in which it is compared: in lower case, with single spaces."""
    return " ".join(str(name).split()).casefold()
