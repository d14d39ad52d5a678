"""How the cells of a table spell numbers, missing values and column names."""

import re
import unicodedata

# A plain number, such as -1.5e3. It is not compiled, since Arrow uses it too.
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
MISSING = {"", "na", "n/a", "nan", "null", "?", "-", "#n/a", "#value!", "#div/0!", "#num!", "#ref!"}
LOOSE_NUMBER = re.compile(r"[+\-−]?[\d.,]*\d[.,]?([eE][+-]?\d+)?")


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
