"""Which folder under OUT belongs to a spec, and the lock that keeps two commands from sharing it."""

import itertools
import json
import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from zorun.files import PARTIAL, digest, make_folder, write_atomically, writing_to
from zorun.locks import exclusive
from zorun.spec.load import Spec, as_stored
from zorun.store.outputs import PRIVATE
from zorun.store.results import MANIFEST, check_format
from zorun.store.unrecorded import recognised_outputs

log = logging.getLogger(__name__)

OWNER, LOCK = ".owner", ".lock"
RUN_FILE = re.compile(r"[0-9a-f]{20}-\d+\.run")


def folder_for(spec: Spec, out: Path) -> Path:
    """`OUT/<name>`, or `<name>-2` and so on if that is the user's own, or another spec's with the same name."""
    return next(folder for folder in _candidates(spec, out) if _may_use(spec, folder))


@contextmanager
def occupy(spec: Spec, out: Path) -> Iterator[Path]:
    """The spec's folder, held for this command alone."""
    while True:
        folder = folder_for(spec, out)
        check_format(folder)
        with locked(folder) as is_alone:
            # Another spec may have taken it while this one waited.
            if not _may_use(spec, folder):
                continue
            if folder.name != spec.output_name:
                _warn_of_detour(out / spec.output_name, folder)
            if not _is_guest(spec, folder):
                write_atomically(folder / OWNER, json.dumps(_marks(spec, folder)))
            runs = make_folder(folder / "runs")
            if is_alone:
                _remove_leftovers(runs)
            yield folder
            return


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Keep other commands out of the folder, and say whether its file system allows that."""

    def announce() -> None:
        log.warning("waiting for another zorun command that is using %s", folder)

    with ExitStack() as stack:
        with writing_to(folder):
            is_held = stack.enter_context(exclusive(make_folder(folder) / LOCK, on_wait=announce))
        if not is_held:
            log.warning("%s cannot be locked on this file system, so run one command at a time in it", folder)
        yield is_held


def _remove_leftovers(runs: Path) -> None:
    for leftover in runs.glob(f".*{PARTIAL}"):
        with suppress(OSError):
            leftover.unlink()


def _candidates(spec: Spec, out: Path) -> Iterator[Path]:
    yield out / spec.output_name
    yield from (out / f"{spec.output_name}-{k}" for k in itertools.count(2))


def _marks(spec: Spec, folder: Path) -> dict[str, Any]:
    """A spec is still the same one after it was edited, or moved, or moved together with its results."""
    if spec.path is None:
        return {"name": spec.stem}
    path = spec.path.resolve()
    marks = {"path": str(path), **({"name": f"shipped {spec.stem}"} if spec.is_shipped else {})}
    with suppress(ValueError):  # There is no relative path to another drive.
        marks["relative"] = os.path.relpath(path, folder.resolve())
    # Equal text means another experiment where it names files beside it.
    text = json.dumps(as_stored(spec.original), sort_keys=True)
    is_portable = not any(f'"{key}": ' in text for key in ("path", "model", "style")) and ".py:" not in text
    return {**marks, "text": digest(text)} if is_portable else marks


def _owner(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / OWNER).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _shared_marks(spec: Spec, folder: Path) -> set[str]:
    owner = _owner(folder)
    return {kind for kind, mark in _marks(spec, folder).items() if owner.get(kind) == mark}


def _may_use(spec: Spec, folder: Path) -> bool:
    if _is_foreign(folder):
        return False
    return not _owner(folder) or bool(_shared_marks(spec, folder))


def _is_foreign(folder: Path) -> bool:
    """Whether something has this name that is neither an empty folder nor one of zorun's."""
    if not os.path.lexists(folder):
        return False
    try:
        # Listed before the owner is read, because another command may be moving in.
        names = [name for name in os.listdir(folder) if not _is_housekeeping(name)]
    except OSError:
        return True
    if not names or _owner(folder).keys() & {"path", "name"}:
        return False
    has_runs = any(RUN_FILE.fullmatch(path.name) for path in folder.glob("runs/*.run"))
    return not has_runs and MANIFEST not in recognised_outputs(folder)


def _is_housekeeping(name: str) -> bool:
    return name == PRIVATE or name.startswith(LOCK) or (name.startswith(f".{OWNER}") and name.endswith(PARTIAL))


def _warn_of_detour(wanted: Path, used: Path) -> None:
    if _is_foreign(wanted):
        log.warning("%s is not a results folder, so it stays as it is, and the results go to %s", wanted, used)
    elif _owner(wanted):
        log.warning("%s holds the results of another spec of this name, so these go to %s", wanted, used)


def _is_guest(spec: Spec, folder: Path) -> bool:
    """A copy shares the original's folder while they are equal, but does not take it over."""
    return _shared_marks(spec, folder) == {"text"} and os.path.exists(str(_owner(folder).get("path")))
