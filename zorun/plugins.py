"""Users' code: `file.py:name` targets, live objects and entry points."""

import ast
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from zorun.errors import InputError, unknown, user_traceback
from zorun.files import digest
from zorun.live_code import live_hash


@dataclass(frozen=True)
class Source:
    path: str
    text: str
    is_package: bool = False


@dataclass(frozen=True)
class FileTarget:
    """A name in a user's file. It carries the text of that file and of the neighbours that it imports,
    so it runs the same on a worker that cannot see them."""

    name: str
    main: Source
    neighbours: dict[str, Source]

    @cached_property
    def identity(self) -> str:
        return digest([self.name, self.main.text, {name: file.text for name, file in self.neighbours.items()}])

    def load(self) -> Any:
        module_name = f"zorun_plugin_{self.identity}"
        if module_name not in sys.modules:
            _Finder({module_name: self.main, **self.neighbours}).install()
        try:
            module = importlib.import_module(module_name)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.main.path} failed as it was loaded:\n{user_traceback(error)}") from None
        if not hasattr(module, self.name):
            public = [name for name, value in vars(module).items() if callable(value)]
            raise InputError(f"{self.main.path}: {unknown('name', self.name, public)}")
        return getattr(module, self.name)


@dataclass(frozen=True)
class ObjectTarget:
    """A class or function that is at hand: built in, from an installed package, or from a notebook."""

    value: Any

    @property
    def name(self) -> str:
        return getattr(self.value, "__name__", type(self.value).__name__)

    @property
    def is_importable(self) -> bool:
        module = getattr(self.value, "__module__", None) or "__main__"
        return module != "__main__" and getattr(sys.modules.get(module), self.name, None) is self.value

    @cached_property
    def identity(self) -> str:
        module = str(getattr(self.value, "__module__", ""))
        return "" if self.is_importable and module.startswith("zorun.") else live_hash(self.value)

    def load(self) -> Any:
        return self.value


Target = FileTarget | ObjectTarget


def find_target(target: Any, folder: Path) -> Target:
    """What `file.py:name`, `package.module:name` or a live object stands for."""
    if callable(target):
        return ObjectTarget(target)
    place, _, name = str(target).rpartition(":")
    if not place or not name.strip().isidentifier():
        raise InputError(f"'{target}' must have the form file.py:name")
    place, name = place.strip(), name.strip()
    if not place.lower().endswith(".py"):
        try:
            return ObjectTarget(getattr(importlib.import_module(place), name))
        except (ImportError, AttributeError, TypeError) as error:
            raise InputError(f"cannot import '{target}': {error}") from None
    path = folder / Path(place).expanduser()
    main = _read(path)
    neighbours: dict[str, Source] = {}
    _collect_neighbours(main, path.parent, neighbours)
    return FileTarget(name, main, neighbours)


def installed(group: str) -> dict[str, Any]:
    """The entry points that installed packages register under `zorun.<group>`, not yet loaded."""
    from importlib.metadata import entry_points

    return {point.name.lower(): point for point in entry_points(group=f"zorun.{group}")}


def find_named(kind: str, name: str, built_in: dict[str, type]) -> ObjectTarget:
    """A built-in method or problem, or else one that a package registers."""
    if name in built_in:
        return ObjectTarget(built_in[name])
    points = installed(f"{kind}s")
    if name not in points:
        raise InputError(unknown(kind, name, [*built_in, *points]))
    try:
        return ObjectTarget(points[name].load())
    except Exception as error:
        raise InputError(f"the {kind} '{name}' failed as it was loaded:\n{user_traceback(error)}") from None


def _read(path: Path) -> Source:
    try:
        text = importlib.util.decode_source(path.read_bytes())
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    return Source(str(path.absolute()), text, path.name == "__init__.py")


def _collect_neighbours(source: Source, folder: Path, found: dict[str, Source]) -> None:
    try:
        nodes = list(ast.walk(ast.parse(source.text)))
    except (SyntaxError, ValueError):
        return  # Loading the file reports it.
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    for top in sorted({name.partition(".")[0] for name in names} - {"zorun"}):
        for path in sorted((folder / top).rglob("*.py")) if _is_package(folder, top) else folder.glob(f"{top}.py"):
            parts = path.relative_to(folder).with_suffix("").parts
            for depth in range(1, len(parts)):
                place = folder.joinpath(*parts[:depth], "__init__.py")
                if not place.exists():
                    found.setdefault(".".join(parts[:depth]), Source(str(place), "", is_package=True))
            name = ".".join(parts).removesuffix(".__init__")
            if name not in found:
                found[name] = _read(path)
                _collect_neighbours(found[name], folder, found)


def _is_package(folder: Path, name: str) -> bool:
    """As in Python, a folder without __init__.py counts only if no true module has its name."""
    if (folder / name / "__init__.py").is_file():
        return True
    rival = importlib.machinery.PathFinder.find_spec(name) if (folder / name).is_dir() else None
    return (folder / name).is_dir() and not (rival and rival.origin) and not (folder / f"{name}.py").exists()


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports modules from the text that was hashed, never from a file that may have changed since."""

    def __init__(self, sources: dict[str, Source]) -> None:
        self.sources = sources

    def install(self) -> None:
        for name in self.sources:
            sys.modules.pop(name, None)
        sys.meta_path.insert(0, self)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        source = self.sources.get(fullname)
        if source is None:
            return None
        return importlib.machinery.ModuleSpec(fullname, self, origin=source.path, is_package=source.is_package)

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        module.__file__ = source.path
        linecache.cache[source.path] = (len(source.text), None, source.text.splitlines(True), source.path)
        exec(compile(source.text, source.path, "exec"), vars(module))
