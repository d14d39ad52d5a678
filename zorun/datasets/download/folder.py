"""The data folder. It may hold the user's own files, under any name, so nothing in it is overwritten."""

import filecmp
import itertools
import logging
import os
from pathlib import Path

from zorun.files import digest, make_folder, user_cache, write_atomically

log = logging.getLogger(__name__)

# This subfolder holds the downloads whose name is taken, and the markers of downloads that could not be checked.
OWN_FOLDER = ".zorun"


def data_folder() -> Path:
    """Return the folder for downloads: ZORUN_DATA, or else ./data if it exists, or else one in the user's cache."""
    if chosen := os.environ.get("ZORUN_DATA"):
        return Path(chosen).expanduser()
    return Path("data") if Path("data").is_dir() else user_cache() / "data"


def _possible_paths(name: str) -> tuple[Path, Path]:
    """Return the usual path of the download `name`, and the spare one for when that is taken."""
    return data_folder() / name, data_folder() / OWN_FOLDER / name


def local_copies(name: str) -> list[Path]:
    """Return the files in the data folder that may be the download `name`."""
    return [path for path in _possible_paths(name) if os.path.isfile(path)]


def free_path(name: str) -> Path:
    """Return the path at which the download `name` can be saved without replacing a file of the user's."""
    usual, spare = _possible_paths(name)
    is_blocked = any(os.path.isfile(parent) for parent in usual.parents)
    return spare if is_blocked or os.path.lexists(usual) else usual


def move_into_place(download: Path, name: str) -> Path:
    """Move the accepted `download` of the file `name` to its final path, and return that path."""
    usual, _ = _possible_paths(name)
    if usual.is_file() and filecmp.cmp(usual, download, shallow=False):
        return usual  # Another process was faster.
    path = usual if _is_truncated_copy(usual, download) else free_path(name)
    if os.path.lexists(path):
        _set_aside(path)
    make_folder(path.parent)
    os.replace(download, path)
    return path


def _is_truncated_copy(path: Path, whole: Path) -> bool:
    """Return whether `path` holds the start of `whole` and breaks off inside a row.

    A file that ends with a complete row does not count, since it may be a sample that the user took on purpose.
    """
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    if not 0 < path.stat().st_size < whole.stat().st_size:
        return False
    start = path.read_bytes()
    with open(whole, "rb") as file:
        return file.read(len(start)) == start and not start.endswith(b"\n") and bool(file.readline().strip())


def _set_aside(path: Path) -> None:
    """Rename a damaged file to NAME.damaged, or to NAME.damaged-2 and so on if that is taken."""
    suffixes = itertools.chain([".damaged"], (f".damaged-{k}" for k in itertools.count(2)))
    names = (path.with_name(path.name + suffix) for suffix in suffixes)
    kept = next(name for name in names if not os.path.lexists(name))
    os.rename(path, kept)
    log.warning("%s was damaged, so it was downloaded again; the old one is kept as %s", path, kept)


def _unchecked_marker(name: str) -> Path:
    """Return the path of the file that marks the download `name` as unchecked, by holding its hash."""
    return data_folder() / OWN_FOLDER / f"{name}.unchecked"


def record_check(download: Path, name: str, *, is_checked: bool) -> None:
    """Record whether the `download` of the file `name` is known to be complete, since later commands use it too."""
    marker = _unchecked_marker(name)
    if not is_checked:
        make_folder(marker.parent)
        write_atomically(marker, digest(download.read_bytes()))
    elif marker.exists():
        marker.unlink()


def warn_if_unchecked(path: Path, name: str) -> None:
    """Warn if `path` holds a download of the file `name` that is not known to be complete."""
    marker = _unchecked_marker(name)
    if marker.is_file() and marker.read_bytes() == digest(path.read_bytes()).encode():
        log.warning(
            "%s could not be checked and may be incomplete: the server did not say how long it is. "
            "Delete it to download it again, or delete %s if you know that it is whole",
            path,
            marker,
        )
