"""Which folder under OUT belongs to a spec, and the lock that keeps two commands from sharing it."""

import itertools
import json
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from zorun.files import PARTIAL, digest, make_folder, write_atomically, writing_to
from zorun.spec.load import Spec, as_stored
from zorun.store.results import check_format

log = logging.getLogger(__name__)

OWNER = ".owner"


def folder_for(spec: Spec, out: Path) -> Path:
    """`OUT/<name>`, or `<name>-2` and so on if that holds the results of another spec with the same name."""
    return next(folder for folder in _candidates(spec, out) if _may_use(spec, folder))


@contextmanager
def occupy(spec: Spec, out: Path) -> Iterator[Path]:
    """The spec's folder, held for this command alone."""
    while True:
        folder = folder_for(spec, out)
        check_format(folder)
        with locked(folder):
            # Another spec may have taken it while this one waited.
            if not _may_use(spec, folder):
                continue
            if folder.name != spec.output_name:
                log.warning(
                    "%s holds the results of another spec of this name, so these go to %s",
                    out / spec.output_name,
                    folder,
                )
            write_atomically(folder / OWNER, json.dumps(_marks(spec, folder)), sync=False)
            for leftover in make_folder(folder / "runs").glob(f".*{PARTIAL}"):
                with suppress(OSError):
                    leftover.unlink()
            yield folder
            return


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = FileLock(make_folder(folder) / ".lock")
    with ExitStack() as stack:
        with writing_to(folder):
            try:
                stack.enter_context(lock.acquire(timeout=1))
            except Timeout:
                log.warning("waiting for another zorun command that is using %s", folder)
                stack.enter_context(lock.acquire())
        yield


def _candidates(spec: Spec, out: Path) -> Iterator[Path]:
    yield out / spec.output_name
    yield from (out / f"{spec.output_name}-{k}" for k in itertools.count(2))


def _marks(spec: Spec, folder: Path) -> list[str]:
    """A spec is still the same one after it was edited, or moved, or moved together with its results."""
    if spec.path is None:
        return [digest(["without a file", spec.stem])]
    path = spec.path.resolve()
    places = [
        str(path),
        os.path.relpath(path, folder.resolve()) if path.anchor == folder.resolve().anchor else str(path),
    ]
    # Equal text means another experiment where it names files beside it.
    text = json.dumps(as_stored(spec.original), sort_keys=True)
    is_portable = not any(f'"{key}": ' in text for key in ("path", "model")) and ".py:" not in text
    return [digest(mark) for mark in (*places, *([text] if is_portable else []), *(["shipped"] * spec.is_shipped))]


def _may_use(spec: Spec, folder: Path) -> bool:
    try:
        return bool(set(json.loads((folder / OWNER).read_text())) & set(_marks(spec, folder)))
    except (OSError, ValueError, TypeError):
        return True
