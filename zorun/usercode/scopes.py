"""Importing users' modules under their real names, while keeping two files that are both called sim.py apart.

A scope holds the modules of one user's file, and what that file added to `sys.path`. They are in `sys.modules` and
`sys.path` only while the scope is entered.
"""

import importlib.abc
import linecache
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

from zorun.files import digest
from zorun.usercode import global_random, origins
from zorun.usercode.dependencies import Dependencies

# Set once this process has imported or run a user's code, which may have started threads. It is then never forked.
has_users_code = False


@dataclass(frozen=True)
class Source:
    """A module's file as it was when it was hashed.

    Attributes:
        path: The file, or the folder of a package that has no __init__.py.
        content: The file's bytes, or None for such a package.
        was_imported: False for a module that is only named by an import statement that has not run.
    """

    path: str
    content: bytes | None
    was_imported: bool = True


class Scope(importlib.abc.MetaPathFinder):
    """The modules and the `sys.path` entries of one piece of users' code.

    While it is entered, it is also the first finder that `import` asks, which lets it record what is imported.

    Args:
        folders: The folders to put at the front of `sys.path`.
        sources: The modules to import from memory, by name. None makes the scope of a live object, whose modules are
            the caller's and stay in `sys.modules`.
    """

    def __init__(self, folders: Sequence[str] = (), sources: Mapping[str, Source] | None = None) -> None:
        self.is_private = sources is not None
        self.sources = dict(sources or {})
        self.path_before = list(folders)
        self.path_after: list[str] = []
        self.modules: dict[str, ModuleType] = {}
        # The modules that were found on disk, as opposed to those given as `sources`.
        self.found: dict[str, Source] = {}
        # The scopes that this one joins, if `joint_scope` made it.
        self.members: tuple[Scope, ...] = ()
        self.own_dependencies = Dependencies()
        self.is_entered = self.is_importing = False

    @property
    def dependencies(self) -> Dependencies:
        """The files and packages that have been used in this scope, and in those that it joins."""
        total = self.own_dependencies
        for member in self.members:
            total = total | member.dependencies
        return total

    @contextmanager
    def entered(self, *, alone: bool = False) -> Iterator[None]:
        """Make the scope's modules importable within the block, and record what the code uses.

        `alone` also hides the caller's own modules, so that each is imported afresh.
        """
        global has_users_code
        has_users_code = True
        if self.is_entered:
            yield
            return
        self.is_entered = True
        sys.meta_path.insert(0, self)
        try:
            with self._modules_installed(alone) if self.is_private else nullcontext(), self.own_dependencies.watching():
                yield
        finally:
            sys.meta_path.remove(self)
            self.is_entered = False

    @contextmanager
    def _modules_installed(self, alone: bool) -> Iterator[None]:
        """Put the scope's modules in `sys.modules`, and afterwards take them out with any new ones of the user's."""
        tops = {name.partition(".")[0] for name in (*self.modules, *self.sources)}
        # This is entered for every run, so all the loaded modules are looked through only if a name is taken.
        taken = {top for top in tops if top in sys.modules}
        displaced = {name for name in list(sys.modules) if name.partition(".")[0] in taken} if taken else set()
        if alone:
            displaced |= origins.users_modules(list(sys.modules))
        hidden = {name: sys.modules.pop(name) for name in displaced}
        callers = set(sys.modules)
        path = list(sys.path)
        sys.modules.update(self.modules)
        sys.path[:] = [*self.path_before, *path, *self.path_after]
        try:
            yield
        finally:
            new = set(sys.modules).difference(callers, self.modules)
            ours = origins.users_modules(new) | {name for name in self.modules if name in sys.modules}
            self.modules = {name: sys.modules.pop(name) for name in ours}
            sys.modules.update(hidden)
            self._keep_additions_to(path)
            sys.path[:] = path

    def _keep_additions_to(self, path: list[str]) -> None:
        """Remember the entries that `sys.path` now has before and after the original `path`."""
        starts = (k for k in range(len(sys.path)) if sys.path[k : k + len(path)] == path)
        start = next(starts, None)
        if start is None:
            self.path_before, self.path_after = list(sys.path), []
        else:
            self.path_before, self.path_after = sys.path[:start], sys.path[start + len(path) :]

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Find the module `fullname` among the scope's sources or else on disk, and record it as a dependency."""
        given = self.sources.get(fullname)
        if given and given.was_imported:
            return self._spec_of(fullname, given)
        spec = find_on_disk(fullname, path)
        if given and (spec is None or spec.origin == given.path):
            return self._spec_of(fullname, given)
        top = fullname.partition(".")[0]
        location = origins.spec_location(spec) if top == fullname else origins.module_location(top)
        if spec is None or location is None:
            return None
        if origins.is_users_location(location):
            return self._record_users_module(spec)
        if top == fullname and _importer_is_user():
            self.own_dependencies.add_package(top, location)
        if fullname == "torch":
            _seed_after_import(spec)
        return spec

    def _record_users_module(self, spec: ModuleSpec) -> ModuleSpec:
        source = self.found[spec.name] = source_of(spec)
        if source.content is not None:
            self.own_dependencies.add_file(source.path, digest(source.content))
        if type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(self, spec.name, source)
        return spec

    def _spec_of(self, name: str, source: Source) -> ModuleSpec | None:
        if source.content is None:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [source.path]
            return spec
        if source.path.endswith(tuple(EXTENSION_SUFFIXES)):
            return spec_from_file_location(name, _loadable_path(source))
        return spec_from_file_location(name, source.path, loader=_Loader(self, name, source))


@lru_cache(maxsize=64)
def joint_scope(*scopes: Scope) -> Scope:
    """Return one scope for a run whose code comes from several `scopes`. Where names clash, the first scope wins."""
    if len(scopes) == 1:
        return scopes[0]
    joint = Scope()
    joint.is_private = any(scope.is_private for scope in scopes)
    joint.members = scopes
    for scope in reversed(scopes):
        joint.path_before = scope.path_before + joint.path_before
        joint.path_after = scope.path_after + joint.path_after
        joint.modules |= scope.modules
        joint.sources |= scope.sources
    return joint


def find_on_disk(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    """Find the module `name` as Python would without any scope. `path` has the folders of its parent package."""
    for finder in sys.meta_path:
        if not isinstance(finder, Scope) and hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path)):
            return spec
    return None


def source_of(spec: ModuleSpec, was_imported: bool = True) -> Source:
    """Read the module that `spec` describes. `was_imported` says whether it has run."""
    if spec.origin is None or not spec.has_location:
        return Source(str(origins.spec_location(spec)), None, was_imported)
    # A module may also lie in a zip file.
    loader: Any = spec.loader
    content = Path(spec.origin).read_bytes() if Path(spec.origin).is_file() else loader.get_data(spec.origin)
    return Source(spec.origin, content, was_imported)


class _Loader(SourceFileLoader):
    """A loader that runs exactly the text that was hashed.

    Python's own would trust a .pyc file after an edit within the same second.
    """

    def __init__(self, scope: Scope, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self.scope, self.content = scope, source.content or b""

    def get_code(self, fullname: str | None) -> CodeType:
        code = compile(self.content, self.path, "exec", dont_inherit=True)
        text = decode_source(self.content)
        linecache.cache[self.path] = (len(text), None, text.splitlines(True), self.path)
        return code

    def exec_module(self, module: ModuleType) -> None:
        # Only the outermost import is seeded. A module that it imports continues its draws, as under plain Python.
        is_outermost = not self.scope.is_importing
        self.scope.is_importing = True
        try:
            with global_random.seeded(self.name) if is_outermost else nullcontext():
                exec(self.get_code(self.name), vars(module))
        finally:
            self.scope.is_importing = not is_outermost


def _importer_is_user() -> bool:
    """Return whether the import under way was asked for by a user's file."""
    frame: FrameType | None = sys._getframe(2)
    while frame and ("importlib" in frame.f_code.co_filename or frame.f_code.co_name == "_find_and_load"):
        frame = frame.f_back
    return frame is not None and origins.is_users_path(frame.f_code.co_filename)


def _seed_after_import(spec: ModuleSpec) -> None:
    """Make the loader of PyTorch's `spec` seed it as soon as it has loaded.

    PyTorch seeds itself from the system, so a network that is made at import would otherwise differ in each worker.
    """
    loader: Any = spec.loader
    execute = loader.exec_module

    def execute_and_seed(module: ModuleType) -> None:
        del loader.exec_module
        execute(module)
        global_random.seed_torch()

    loader.exec_module = execute_and_seed


def _loadable_path(source: Source) -> str:
    """Return a file that holds the compiled module `source`. On a worker that lacks it, write a temporary copy."""
    assert source.content is not None
    if origins.file_digest(source.path) == digest(source.content):
        return source.path
    path = Path(_temporary_folder().name, digest(source.content), Path(source.path).name)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(source.content)
    return str(path)


@cache
def _temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="zorun-")
