"""Importing a user's module, and collecting the text of all the user's other modules that it imports."""

import ast
import importlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType

from zorun.errors import InputError, user_traceback
from zorun.files import digest, file_digest
from zorun.usercode.origins import is_users_location, module_location, package_version, spec_location
from zorun.usercode.scopes import Scope, Source, find_on_disk, source_of

# The last import of each file, by its name and path. It is reused while nothing that it used has changed.
_imported: dict[tuple[str, str], "UserFile"] = {}


@dataclass(frozen=True, eq=False)
class UserFile:
    """A user's module, with the text of every module of theirs that it needs.

    It therefore runs the same after an edit in the middle of a sweep, or on a worker that cannot see the files.

    Attributes:
        name: The name under which the module is imported.
        folders: What `python file.py` would put on `sys.path`. A module that is named as package.module has none.
        sources: The module itself and the user's other modules, by name.
        packages: The version of each installed package that they import, by name.
    """

    name: str
    folders: tuple[str, ...]
    sources: dict[str, Source]
    packages: dict[str, str]

    @property
    def path(self) -> str:
        """The path of the module's file."""
        return self.sources[self.name].path

    @cached_property
    def identity(self) -> str:
        """A hash of the modules' text and the packages' versions, which does not depend on where the files lie."""
        contents = {name: digest(source.content or b"") for name, source in self.sources.items()}
        return digest([self.name, contents, self.packages])

    @cached_property
    def scope(self) -> Scope:
        """The scope that holds its modules. In another process, the first use imports them from `sources`."""
        scope = Scope(self.folders, self.sources)
        _execute(scope, self.name, self.path)
        return scope

    @property
    def module(self) -> ModuleType:
        """The imported module."""
        return self.scope.modules[self.name]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "scope"}

    def is_current(self) -> bool:
        """Return whether its files, its packages and all that it has used are still as they were."""
        contents = {source.path: source.content for source in self.sources.values() if source.content is not None}
        return (
            all(file_digest(path) == digest(content) for path, content in contents.items())
            and all(package_version(name) == version for name, version in self.packages.items())
            and not self.scope.dependencies.changes()
        )


def forget_imports() -> None:
    """Import each user's file afresh at its next use. What it computed as it was imported may be out of date."""
    _imported.clear()


def import_file(path: Path) -> UserFile:
    """Import the Python file at `path` in a scope of its own, unless its last import is still current."""
    try:
        source = Source(str(path.resolve()), path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    name = Path(source.path).stem.replace(".", "_")
    if _is_library(name):
        # A file called cma.py must not hide the library `cma`, which it may import.
        name = f"{name}_script"
    return _import(name, (str(Path(source.path).parent),), {name: source}, source.path)


def import_module(name: str) -> UserFile:
    """Import the user's module `name` from `sys.path` in a scope of its own, unless its last import is current."""
    return _import(name, (), {}, str(module_location(name.partition(".")[0])))


def _is_library(name: str) -> bool:
    location = module_location(name)
    is_installed = location is not None and not is_users_location(location)
    return is_installed or name in (*sys.stdlib_module_names, "__main__", "__init__")


def _import(name: str, folders: tuple[str, ...], given: dict[str, Source], where: str) -> UserFile:
    """Import the module `name`, and collect its sources.

    Args:
        name: The module's name.
        folders: The folders to put at the front of `sys.path`.
        given: The sources that have been read already.
        where: The module's path, for messages and to tell modules of one name apart.
    """
    last = _imported.get((name, where))
    if last and last.is_current():
        return last
    importlib.invalidate_caches()
    # The neighbours are found first, so that one such as statistics.py replaces a library that zorun has loaded.
    scope = Scope(folders, given)
    with scope.entered(alone=True):
        scope.sources, _ = _with_imported_modules(given)
    _execute(scope, name, where)
    imported = {
        key: replace(source, was_imported=True) for key, source in scope.sources.items() if key in scope.modules
    }
    with scope.entered(alone=True):
        scope.sources, packages = _with_imported_modules(imported | scope.found)
    # The identity covers these files wherever they lie, so they are not also dependencies.
    for source in scope.sources.values():
        scope.own_dependencies.files.pop(source.path, None)
    file = _imported[name, where] = UserFile(name, folders, scope.sources, packages)
    vars(file)["scope"] = scope
    return file


def _execute(scope: Scope, name: str, where: str) -> None:
    try:
        with scope.entered(alone=True):
            importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"{where} failed as it was loaded:\n{user_traceback(error)}") from None


def _with_imported_modules(imported: dict[str, Source]) -> tuple[dict[str, Source], dict[str, str]]:
    """Return the `imported` sources with the user's modules that they name, and the versions of the packages named.

    This reads the import statements, so it also finds those that have not run, such as one inside a function.
    """
    sources, packages = dict(imported), {}
    waiting = list(sources)
    while waiting:
        importer = waiting.pop()
        for name in _imported_names(importer, sources[importer]):
            parent = name.rpartition(".")[0]
            if name in sources or name in packages or name == "zorun" or (parent and parent not in sources):
                continue
            spec = find_on_disk(name, [_folder_of(sources[parent])] if parent else None)
            location = spec_location(spec)
            if spec and location and (parent or is_users_location(location)):
                sources[name] = source_of(spec, was_imported=False)
                waiting.append(name)
            elif not parent and name not in sys.stdlib_module_names:
                packages[name] = package_version(name, location)
    return sources, packages


def _folder_of(package: Source) -> str:
    path = Path(package.path)
    return str(path.parent if path.name.startswith("__init__.") else path)


def _imported_names(module: str, source: Source) -> Iterator[str]:
    """Yield every name in the import statements of `module` that may be a module, each after its parents."""
    try:
        nodes = ast.walk(ast.parse(source.content or b""))
    except (SyntaxError, ValueError):
        return  # The module is compiled, or else importing it reports the error.
    package = module.split(".") if Path(source.path).name == "__init__.py" else module.split(".")[:-1]
    for node in nodes:
        names: list[list[str]] = []
        if isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            names = [[*base, alias.name] for alias in node.names]
        for parts in names:
            yield from (".".join(parts[: depth + 1]) for depth in range(len(parts)))
