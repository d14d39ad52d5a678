"""Text as people save it, and numbers as people read them."""

import codecs
import math
from enum import Enum

from zorun.data_warnings import RemarkLog
from zorun.errors import InputError

log = RemarkLog(__name__)

# UTF-32 first: its little-endian mark starts with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """Decode a file's bytes, with every line ending in a plain newline."""
    encoding = encoding or _marked_encoding(content)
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
    return text.lstrip("\ufeff").rstrip("\x1a")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero byte of every ASCII character.
    head = content[:400]
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return encoding
    return None


def show(value: object) -> str:
    """A setting as it stands in a label or a table."""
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
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
