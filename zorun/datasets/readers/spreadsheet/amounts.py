"""Recognising numbers that are formatted for display, such as $1310.25 or 12%, which would otherwise pass for words."""

import re
import unicodedata
from collections.abc import Collection

THOUSANDS = re.compile(r"[+-]?\d{1,3}([,.'\s]\d{3})+([.,]\d+)?")
# This matches one number, and captures whatever stands before and after it, apart from its sign and brackets.
AMOUNT = re.compile(r"[-+−(\s]*(?P<before>\D*?)[-+−(\s]*[.,]?\d([\d.,'’\s]*\d)?(e[+-]?\d+)?\s*(?P<after>\D*?)[-)\s]*")
CURRENCIES = {"usd", "eur", "gbp", "jpy", "cny", "chf", "cad", "aud", "inr", "kr", "zł", "kč", "円", "元"}
# A longer cell is not taken for an amount.
MAX_LENGTH = 40
FRACTION = re.compile(r"\d[.,]\d")
# Up to this many, measures such as 2.4 GHz and 5 GHz are likely to be the names of classes.
FEW_MEASURES = 10


def number_formatting(cell: str) -> str | None:
    """Return what keeps `cell` from being a plain number, such as "a percent sign", if it is clearly meant as one."""
    if THOUSANDS.fullmatch(cell):
        return "a thousands mark, or a decimal mark unlike the rest"
    match = _match_amount(cell.casefold())
    if not match or (match["before"] and match["after"]):
        return None
    mark = match["before"] or match["after"]
    if mark in ("%", "％", "‰"):
        return "a percent sign"
    return "a currency sign" if _is_currency(mark) else None


def formatted_numbers(words: Collection[str]) -> dict[str, str]:
    """Return the formatted numbers among a column's distinct `words`, each with what formats it.

    The result is empty unless they are most of the words.
    """
    found = {word: mark for word in words if (mark := number_formatting(word))} or _numbers_with_unit(words)
    return found if len(found) > len(words) / 2 else {}


def _match_amount(word: str) -> re.Match[str] | None:
    return AMOUNT.fullmatch(word) if len(word) <= MAX_LENGTH else None


def _is_currency(mark: str) -> bool:
    """Return whether `mark` is a currency's code or its sign, which may come with a country, as in US$."""
    country = mark[:-1]
    has_sign = bool(mark) and unicodedata.category(mark[-1]) == "Sc"
    return mark in CURRENCIES or (has_sign and bool(re.fullmatch("[a-z]{0,3}", country)))


def _numbers_with_unit(words: Collection[str]) -> dict[str, str]:
    """Return the words such as 71.5 kg, if there are many and all have the same unit.

    Whole numbers alone do not count, since they may be grades or ages. Nor do codes, which start with a letter.
    """
    matches = [match for word in words if (match := _match_amount(word)) and not match["before"]]
    units = {match["after"] for match in matches}
    measures = [match.string for match in matches if match["after"]]
    if len(units) == 1 and len(measures) > FEW_MEASURES and any(map(FRACTION.search, measures)):
        return dict.fromkeys(measures, "a unit")
    return {}
