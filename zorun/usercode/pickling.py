"""Taking users' code to another process. A file is sent as text and imported there, and a live object is pickled."""

import io
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Generic, NamedTuple, TypeVar

import cloudpickle

from zorun.usercode.context import running
from zorun.usercode.global_random import GLOBAL_GENERATORS, global_generator_name
from zorun.usercode.live import ObjectHasher
from zorun.usercode.scopes import Scope, joint_scope
from zorun.usercode.targets import FileTarget, ObjectTarget, Target
from zorun.usercode.user_file import UserFile

T = TypeVar("T")


class PickledCode(NamedTuple, Generic[T]):
    """An object that holds users' code, ready to be sent.

    Attributes:
        files: The user's files that the object refers to, by the keys that stand for them in the pickles.
        pickles: The object, pickled in each way that worked, with the preferred way first.
    """

    files: dict[str, UserFile]
    pickles: list[bytes]


def pickle_with_code(value: T, code: Sequence[Target]) -> PickledCode[T]:
    """Pickle `value`, which holds all of `code`, in each way that works."""
    files = {_key(target.file): target.file for target in code if isinstance(target, FileTarget)}
    live = [target.value for target in code if isinstance(target, ObjectTarget)]
    pickles = []
    with running(code):
        # A module that is pickled by name keeps its compiled cache and can start processes, so that comes first.
        # One that is pickled by value keeps what was changed in it since it was imported.
        ways = [set(), ObjectHasher(live).users_modules] if live else [set()]
        for modules_by_value in ways:
            with suppress(Exception):
                pickles.append(_pickled(value, modules_by_value))
    return PickledCode(files, pickles)


class CodeUnpickler:
    """A loader of what `pickle_with_code` returns. It imports each user's file once, however many objects need it."""

    def __init__(self) -> None:
        self.files: dict[str, UserFile] = {}

    def load(self, pickled: PickledCode[T], is_intact: Callable[[T], bool]) -> T | None:
        """Return the first copy in `pickled` that loads and passes the test `is_intact`, or else None."""
        self.files = pickled.files | self.files
        scopes = [self.files[key].scope for key in pickled.files] or [Scope()]
        with joint_scope(*scopes).entered():
            for content in pickled.pickles:
                with suppress(Exception, SystemExit):
                    if is_intact(value := _Unpickler(content, self.files).load()):
                        return value
        return None


def _key(file: UserFile) -> str:
    return f"{file.path} {file.identity}"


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
    """A pickler that writes a key in place of a user's file or a global generator."""

    def persistent_id(self, value: object) -> str | None:
        return _key(value) if type(value) is UserFile else global_generator_name(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, files: dict[str, UserFile]) -> None:
        super().__init__(io.BytesIO(content))
        self.files = files

    def persistent_load(self, key: str) -> object:
        return self.files.get(key) or GLOBAL_GENERATORS[key]
