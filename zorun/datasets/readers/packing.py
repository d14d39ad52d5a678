"""Reading a file that may be compressed, or the only file of an archive, within limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, NamedTuple

from zorun.datasets.dataset import check_size
from zorun.errors import InputError

# Each kind of compression or archive is known by its magic bytes, whatever the file's name says.
DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
# Real data compresses about 10 to 1. Past SUSPECT_SIZE, a far higher ratio is refused without unpacking the rest.
SUSPECT_SIZE, MAX_EXPANSION = 256 * 2**20, 250
# Folders, and the files that file managers add to an archive on their own.
NO_DATA = re.compile(r"(?i)(^|[/\\])(|__MACOSX[/\\].*|\._[^/\\]*|\.DS_Store|Thumbs\.db|desktop\.ini|\.directory)$")
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, UnicodeDecodeError)


class File(NamedTuple):
    """The unpacked `content` of the file at `path`, and the `suffix` of its name once unpacked, in lower case."""

    path: Path
    suffix: str
    content: bytes


def unpack(path: Path) -> File:
    """Read the file at `path`. It may be compressed, or an archive of one file, or both, as a tar.gz is."""
    try:
        check_size(path, path.stat().st_size)
        name, content = path.name, path.read_bytes()
        for magic, decompressor in DECOMPRESSORS.items():
            if content.startswith(magic):
                name, content = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name), _read(decompressor(io.BytesIO(content)), path)
                break
        if content.startswith(ZIP_MAGIC):
            name, content = _member_of_zip(content, path) or (name, content)
        elif _is_tar(content):
            with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
                name = _only_member([each.name for each in archive if each.isfile()], path)
                content = _read(archive.extractfile(name) or io.BytesIO(), path)
    except READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or f"its compressed data is damaged ({error})"
        raise InputError(f"cannot read {path}: {cause}") from None
    is_zip = content.startswith(ZIP_MAGIC) and not content[30:300].count(b".npy")
    if is_zip or content.startswith((*DECOMPRESSORS,)) or _is_tar(content):
        raise InputError(f"{path}: it holds a file that is packed itself; unpack it first")
    return File(path, Path(name.lower()).suffix, content)


def is_compressed(path: Path) -> bool:
    """Return whether the file at `path` is compressed with gzip, bzip2, xz or zip."""
    with open(path, "rb") as file:
        return file.read(8).startswith((*DECOMPRESSORS, *ZIP_MAGIC))


def check_unpacked_size(path: Path, size: int) -> None:
    """Raise InputError if `size` bytes are too many to hold, or too many to come from the file at `path`."""
    check_size(path, size)
    if size > max(SUSPECT_SIZE, MAX_EXPANSION * path.stat().st_size):
        raise InputError(
            f"{path}: it unpacks to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If it really is data, store it uncompressed"
        )


def _read(stream: IO[bytes], path: Path) -> bytes:
    """Return all of `stream`, but raise InputError as soon as it passes a limit on size."""
    content = io.BytesIO()
    with stream:
        while chunk := stream.read(2**24):
            content.write(chunk)
            check_unpacked_size(path, content.tell())
    return content.getvalue()


def _member_of_zip(content: bytes, path: Path) -> tuple[str, bytes] | None:
    """Return the name and the bytes of the only file of a zip archive, or None if that is itself an NPZ file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.namelist()
        if members and members[0].endswith(".npy"):
            return None
        if "[Content_Types].xml" in members or "META-INF/manifest.xml" in members:
            raise InputError(f"{path}: spreadsheets are not read; save the sheet as CSV")
        name = _only_member(members, path)
        try:
            return name, _read(archive.open(name), path)
        except RuntimeError as error:
            cause = "it needs a password" if "password" in str(error) else error
            raise InputError(f"cannot read {path}: {cause}; unpack it first") from None


def _only_member(names: list[str], path: Path) -> str:
    members = [name for name in names if not NO_DATA.search(name)]
    if not members:
        raise InputError(f"{path}: the archive holds no file")
    if len(members) > 1:
        listed = ", ".join(map(repr, members[:10])) + (", …" if len(members) > 10 else "")
        raise InputError(
            f"{path}: the archive holds {len(members)} files ({listed}). Unpack it, and give one as `path`"
        )
    return members[0]


def _is_tar(content: bytes) -> bool:
    return content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257]
