"""A user's file, with the text of all the user's other modules that it imports."""

import ast
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import NamedTuple

from zorun.files import digest, file_digest
from zorun.usercode.origins import is_users_location, package_version, spec_location
from zorun.version import is_built_in


class Source(NamedTuple):
    """A module's file as it was when it was first read. A package without an __init__.py has a folder and no bytes."""

    path: str
    content: bytes | None

    @property
    def location(self) -> Path:
        """The module's file, or a package's folder."""
        path = Path(self.path)
        return path.parent if path.name.startswith("__init__.") else path

    def can_be_imported_here(self) -> bool:
        """Return whether it is on this machine. A Python file may have been edited, since `content` is what runs."""
        if self.content is None or self.path.endswith(".py"):
            return Path(self.path).exists()
        return file_digest(self.path) == digest(self.content)

    def copied_into(self, folder: str) -> "Source":
        """Write it into `folder`, under its whole path, and return the copy."""
        copy = Path(folder, *Path(self.path).parts[1:])
        (copy if self.content is None else copy.parent).mkdir(parents=True, exist_ok=True)
        if self.content is not None and not copy.exists():
            copy.write_bytes(self.content)
        return Source(str(copy), self.content)


@dataclass(frozen=True, eq=False)
class UserFile:
    """A user's module that a spec names.

    Attributes:
        name: The module's name.
        sources: The module itself and the user's other modules, by name.
        is_script: Whether the spec gives its path, so that its folder goes on `sys.path`.
        packages: The version of each installed package that they import, by name.
        unnamed: The names of the sources that no import statement names, though the module loaded them.
    """

    name: str
    sources: dict[str, Source]
    is_script: bool
    packages: dict[str, str] = field(default_factory=dict)
    unnamed: frozenset[str] = frozenset()

    @property
    def path(self) -> str:
        """The path of the module's file."""
        return self.sources[self.name].path

    @cached_property
    def identity(self) -> str:
        """A hash of the modules' text and the packages' versions, which does not depend on where the files lie."""
        contents = {name: digest(source.content or b"") for name, source in self.sources.items()}
        return digest([self.name, contents, self.packages])


def find_on_disk(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    """Find the module `name` as Python would if it were not loaded. `path` has the folders of its parent package."""
    for finder in sys.meta_path:
        if not is_built_in(type(finder)) and hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path)):
            return spec
    return None


def with_named_modules(
    loaded: dict[str, Source], read: Callable[[ModuleSpec], Source]
) -> tuple[dict[str, Source], dict[str, str]]:
    """Return the `loaded` sources with the user's modules that they name, and the versions of the packages named.

    This reads the import statements. So it also finds a module that another file loaded first, or that a function
    imports when it is called. `read` gives the source of such a module.
    """
    sources, packages = dict(loaded), {}
    waiting = list(sources)
    while waiting:
        importer = waiting.pop()
        for name in _imported_names(importer, sources[importer]):
            parent = name.rpartition(".")[0]
            if name in sources or name in packages or name == "zorun" or (parent and parent not in sources):
                continue
            spec = find_on_disk(name, [str(sources[parent].location)] if parent else None)
            location = spec_location(spec)
            if spec and location and (parent or is_users_location(location)):
                sources[name] = read(spec)
                waiting.append(name)
            elif not parent and name not in sys.stdlib_module_names:
                packages[name] = package_version(name, location)
    return sources, packages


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
