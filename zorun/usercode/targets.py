"""What a spec's `target` stands for: a name in a user's file, a live object, or an entry point."""

import importlib
import os
import sys
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from zorun.errors import InputError, unknown, user_traceback
from zorun.files import code_digest, digest
from zorun.usercode import global_random
from zorun.usercode.imports import current_imports
from zorun.usercode.live import Unidentifiable, live_hash
from zorun.usercode.origins import is_importable, is_users_module, module_location
from zorun.usercode.user_file import UserFile
from zorun.version import is_built_in

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


@dataclass(frozen=True)
class FileTarget:
    """A class or function that is given by its `name` in a user's `file`. It has the interface of `ObjectTarget`."""

    name: str
    file: UserFile

    is_built_in = False
    why_unidentified = ""

    @property
    def identity(self) -> str:
        """A hash of the name, the file and all that the file imports, for cache keys."""
        return digest([self.name, self.file.identity])

    @property
    def module(self) -> ModuleType:
        """The file's module in this process."""
        return current_imports().modules[self.file.path]

    def load(self) -> Any:
        """Return the object that the name stands for, or raise an InputError if the file has no such name."""
        try:
            return reduce(getattr, self.name.split("."), self.module)
        except AttributeError:
            public = [name for name, value in vars(self.module).items() if callable(value)]
            raise InputError(f"{self.file.path}: {unknown('name', self.name, public)}") from None


@dataclass(frozen=True, eq=False)
class ObjectTarget:
    """A class, function or other object in memory: built in, from an installed package, or from a notebook.

    Attributes:
        value: The object.
        package_digest: The digest of the installed package that a spec names it from, if any. The package's version
            would miss an edit in place.
    """

    value: Any
    package_digest: str = ""

    def __reduce__(self) -> tuple[object, ...]:
        # The cached identity stays behind, so that a worker hashes the object that it has received.
        return ObjectTarget, (self.value, self.package_digest)

    @property
    def name(self) -> str:
        """The object's name, or else that of its class."""
        return getattr(self.value, "__name__", type(self.value).__name__)

    @property
    def is_built_in(self) -> bool:
        """Whether it is one of zorun's own classes or functions."""
        return is_importable(self.value) and is_built_in(self.value)

    @property
    def identity(self) -> str:
        """What stands for it in cache keys: the name of a built-in, or else a hash of the object."""
        return self._identified[0]

    @property
    def why_unidentified(self) -> str:
        """The reason that it cannot be hashed, or "". If there is one, its identity is random and never recurs."""
        return self._identified[1]

    @cached_property
    def _identified(self) -> tuple[str, str]:
        if self.is_built_in:
            return self.name, ""
        try:
            return live_hash(self.value) + self.package_digest, ""
        except Unidentifiable as error:
            return os.urandom(10).hex(), str(error)

    def load(self) -> Any:
        """Return the object."""
        return self.value


Target = FileTarget | ObjectTarget


def find_target(target: object, folder: Path) -> Target:
    """Return the code that `target` stands for, which is `file.py:name`, `package.module:name` or a callable.

    A file's path is relative to `folder`.
    """
    if callable(target):
        return ObjectTarget(target)
    location, _, name = str(target).rpartition(":")
    if not location or not name.strip().isidentifier():
        raise InputError(f"'{target}' must have the form file.py:name")
    location, name = location.strip(), name.strip()
    if location.lower().endswith(".py"):
        return FileTarget(name, current_imports().import_file(folder / Path(location).expanduser()))
    return _in_module(location, name)


def installed(group: str) -> dict[str, "EntryPoint"]:
    """Return the entry points that installed packages register under `zorun.<group>`, without loading them."""
    # Installing a package changes the time of its folder, which is far quicker to read than all the metadata.
    folders = [Path(folder).absolute() for folder in sys.path]
    return _entry_points(group, tuple((folder, folder.stat().st_mtime_ns) for folder in folders if folder.exists()))


@lru_cache(maxsize=4)
def _entry_points(group: str, folders: tuple[tuple[Path, int], ...]) -> dict[str, "EntryPoint"]:
    """Return what `installed` does. `folders` serves only as part of the cache's key."""
    from importlib.metadata import entry_points

    return {point.name.lower(): point for point in entry_points(group=f"zorun.{group}")}


def find_named(kind: str, name: str, built_in: dict[str, type]) -> Target:
    """Return the method or problem called `name`, from those `built_in` or else from a package's entry point.

    `kind` is "method" or "problem".
    """
    if name in built_in:
        return ObjectTarget(built_in[name])
    points = installed(f"{kind}s")
    if name in points:
        return _in_module(points[name].module, points[name].attr or "")
    raise InputError(unknown(kind, name, [*built_in, *points]))


def _in_module(module: str, name: str) -> Target:
    """Return the target `module:name`. A user's module that the caller has not loaded is imported as a file is."""
    top = module.partition(".")[0]
    location = module_location(top) if top else None
    is_callers = module in sys.modules and module not in current_imports().finder.loaded
    if location and is_users_module(top) and not is_callers:
        return FileTarget(name, current_imports().import_module(module))
    try:
        with global_random.seeded(module):
            value = reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError, TypeError) as error:
        raise InputError(f"cannot import '{module}:{name}': {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{module} failed as it was loaded:\n{user_traceback(error)}") from None
    return ObjectTarget(value, code_digest(location) if location and not is_users_module(top) else "")
