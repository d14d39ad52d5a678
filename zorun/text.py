"""Decoding text files, and formatting values for messages, labels and tables."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from enum import Enum
from typing import Any

from zorun.errors import InputError

# The significant digits that a label usually has, and those that tell any two floats apart.
DIGITS, ALL_DIGITS = 6, 17
# The first of these encodings that fits is taken. The library would also judge how much the text looks like prose, and
# then take one table in thirty for Windows-1252 that is UTF-8. So it is shown only one character of that.
DETECTION: Any = {
    "cp_isolation": ["ascii", "utf_8", "utf_16", "cp1252"],
    "steps": 1,
    "chunk_size": 1,
    "threshold": math.inf,
    "preemptive_behaviour": False,
}


def as_utf8(content: bytes, name: str, encoding: str | None = None) -> bytes:
    """Return the text of a file in UTF-8, with every line ending in a plain newline.

    Args:
        content: The file's bytes.
        name: The file's name, for messages.
        encoding: The file's encoding. By default it is detected.

    Raises:
        InputError: The encoding is unknown or does not fit, or the file is not text.
    """
    import charset_normalizer

    found = None if encoding else charset_normalizer.from_bytes(content, **DETECTION).best()
    encoding = found.encoding if found else encoding
    if not encoding:
        raise InputError(f"{name}: this is not text in UTF-8, UTF-16 or Windows-1252; for a data set, set `encoding`")
    try:
        content = content if found and encoding in ("ascii", "utf_8") else content.decode(encoding).encode()
    except LookupError:
        raise InputError(f"{name}: unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}:{line}: this is not valid {encoding} text") from None
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"{name}:{line}: it holds a NUL byte, so it is not a text file, or is UTF-16 without a mark")
    # The second round is for a file that has been given Windows' line ends twice.
    for ending in (b"\r\n", b"\r\n", b"\r"):
        content = content.replace(ending, b"\n") if b"\r" in content else content
    # Some DOS programs end a file with Ctrl-Z.
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """Return what `as_utf8` does, as a string."""
    return as_utf8(content, name, encoding).decode()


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
