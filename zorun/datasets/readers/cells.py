"""Numbers and labels from the text of cells, with a message that says what is wrong with a bad one."""

import logging
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.errors import InputError

log = logging.getLogger(__name__)

Cells: TypeAlias = pa.Array | pa.ChunkedArray
# A function that says where the cell at a position stands in the file, such as "a.csv:7: column 2".
Locator = Callable[[int], str]

# These patterns are not compiled, since Arrow uses them too.
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
SPACES = " \t\n\xa0\u2009\u202f\u200b\ufeff"
GROUPING = "'’ \xa0\u2009\u202f"
# In a number such as 1,200 the mark may be a decimal mark or a thousands mark.
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
MISSING = {"", "na", "n/a", "nan", "null", "?", "-", "#n/a", "#value!", "#div/0!", "#num!", "#ref!"}
LOOSE_NUMBER = re.compile(rf"[+\-−]?(\d{{1,3}}([{GROUPING}]\d{{3}})+)?[\d.,]*(\d|(?<=\d))[.,]?([eE][+-]?\d+)?")
# A target with more distinct values than this is not taken for classes.
MAX_CLASSES = 100


class Marks(NamedTuple):
    """The `decimal` mark of a file, and whether the user has `said` so. Then the other mark can only group digits."""

    decimal: str = "."
    said: bool = False

    @property
    def other(self) -> str:
        """The point or the comma, whichever is not the decimal mark."""
        return "," if self.decimal == "." else "."

    @property
    def grouped(self) -> str:
        """The pattern of a number with thousands marks."""
        return rf"^[+-]?[1-9]\d{{0,2}}([{self.other}{GROUPING}]\d{{3}})+([{self.decimal}]\d*)?$"


POINTS = Marks()


def looks_numeric(cell: str) -> bool:
    """Return whether `cell` is a number with any decimal and thousands marks, such as 1.234,5."""
    return bool(LOOSE_NUMBER.fullmatch(cell))


def normalise(name: int | str) -> str:
    """Return a column's name or a label in the form in which it is compared.

    That is in lower case, with single spaces, and in Unicode's composed form, so that an é is the same whether it was
    saved as one character or as an e and an accent.
    """
    decomposed = unicodedata.normalize("NFD", " ".join(str(name).split()))
    return unicodedata.normalize("NFC", decomposed.casefold())


def tidied(cells: Cells) -> Cells:
    """Return `cells` without spaces around them, and with plain minus signs."""
    return pc.replace_substring(pc.utf8_trim(cells, SPACES), "−", "-")


def first_match(cells: Cells, pattern: str) -> int:
    """Return the position of the first of `cells` that matches `pattern`, or −1."""
    return pc.index(pc.match_substring_regex(cells, pattern), True).as_py()


def parse_numbers(cells: Cells, locate: Locator, marks: Marks = POINTS, advice: str = "") -> np.ndarray:
    """Return `cells` as finite floats, or raise InputError at the first cell that holds none.

    The message starts with what `locate` says of that cell. If the cell holds text, it ends with `advice`.
    """
    numbers = _as_floats(cells, marks)
    if numbers is None:
        cells = tidied(cells)
        numbers = _as_floats(cells, marks)
    if numbers is None:
        plain = _without_marks(cells, locate, marks)
        numbers = _as_floats(plain, POINTS)
    good = np.asarray(pc.match_substring_regex(plain, NUMBER)) if numbers is None else np.isfinite(numbers)
    if numbers is None or not good.all():
        position = int(np.argmin(good))
        raise InputError(f"{locate(position)}: {_why_not_a_number(cells[position].as_py(), advice)}")
    return numbers


def _as_floats(cells: Cells, marks: Marks) -> np.ndarray | None:
    """Return `cells` as floats if all are plain numbers with the decimal mark of `marks`."""
    if marks.decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    with suppress(pa.ArrowInvalid):
        return np.asarray(pc.cast(cells, pa.float64()))
    return None


def _without_marks(cells: Cells, locate: Locator, marks: Marks) -> Cells:
    """Return `cells` with decimal points and without thousands marks, unless the column leaves a doubt about those."""
    is_grouped = pc.match_substring_regex(cells, marks.grouped)
    stray = first_match(pc.if_else(is_grouped, "", cells), rf"^[+-]?[\d.,]*\d?[{marks.other}][\d.,]*\d([eE][+-]?\d+)?$")
    if stray >= 0:
        decimal = "point" if marks.decimal == "." else "comma"
        raise InputError(f"{locate(stray)}: '{cells[stray]}' does not fit the decimal {decimal} of the other numbers")
    grouped = cells.filter(is_grouped)
    if len(grouped) and not marks.said and pc.all(pc.match_substring_regex(grouped, AMBIGUOUS)).as_py():
        raise doubt_about_mark(locate(pc.index(is_grouped, True).as_py()), grouped[0].as_py())
    cells = pc.if_else(is_grouped, pc.replace_substring_regex(cells, f"[{marks.other}{GROUPING}]", ""), cells)
    return pc.replace_substring(cells, marks.decimal, ".")


def doubt_about_mark(place: str, cell: str) -> InputError:
    """Return the error for a `cell` such as 1,200 at this `place`."""
    return InputError(
        f"{place}: '{cell}' may have a decimal mark or a thousands mark. "
        'Save it without that doubt, or for a CSV data set give its decimal mark, as `decimal: "."` or `decimal: ","`'
    )


def parse_labels(cells: Cells, locate: Locator, marks: Marks = POINTS) -> np.ndarray:
    """Return `cells` as numbers if any of them is one, and else as words in lower case.

    A missing value, or a word among numbers, raises InputError with what `locate` says of it.
    """
    spellings = pc.unique(cells[: 10 * MAX_CLASSES])
    if not any(map(looks_numeric, tidied(spellings).to_pylist())) or len(spellings) <= MAX_CLASSES:
        spellings = pc.unique(cells)
    written = tidied(spellings).to_pylist()
    if any(map(looks_numeric, written)):
        numbers = parse_numbers(cells, locate, marks)
        if len(written) <= MAX_CLASSES:
            _warn_of_merged_labels(written, lambda k: locate(pc.index(cells, spellings[k]).as_py()))
        return numbers
    words, positions = np.array(list(map(normalise, written)), str), np.asarray(pc.index_in(cells, spellings))
    if set(words) == {"+", "-"}:
        return np.where(words == "+", 1.0, -1.0)[positions]
    for k in np.flatnonzero(np.isin(words, list(MISSING))):
        raise InputError(f"{locate(int(np.argmax(positions == k)))}: {_why_not_a_number(written[k])}")
    return words[positions]


def _warn_of_merged_labels(spellings: list[str], locate: Locator) -> None:
    """Warn if two codes are the same number, as 1.1 and 1.10 or 7 and 007 are. 1, +1 and 1.0 are meant to be."""
    seen: dict[float, str] = {}
    for k, spelling in enumerate(spellings):
        earlier = seen.setdefault(float(spelling), spelling) if re.match(NUMBER, spelling) else spelling
        if len({re.sub(r"\.0*$", "", each.lstrip("+-")) for each in (earlier, spelling)}) > 1:
            log.warning("%s: '%s' and '%s' are read as one number, and so as one class", locate(k), earlier, spelling)
            return


def _why_not_a_number(cell: str, advice: str = "") -> str:
    if cell.lower() in MISSING:
        spelling = f" ('{cell}')" if cell else ""
        return f"a missing value{spelling}; fill it in or remove the row"
    if INFINITE.fullmatch(cell) or re.match(NUMBER, cell, re.ASCII):
        return f"'{cell}' is not a finite number"
    return f"'{cell[:40]}' is text, not a number{advice}"
