"""Numbers that are dressed up for display, such as $1310.25 or 12%, and so would pass for words."""

import re
import unicodedata
from collections.abc import Collection

THOUSANDS = re.compile(r"[+-]?\d{1,3}([,.'\s]\d{3})+([.,]\d+)?")
# One number, with whatever stands before and after it but for its sign and an accountant's brackets.
DRESSED = re.compile(r"[-+−(\s]*(?P<before>\D*?)[-+−(\s]*[.,]?\d([\d.,'’\s]*\d)?(e[+-]?\d+)?\s*(?P<after>\D*?)[-)\s]*")
CURRENCIES = {"usd", "eur", "gbp", "jpy", "cny", "chf", "cad", "aud", "inr", "kr", "zł", "kč", "円", "元"}
LONGEST = 40
FRACTION = re.compile(r"\d[.,]\d")
# Up to this many, measures such as 2.4 GHz and 5 GHz are likely to be the names of classes.
FEW_MEASURES = 10


def dressing(cell: str) -> str | None:
    """What keeps this cell from being a number, if it is plainly meant as one."""
    if THOUSANDS.fullmatch(cell):
        return "a thousands mark, or a decimal mark unlike the rest"
    match = _match(cell.casefold())
    if not match or (match["before"] and match["after"]):
        return None
    if (mark := match["before"] or match["after"]) in ("%", "％", "‰"):
        return "a percent sign"
    return "a currency sign" if _is_currency(mark) else None


def dressed_numbers(words: Collection[str]) -> dict[str, str]:
    """Each dressed number among a column's distinct `words`, with its dressing, if they are most of the column."""
    found = {word: mark for word in words if (mark := dressing(word))} or _measures(words)
    return found if len(found) > len(words) / 2 else {}


def _match(word: str) -> re.Match[str] | None:
    return DRESSED.fullmatch(word) if len(word) <= LONGEST else None


def _is_currency(mark: str) -> bool:
    """A sign may come with its country, as in US$."""
    country = mark[:-1]
    has_sign = bool(mark) and unicodedata.category(mark[-1]) == "Sc"
    return mark in CURRENCIES or (has_sign and bool(re.fullmatch("[a-z]{0,3}", country)))


def _measures(words: Collection[str]) -> dict[str, str]:
    """Many numbers with one unit. Whole ones alone may be grades or ages, and a leading letter makes a code."""
    matches = [match for word in words if (match := _match(word)) and not match["before"]]
    units = {match["after"] for match in matches}
    measures = [match.string for match in matches if match["after"]]
    if len(units) == 1 and len(measures) > FEW_MEASURES and any(map(FRACTION.search, measures)):
        return dict.fromkeys(measures, "a unit")
    return {}
