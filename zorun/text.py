"""Decoding text files, and formatting values for messages, labels and tables."""

import codecs
import math
from enum import Enum

from zorun.data_warnings import RecordingLogger
from zorun.errors import InputError

log = RecordingLogger(__name__)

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
            raise InputError(f"{name}:{line}: not valid {encoding} text") from None
        log.warning("%s:%d: not UTF-8, so read as Windows-1252", name, line)
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}:{line}: not a text file (it holds a NUL byte)")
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


def show(value: object) -> str:
    """Return a setting's `value` as it stands in a label or a table, such as "none" for None or "8-4" for (8, 4)."""
    if isinstance(value, Enum):
        return value.name
    if value is None or (isinstance(value, float) and value == math.inf):
        return "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, dict):
        return "{" + "; ".join(f"{key}: {show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "-".join(map(show, value))
    return str(value)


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
