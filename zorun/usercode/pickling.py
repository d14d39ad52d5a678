"""Pickling an object that holds users' code, for another process."""

import io
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import cloudpickle

from zorun.usercode.context import running
from zorun.usercode.global_random import GLOBAL_GENERATORS, global_generator_name
from zorun.usercode.imports import current_imports
from zorun.usercode.live import ObjectHasher
from zorun.usercode.targets import ObjectTarget, Target


def pickle_with_code(value: object, code: Sequence[Target]) -> list[bytes]:
    """Pickle `value`, which holds all of `code`, in each way that works, with the preferred way first."""
    live = [target.value for target in code if isinstance(target, ObjectTarget)]
    pickles = []
    with running(code):
        # A module that is pickled by name keeps its compiled cache and can start processes, so that comes first.
        # One that is pickled by value keeps what was changed in it since it was imported.
        ways = [set(), ObjectHasher(live).users_modules] if live else [set()]
        for modules_by_value in ways:
            with suppress(Exception):
                pickles.append(_pickled(value, modules_by_value))
    return pickles


def first_intact(pickles: Sequence[bytes], is_intact: Callable[[Any], bool]) -> Any:
    """Return the first copy in `pickles` that loads and passes the test `is_intact`, or else None."""
    with current_imports().running([]):
        for content in pickles:
            with suppress(Exception, SystemExit):
                if is_intact(value := _Unpickler(io.BytesIO(content)).load()):
                    return value
    return None


def _pickled(value: object, by_value: set[str]) -> bytes:
    """Pickle `value`, with the content of the modules that `by_value` names, and with only the names of others."""
    with ExitStack() as stack:
        for name in (by_value & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        content = io.BytesIO()
        _Pickler(content).dump(value)
    return content.getvalue()


class _Pickler(cloudpickle.Pickler):
    """A pickler that writes a name in place of a global generator."""

    def persistent_id(self, value: object) -> str | None:
        return global_generator_name(value)


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> object:
        return GLOBAL_GENERATORS[name]
