"""Numbers and labels from text, for the readers of text formats."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.data_warnings import RecordingLogger
from zorun.datasets.readers.spreadsheet.amounts import dressed_numbers, dressing
from zorun.datasets.readers.spreadsheet.spellings import INFINITE, MISSING, NUMBER, normalise
from zorun.errors import InputError

log = RecordingLogger(__name__)

MOST_CLASSES = 100

# Where the cell at this position stands, as "file:line".
Place = Callable[[int], str]


def is_number(cells: Any) -> np.ndarray:
    return pc.match_substring_regex(cells, NUMBER).to_numpy(zero_copy_only=False)


def parse_numbers(cells: Any, place: Place, advice: str = "") -> np.ndarray:
    """Finite floats from an Arrow array of strings, or an error at the first cell that holds none."""
    try:
        numbers = pc.cast(cells, pa.float64()).to_numpy()
        good = np.isfinite(numbers)
    except pa.ArrowInvalid:
        good = is_number(cells)
    if not good.all():
        position = int(np.argmin(good))
        raise InputError(f"{place(position)}: {_fault(cells[position].as_py(), advice)}")
    return numbers


def parse_labels(cells: Any, place: Place) -> np.ndarray:
    """Numbers, or else words. A mixture is taken for numbers with a fault."""
    if is_number(cells).any():
        numbers = parse_numbers(cells, place)
        _warn_of_merged_labels(cells, place)
        return numbers
    words = [normalise(word) for word in cells.to_pylist()]
    if set(words) == {"+", "-"}:
        return np.where(np.array(words) == "+", 1.0, -1.0)
    dressed = dressed_numbers(set(words) - MISSING)
    for position, word in enumerate(words):
        if word in MISSING:
            raise InputError(f"{place(position)}: {_fault(word, '')}")
        if word in dressed:
            raise InputError(
                f"{place(position)}: '{cells[position].as_py()[:40]}' has {dressed[word]}; save the numbers plainly. "
                "If they are classes, give them names"
            )
    return np.array(words, dtype=str)


def _warn_of_merged_labels(cells: Any, place: Place) -> None:
    """Codes such as 1.1 and 1.10, or 7 and 007, are one number. 1, +1 and 1.0 are plainly meant to be."""
    spellings = pc.unique(cells)
    if len(spellings) > MOST_CLASSES:
        return
    seen: dict[float, str] = {}
    for spelling in spellings.to_pylist():
        earlier = seen.setdefault(float(spelling), spelling)
        if _bare(earlier) != _bare(spelling):
            where = place(pc.index(cells, spelling).as_py())
            log.warning("%s: '%s' and '%s' are read as one number, and so as one class", where, earlier, spelling)
            return


def _bare(number: str) -> str:
    return re.sub(r"\.0*$", "", number.lstrip("+-"))


def _fault(cell: str, advice: str) -> str:
    if cell.lower() in MISSING:
        return "a missing value" + (f" ('{cell}')" if cell else "") + "; fill it in or remove the row"
    if INFINITE.fullmatch(cell) or re.match(NUMBER, cell, re.ASCII):
        return f"'{cell}' is not a finite number"
    if mark := dressing(cell):
        return f"'{cell[:40]}' has {mark}; save the numbers plainly"
    return f"'{cell[:40]}' is text, not a number{advice}"
