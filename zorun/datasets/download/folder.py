"""The data folder. It may hold the user's own files, under any name, so nothing in it is overwritten."""

import filecmp
import itertools
import logging
import os
from pathlib import Path

from zorun.files import digest, make_folder, user_cache, write_atomically

log = logging.getLogger(__name__)

# For downloads whose name is taken, and for notes on downloads.
OWN_FOLDER = ".zorun"


def data_folder() -> Path:
    if chosen := os.environ.get("ZORUN_DATA"):
        return Path(chosen).expanduser()
    return Path("data") if Path("data").is_dir() else user_cache() / "data"


def _places(name: str) -> tuple[Path, Path]:
    return data_folder() / name, data_folder() / OWN_FOLDER / name


def copies(name: str) -> list[Path]:
    """The files at hand that may be the download `name`."""
    return [path for path in _places(name) if os.path.isfile(path)]


def free_place(name: str) -> Path:
    usual, spare = _places(name)
    is_blocked = any(os.path.isfile(parent) for parent in usual.parents)
    return spare if is_blocked or os.path.lexists(usual) else usual


def land(download: Path, name: str) -> Path:
    """Move a checked download to its place."""
    usual, _ = _places(name)
    if usual.is_file() and filecmp.cmp(usual, download, shallow=False):
        return usual  # Another process was faster.
    place = usual if _is_cut_copy(usual, download) else free_place(name)
    if os.path.lexists(place):
        _set_aside(place)
    make_folder(place.parent)
    os.replace(download, place)
    return place


def _is_cut_copy(path: Path, whole: Path) -> bool:
    """Whether it is the start of `whole` and breaks off inside a row. Whole rows may be a sample taken on purpose."""
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    if not 0 < path.stat().st_size < whole.stat().st_size:
        return False
    start = path.read_bytes()
    with open(whole, "rb") as file:
        return file.read(len(start)) == start and not start.endswith(b"\n") and bool(file.readline().strip())


def _set_aside(path: Path) -> None:
    suffixes = itertools.chain([".damaged"], (f".damaged-{k}" for k in itertools.count(2)))
    names = (path.with_name(path.name + suffix) for suffix in suffixes)
    kept = next(name for name in names if not os.path.lexists(name))
    os.rename(path, kept)
    log.warning("%s was damaged, so it was downloaded again; the old one is kept as %s", path, kept)


def _note(name: str) -> Path:
    return data_folder() / OWN_FOLDER / f"{name}.unchecked"


def note_check(download: Path, name: str, *, is_checked: bool) -> None:
    """Remember a download that may lack its end, since later commands use it too."""
    note = _note(name)
    if not is_checked:
        make_folder(note.parent)
        write_atomically(note, digest(download.read_bytes()))
    elif note.exists():
        note.unlink()


def warn_if_unchecked(path: Path, name: str) -> None:
    note = _note(name)
    if note.is_file() and note.read_bytes() == digest(path.read_bytes()).encode():
        log.warning(
            "%s could not be checked and may be incomplete: the server did not say how long it is. "
            "Delete it to download it again, or delete %s if you know that it is whole",
            path,
            note,
        )
