"""Numbers and labels from text, with a message that says what is wrong with a bad cell."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.data_warnings import RecordingLogger
from zorun.datasets.readers.spreadsheet.amounts import formatted_numbers, number_formatting
from zorun.datasets.readers.spreadsheet.spellings import INFINITE, MISSING, NUMBER, normalise
from zorun.errors import InputError

log = RecordingLogger(__name__)

# A target with more distinct values than this is not taken for classes.
MAX_CLASSES = 100

# A function that says where the cell at a position stands in the file, such as "a.csv:7: column 2".
Locator = Callable[[int], str]


def _is_number(cells: pa.StringArray) -> np.ndarray:
    return pc.match_substring_regex(cells, NUMBER).to_numpy(zero_copy_only=False)


def parse_numbers(cells: pa.StringArray, locate: Locator, advice: str = "") -> np.ndarray:
    """Return `cells` as finite floats, or raise InputError at the first cell that holds none.

    The message starts with what `locate` says of that cell. If the cell holds text, it ends with `advice`.
    """
    try:
        numbers = pc.cast(cells, pa.float64()).to_numpy()
        good = np.isfinite(numbers)
    except pa.ArrowInvalid:
        good = _is_number(cells)
    if not good.all():
        position = int(np.argmin(good))
        raise InputError(f"{locate(position)}: {_why_not_a_number(cells[position].as_py(), advice)}")
    return numbers


def parse_labels(cells: pa.StringArray, locate: Locator) -> np.ndarray:
    """Return `cells` as numbers if any of them is one, and else as words in lower case.

    A missing value, a word among numbers, or an amount such as $5 raises InputError, with what `locate` says of it.
    """
    if _is_number(cells).any():
        numbers = parse_numbers(cells, locate)
        _warn_of_merged_labels(cells, locate)
        return numbers
    words = [normalise(word) for word in cells.to_pylist()]
    if set(words) == {"+", "-"}:
        return np.where(np.array(words) == "+", 1.0, -1.0)
    formatted = formatted_numbers(set(words) - MISSING)
    for position, word in enumerate(words):
        if word in MISSING:
            raise InputError(f"{locate(position)}: {_why_not_a_number(word)}")
        if word in formatted:
            raise InputError(
                f"{locate(position)}: '{cells[position].as_py()[:40]}' has {formatted[word]}; "
                "save the numbers plainly. If they are classes, give them names"
            )
    return np.array(words, dtype=str)


def _warn_of_merged_labels(cells: pa.StringArray, locate: Locator) -> None:
    """Warn if two codes are the same number, as 1.1 and 1.10 or 7 and 007 are. 1, +1 and 1.0 are meant to be."""
    spellings = pc.unique(cells)
    if len(spellings) > MAX_CLASSES:
        return
    seen: dict[float, str] = {}
    for spelling in spellings.to_pylist():
        earlier = seen.setdefault(float(spelling), spelling)
        if _without_sign_or_zero_decimals(earlier) != _without_sign_or_zero_decimals(spelling):
            where = locate(pc.index(cells, spelling).as_py())
            log.warning("%s: '%s' and '%s' are read as one number, and so as one class", where, earlier, spelling)
            return


def _without_sign_or_zero_decimals(number: str) -> str:
    return re.sub(r"\.0*$", "", number.lstrip("+-"))


def _why_not_a_number(cell: str, advice: str = "") -> str:
    if cell.lower() in MISSING:
        spelling = f" ('{cell}')" if cell else ""
        return f"a missing value{spelling}; fill it in or remove the row"
    if INFINITE.fullmatch(cell) or re.match(NUMBER, cell, re.ASCII):
        return f"'{cell}' is not a finite number"
    if formatting := number_formatting(cell):
        return f"'{cell[:40]}' has {formatting}; save the numbers plainly"
    return f"'{cell[:40]}' is text, not a number{advice}"
