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

from zorun.files import PARTIAL, digest, make_folder, write_atomically, writing_to
from zorun.spec.load import Spec, as_json
from zorun.store.outputs import PRIVATE
from zorun.store.results import MANIFEST, read_manifest
from zorun.store.unrecorded import recognised_outputs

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
            if not _is_copy_of_owner(spec, folder):
                write_atomically(folder / OWNER, json.dumps(_identifiers(spec, folder)))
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


def _identifiers(spec: Spec, folder: Path) -> dict[str, str]:
    """Return what `.owner` records of `spec`. A spec owns `folder` if any one of these matches.

    The path survives an edit, the hash of the text survives a move, and the relative path survives a move together
    with the results.
    """
    if spec.path is None:
        return {"name": spec.stem}
    path = spec.path.resolve()
    identifiers = {"path": str(path), **({"name": f"shipped {spec.stem}"} if spec.is_shipped else {})}
    with suppress(ValueError):  # There is no relative path to another drive.
        identifiers["relative"] = os.path.relpath(path, folder.resolve())
    # If the text names files beside the spec, the same text elsewhere is another experiment.
    text = json.dumps(as_json(spec.original), sort_keys=True)
    is_portable = not any(f'"{key}": ' in text for key in ("path", "model", "style")) and ".py:" not in text
    return {**identifiers, "text": digest(text)} if is_portable else identifiers


def _read_owner(folder: Path) -> dict[str, object]:
    try:
        return dict(json.loads((folder / OWNER).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _matching_identifiers(spec: Spec, folder: Path) -> set[str]:
    owner = _read_owner(folder)
    return {kind for kind, value in _identifiers(spec, folder).items() if owner.get(kind) == value}


def _may_use(spec: Spec, folder: Path) -> bool:
    if _is_foreign(folder):
        return False
    return not _read_owner(folder) or bool(_matching_identifiers(spec, folder))


def _is_foreign(folder: Path) -> bool:
    """Return whether something is at this path that is neither an empty folder nor a results folder."""
    if not os.path.lexists(folder):
        return False
    try:
        # The listing comes before the owner is read, because another command may be setting the folder up.
        names = [name for name in os.listdir(folder) if not _is_lock_or_record(name)]
    except OSError:
        return True
    if not names or _read_owner(folder).keys() & {"path", "name"}:
        return False
    has_runs = any(RUN_FILE.fullmatch(path.name) for path in folder.glob("runs/*.run"))
    return not has_runs and MANIFEST not in recognised_outputs(folder)


def _is_lock_or_record(name: str) -> bool:
    return name == PRIVATE or name.startswith(LOCK) or (name.startswith(f".{OWNER}") and name.endswith(PARTIAL))


def _warn_of_other_folder(wanted: Path, used: Path) -> None:
    if _is_foreign(wanted):
        log.warning("%s is not a results folder, so it stays as it is, and the results go to %s", wanted, used)
    elif _read_owner(wanted):
        log.warning("%s holds the results of another spec of this name, so these go to %s", wanted, used)


def _is_copy_of_owner(spec: Spec, folder: Path) -> bool:
    """Return whether `spec` is a copy of the folder's owner, which still exists.

    A copy shares the original's folder while they are equal, but does not take it over.
    """
    return _matching_identifiers(spec, folder) == {"text"} and os.path.exists(str(_read_owner(folder).get("path")))
