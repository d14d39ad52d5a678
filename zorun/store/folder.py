"""Choosing the results folder of a spec, and locking it so that only one command writes to it at a time.

The file `.owner` in a results folder says which spec it belongs to.
"""

import itertools
import json
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from zorun.files import PARTIAL, make_folder, relative_path, write_atomically, writing_to
from zorun.spec.load import Spec
from zorun.store.outputs import PRIVATE
from zorun.store.results import read_manifest

log = logging.getLogger(__name__)

OWNER, LOCK = ".owner", ".lock"
RUN_FILE = re.compile(r"[0-9a-f]{20}-\d+\.run")


def folder_for(spec: Spec, out: Path) -> Path:
    """Return the results folder of `spec`, which need not exist yet.

    It is `out/<name>`. If that is the user's own, or belongs to another spec of the same name, it is `<name>-2`, and
    so on.
    """
    names = itertools.chain([spec.output_name], (f"{spec.output_name}-{k}" for k in itertools.count(2)))
    return next(out / name for name in names if _may_use(spec, out / name))


@contextmanager
def locked_folder(spec: Spec, out: Path) -> Iterator[Path]:
    """Yield the results folder of `spec` under `out`, after creating it, locking it and recording its owner."""
    while True:
        folder = folder_for(spec, out)
        read_manifest(folder)
        with _lock(folder):
            # Another spec may have taken it while this one waited.
            if not _may_use(spec, folder):
                continue
            if folder.name != spec.output_name:
                _warn_of_other_folder(out / spec.output_name, folder)
            if not _owners(folder):
                write_atomically(folder / OWNER, json.dumps({"spec": _identifier(spec, folder)}))
            _remove_partial_files(make_folder(folder / "runs"))
            yield folder
            return


@contextmanager
def _lock(folder: Path) -> Iterator[None]:
    """Keep other commands out of `folder`."""
    with writing_to(folder):
        lock = FileLock(make_folder(folder) / LOCK)
        try:
            lock.acquire(timeout=1)
        except Timeout:
            log.warning("waiting for another zorun command that is using %s", folder)
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _remove_partial_files(runs: Path) -> None:
    for path in runs.glob(f".*{PARTIAL}"):
        with suppress(OSError):
            path.unlink()


def _identifier(spec: Spec, folder: Path) -> str:
    """Return the path from `folder` to `spec`, which survives an edit, and a move together with the results.

    A spec without a file goes by its name. So does a shipped one, whose path changes with the installation.
    """
    if spec.path is None:
        return spec.stem
    return f"shipped {spec.stem}" if spec.is_shipped else str(relative_path(spec.path, folder))


def _owners(folder: Path) -> list[object]:
    """Return the identifier of the folder's spec, if it has one. Up to version 0.3, it is one of several."""
    try:
        return list(dict(json.loads((folder / OWNER).read_bytes())).values())
    except (OSError, ValueError, TypeError):
        return []


def _may_use(spec: Spec, folder: Path) -> bool:
    """Return whether `folder` belongs to `spec`, or else has no owner, and is missing, empty or a results folder."""
    try:
        # The listing comes before the owner is read, because another command may be setting the folder up.
        names = [name for name in os.listdir(folder) if not _is_lock_or_record(name)]
    except OSError:
        return not os.path.lexists(folder)
    if owners := _owners(folder):
        return _identifier(spec, folder) in owners
    return not names or any(RUN_FILE.fullmatch(path.name) for path in folder.glob("runs/*.run"))


def _is_lock_or_record(name: str) -> bool:
    return name == PRIVATE or name.startswith(LOCK) or (name.startswith(f".{OWNER}") and name.endswith(PARTIAL))


def _warn_of_other_folder(wanted: Path, used: Path) -> None:
    if _owners(wanted):
        advice = f"If that is this spec before it was moved, delete {wanted / OWNER}"
        log.warning("%s holds the results of another spec of this name, so these go to %s. %s", wanted, used, advice)
    else:
        log.warning("%s is not a results folder, so it stays as it is, and the results go to %s", wanted, used)
