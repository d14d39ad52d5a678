"""Whether a stored run of users' code may be served again."""

import os
from collections.abc import Sequence

from zorun.engine.setup import Setup
from zorun.engine.trace import Trace
from zorun.engine.work import stored_dependencies
from zorun.spec.expand import Curve
from zorun.store.cache import RunCache
from zorun.usercode import FileTarget


def in_present_generation(curves: Sequence[Curve], cache: RunCache, force: bool = False) -> list[Curve]:
    if force:
        cache.renew()
    generation = cache.generation()
    return [curve.in_generation(generation) for curve in curves]


def stamped(trace: Trace, setup: Setup) -> Trace:
    """The trace as it is stored."""
    return trace._replace(notes={**trace.notes, "surroundings": _surroundings(trace, setup)}) if setup.code else trace


def usable(trace: Trace | None, setup: Setup) -> Trace | None:
    """The stored trace, unless a file or a package that its code used has changed."""
    if trace is None or not setup.code:
        return trace
    is_same_place = trace.notes.get("surroundings") == _surroundings(trace, setup)
    return trace if is_same_place and not stored_dependencies(trace).changes() else None


def _surroundings(trace: Trace, setup: Setup) -> list[str]:
    """In a copy of a project, an absolute path would still lead to the original's files."""
    if not any(map(os.path.isabs, stored_dependencies(trace).files)):
        return []
    paths = [target.file.path for target in setup.code if isinstance(target, FileTarget)]
    return [os.getcwd(), os.environ.get("PYTHONPATH", ""), *paths]
