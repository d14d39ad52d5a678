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
from typing import IO, NamedTuple

from zorun.datasets.limits import check_size, check_unpacked_size
from zorun.errors import InputError

BinaryStream = IO[bytes] | io.BufferedIOBase

# Each kind of compression or archive is known by its magic bytes, which start the file.
DECOMPRESSORS: dict[bytes, Callable[..., BinaryStream]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
UNSUPPORTED = {b"7z\xbc\xaf\x27\x1c": "7-Zip", b"Rar!\x1a\x07": "RAR", b"\x28\xb5\x2f\xfd": "Zstandard"}
MAX_LAYERS = 4
# File managers add these files to an archive on their own.
SYSTEM_FILES = re.compile(r"(?i)(^|/)(__MACOSX/.*|\._[^/]*|\.DS_Store|Thumbs\.db|desktop\.ini|\.directory)$")
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, UnicodeDecodeError)


class Unpacked(NamedTuple):
    """The innermost file of a packed file: its name, whose suffix may tell its format, and its bytes."""

    name: str
    content: bytes


def read_unpacked(path: Path) -> bytes:
    """Return the bytes of the file at `path`, unpacked if it is compressed or archived."""
    return unpack(path).content


def unpack(path: Path, max_bytes: int | None = None) -> Unpacked:
    """Return the innermost file of `path`, or only its first `max_bytes` bytes.

    Compression and archives are recognised by their first bytes, whatever the file's name says.
    """
    try:
        size = path.stat().st_size
        check_size(path, size)
        with open(path, "rb") as file:
            return _Unpacker(path, size, max_bytes).unpack_stream(file, path.name)
    except READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or f"its compressed data is damaged ({error})"
        raise InputError(f"cannot read {path}: {cause}") from None


def is_compressed(path: Path) -> bool:
    """Return whether the file at `path` is compressed with gzip, bzip2, xz or zip."""
    with open(path, "rb") as file:
        return file.read(8).startswith((*DECOMPRESSORS, *ZIP_MAGIC))


class _Unpacker:
    """The state of unpacking one file, layer by layer, as in data.csv inside a tar inside a gzip."""

    def __init__(self, path: Path, packed_size: int, max_bytes: int | None) -> None:
        self.path = path
        self.packed_size = packed_size
        self.max_bytes = max_bytes
        self.layers = 0

    def unpack_stream(self, stream: BinaryStream, name: str) -> Unpacked:
        """Return the innermost file of `stream`, which holds a file called `name`."""
        if self.layers > MAX_LAYERS:
            raise InputError(f"{self.path}: it is packed more than {MAX_LAYERS} times over; unpack it first")
        self.layers += 1
        head = stream.read(tarfile.BLOCKSIZE)
        stream.seek(0)
        for magic, kind in UNSUPPORTED.items():
            if head.startswith(magic):
                raise InputError(f"{self.path}: {kind} files are not read; unpack it first")
        for magic, decompressor in DECOMPRESSORS.items():
            if head.startswith(magic):
                with decompressor(stream) as inner:
                    return self.unpack_stream(inner, re.sub(r"(?i)\.(gz|bz2|xz)$", "", name))
        if head.startswith(ZIP_MAGIC):
            return self.unpack_zip(self.read_all(stream), name)
        if _is_tar(head):
            return self.unpack_tar(self.read_all(stream))
        return Unpacked(name, stream.read(self.max_bytes) if self.max_bytes else self.read_all(stream))

    def read_all(self, stream: BinaryStream) -> bytes:
        """Return the rest of `stream`, but raise InputError as soon as it passes a limit on size."""
        content = io.BytesIO()
        while chunk := stream.read(2**24):
            content.write(chunk)
            check_unpacked_size(self.path, content.tell(), self.packed_size)
        return content.getvalue()

    def unpack_zip(self, content: bytes, name: str) -> Unpacked:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = [member for member in archive.namelist() if _may_be_data(member)]
                if _is_npz(members):
                    return Unpacked(name, content)
                if "[Content_Types].xml" in members or "META-INF/manifest.xml" in members:
                    raise InputError(f"{self.path}: spreadsheets are not read; save the sheet as CSV")
                member = self.only_member(members)
                with archive.open(member) as inner:
                    return self.unpack_stream(inner, PurePosixPath(member).name)
        except RuntimeError as error:
            cause = "it needs a password" if "password" in str(error) else error
            raise InputError(f"cannot read {self.path}: {cause}; unpack it first") from None

    def unpack_tar(self, content: bytes) -> Unpacked:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            member = self.only_member([each.name for each in archive if each.isfile() and _may_be_data(each.name)])
            inner = archive.extractfile(member)
            assert inner is not None
            return self.unpack_stream(inner, PurePosixPath(member).name)

    def only_member(self, members: list[str]) -> str:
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


def _may_be_data(member: str) -> bool:
    """Return whether a member of an archive is neither a folder nor a file that a file manager added."""
    member = member.replace("\\", "/")
    return not member.endswith("/") and not SYSTEM_FILES.search(member)


def _is_npz(members: list[str]) -> bool:
    """Return whether a zip archive with these members is an NPZ file, which its reader needs whole."""
    arrays = sum(member.endswith(".npy") for member in members)
    return arrays > 1 or arrays == len(members) == 1
