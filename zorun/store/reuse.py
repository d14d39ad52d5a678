"""Deciding whether a cached run of a user's code may be reused."""

import os
from collections.abc import Sequence

from zorun.engine.setup import Setup
from zorun.engine.trace import Trace
from zorun.engine.work import stored_dependencies
from zorun.spec.expand import Curve
from zorun.store.cache import RunCache
from zorun.usercode import FileTarget

LOCATION = "surroundings"


def in_present_generation(curves: Sequence[Curve], cache: RunCache, force: bool = False) -> list[Curve]:
    """Return the `curves` with the generation of `cache` in their setups. With `force`, start a new one first."""
    if force:
        cache.renew()
    generation = cache.generation()
    return [curve.in_generation(generation) for curve in curves]


def with_project_location(trace: Trace, setup: Setup) -> Trace:
    """Return `trace` as it is stored: if its `setup` has a user's code, with a note of where the project is."""
    return trace._replace(notes={**trace.notes, LOCATION: _project_location(trace, setup)}) if setup.code else trace


def if_reusable(trace: Trace | None, setup: Setup) -> Trace | None:
    """Return the cached `trace` of `setup`, or None if a file or a package that its code used has changed."""
    if trace is None or not setup.code:
        return trace
    is_same_place = trace.notes.get(LOCATION) == _project_location(trace, setup)
    return trace if is_same_place and not stored_dependencies(trace).changes() else None


def _project_location(trace: Trace, setup: Setup) -> list[str]:
    """Return where the project is, if the run read any file by an absolute path.

    In a copy of the project such a path still leads to the original's file, so its digest would miss a change.
    """
    if not any(map(os.path.isabs, stored_dependencies(trace).files)):
        return []
    paths = [target.file.path for target in setup.code if isinstance(target, FileTarget)]
    return [os.getcwd(), os.environ.get("PYTHONPATH", ""), *paths]
