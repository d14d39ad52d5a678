"""Reading a file that may be compressed, or the only file of an archive, within limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from zorun.datasets.limits import check_size, check_unpacked_size
from zorun.errors import InputError

OPENERS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
UNREAD = {b"7z\xbc\xaf\x27\x1c": "7-Zip", b"Rar!\x1a\x07": "RAR", b"\x28\xb5\x2f\xfd": "Zstandard"}
MOST_LAYERS = 4
# What file managers add to an archive unasked.
LITTER = re.compile(r"(^|/)(__MACOSX/.*|\._[^/]*|\.DS_Store|Thumbs\.db|desktop\.ini|\.directory)$", re.IGNORECASE)
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, UnicodeDecodeError)


class Unpacked(NamedTuple):
    # The name of the innermost file, whose suffix may tell its format.
    name: str
    content: bytes


def read_unpacked(path: Path) -> bytes:
    return unpack(path).content


def unpack(path: Path, max_bytes: int = -1) -> Unpacked:
    """The file's content, or its first `max_bytes`. Packing is known by its first bytes, whatever the name says."""
    try:
        size = path.stat().st_size
        check_size(path, size)
        with open(path, "rb") as file:
            return _Unpacker(path, size, max_bytes).peel(file, path.name)
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"its compressed data is damaged ({error})"
        raise InputError(f"cannot read {path}: {cause}") from None


def is_compressed(path: Path) -> bool:
    """Whether the file is packed in a way that shows a missing end."""
    with open(path, "rb") as file:
        return file.read(8).startswith((*OPENERS, *ZIP_MARKS))


class _Unpacker:
    def __init__(self, path: Path, size: int, first: int) -> None:
        self.path, self.size, self.first = path, size, first
        self.layers = 0

    def peel(self, stream: IO[bytes], name: str) -> Unpacked:
        if self.layers > MOST_LAYERS:
            raise InputError(f"{self.path}: it is packed more than {MOST_LAYERS} times over; unpack it first")
        self.layers += 1
        head = stream.read(tarfile.BLOCKSIZE)
        stream.seek(0)
        for mark, kind in UNREAD.items():
            if head.startswith(mark):
                raise InputError(f"{self.path}: {kind} files are not read; unpack it first")
        for mark, opener in OPENERS.items():
            if head.startswith(mark):
                with opener(stream) as inner:
                    return self.peel(inner, re.sub(r"(?i)\.(gz|bz2|xz)$", "", name))
        if head.startswith(ZIP_MARKS):
            return self.from_zip(self.whole(stream), name)
        if _is_tar(head):
            return self.from_tar(self.whole(stream))
        return Unpacked(name, stream.read(self.first) if self.first > 0 else self.whole(stream))

    def whole(self, stream: IO[bytes]) -> bytes:
        content = io.BytesIO()
        while chunk := stream.read(2**24):
            content.write(chunk)
            check_unpacked_size(self.path, content.tell(), self.size)
        return content.getvalue()

    def from_zip(self, content: bytes, name: str) -> Unpacked:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = [member for member in archive.namelist() if not _is_litter(member)]
                if _is_npz(members):
                    return Unpacked(name, content)
                if "[Content_Types].xml" in members or "META-INF/manifest.xml" in members:
                    raise InputError(f"{self.path}: spreadsheets are not read; save the sheet as CSV")
                member = self.only(members)
                with archive.open(member) as inner:
                    return self.peel(inner, PurePosixPath(member).name)
        except RuntimeError as error:
            cause = "it needs a password" if "password" in str(error) else error
            raise InputError(f"cannot read {self.path}: {cause}; unpack it first") from None

    def from_tar(self, content: bytes) -> Unpacked:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            member = self.only([each.name for each in archive if each.isfile() and not _is_litter(each.name)])
            inner = archive.extractfile(member)
            assert inner is not None
            return self.peel(inner, PurePosixPath(member).name)

    def only(self, members: list[str]) -> str:
        if not members:
            raise InputError(f"{self.path}: the archive holds no file")
        if len(members) > 1:
            listed = ", ".join(map(repr, members[:10])) + (", …" if len(members) > 10 else "")
            raise InputError(
                f"{self.path}: the archive holds {len(members)} files ({listed}). Unpack it, and give one as `path`"
            )
        return members[0]


def _is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head, "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def _is_litter(member: str) -> bool:
    member = member.replace("\\", "/")
    return member.endswith("/") or bool(LITTER.search(member))


def _is_npz(members: list[str]) -> bool:
    arrays = sum(member.endswith(".npy") for member in members)
    return arrays > 1 or arrays == len(members) == 1
