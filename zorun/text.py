"""Decoding text files, and formatting values for messages, labels and tables."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from enum import Enum

from zorun.data_warnings import RecordingLogger
from zorun.errors import InputError

log = RecordingLogger(__name__)

# The significant digits that a label usually has, and those that tell any two floats apart.
DIGITS, ALL_DIGITS = 6, 17
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """Return the text of a file, with every line ending in a plain newline.

    Args:
        content: The file's bytes.
        name: The file's name, for messages.
        encoding: The file's encoding. By default it is detected, and text that is not Unicode is read as Windows-1252.

    Raises:
        InputError: The encoding is unknown or does not fit, or the file is not text.
    """
    encoding = encoding or _detect_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{name}: unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{name}:{line}: this is not valid {encoding} text") from None
        log.warning("%s:%d: this is not UTF-8, so the file is read as Windows-1252", name, line)
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}:{line}: this is not a text file (it holds a NUL byte)")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Some DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _detect_encoding(content: bytes) -> str | None:
    """Return the encoding that the first bytes reveal, if they reveal one."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero byte of every ASCII character.
    head = content[:400]
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return encoding
    return None


def show(value: object, digits: int = DIGITS) -> str:
    """Return a setting's `value` as it stands in a label or a table, with at most `digits` significant digits.

    None is "none", and a vector is "[0, -0.3]". Sizes, such as those of hidden layers, have no sign and are "8-4".
    """
    if isinstance(value, Enum):
        return value.name
    if value is None or (isinstance(value, float) and value == math.inf):
        return "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, dict):
        return "{" + "; ".join(f"{key}: {show(item, digits)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list):
        items = [show(item, digits) for item in value]
        are_sizes = all(type(item) is int and item > 0 for item in value)
        return "-".join(items) if are_sizes or len(items) == 1 else f"[{', '.join(items)}]"
    return str(value)


def show_among(value: object, others: Iterable[object]) -> str:
    """Return `value` as `show` does, but with as many more digits as it takes to tell it from the `others`."""
    text, exact = show(value), show(value, ALL_DIGITS)
    rivals = [other for other in others if show(other) == text and show(other, ALL_DIGITS) != exact]
    for digits in range(DIGITS, ALL_DIGITS):
        if all(show(rival, digits) != show(value, digits) for rival in rivals):
            return show(value, digits)
    return exact


def folded(name: object) -> str:
    """Return a curve's `name` in the form in which it is compared: in lower case, and in Unicode's composed form.

    In the formula of a schedule, T stays as it is, since t means something else.
    """
    before, marker, after = str(name).strip().partition("schedule = ")
    after = "T".join(part.lower() for part in re.split(r"\bT\b", after))
    return unicodedata.normalize("NFC", before.lower() + marker + after)


def duration(seconds: float) -> str:
    """Return `seconds` as a rough time, such as "40 s", "12 min" or "2.5 h"."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def count(number: int, noun: str) -> str:
    """Return `number` with `noun` in the singular or the plural, such as "1 run" or "3 runs"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
