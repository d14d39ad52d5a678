"""What zorun adds to Python's `import` while users' code runs: it notes the user's modules, and seeds their draws."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from zorun.usercode import global_random, origins
from zorun.usercode.user_file import Source, UserFile, find_on_disk


class Finder(MetaPathFinder):
    """Finds modules where Python does, and keeps the sources of the user's.

    Attributes:
        sources: Each source that has been read, by its path. An edit in the middle of a sweep does not change it.
        loaded: The source of each of the user's modules that has been imported, by its name.
        folders: The working folder that a module has changed to, by the module's path.
        is_importing: Whether one of the user's modules is being imported.
    """

    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}
        self.loaded: dict[str, Source] = {}
        self.folders: dict[str, str] = {}
        self.is_importing = False

    def read(self, spec: ModuleSpec) -> Source:
        """Return the source of the module that `spec` describes."""
        if spec.origin is None or not spec.has_location:
            return Source(str(origins.spec_location(spec)), None)
        if spec.origin not in self.sources:
            loader: Any = spec.loader
            self.sources[spec.origin] = Source(spec.origin, loader.get_data(spec.origin))
        return self.sources[spec.origin]

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = find_on_disk(name, path)
        top = name.partition(".")[0]
        location = origins.spec_location(spec) if top == name else origins.module_location(top)
        if spec and location and origins.is_users_location(location):
            return self.adopt(spec)
        if spec and name == "torch":
            _seed_after_import(spec)
        return spec

    def adopt(self, spec: ModuleSpec) -> ModuleSpec:
        """Note the user's module that `spec` describes, and make it run the text that is hashed."""
        source = self.loaded[spec.name] = self.read(spec)
        if type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(self, spec.name, source)
        return spec

    @contextmanager
    def in_working_folder(self, files: Sequence[UserFile]) -> Iterator[None]:
        """Change to any folder that `files` or their helpers have changed to, and note if the block changes it."""
        paths = [path for file in files for path in (file.path, *(source.path for source in file.sources.values()))]
        os.chdir(next((self.folders[path] for path in paths if path in self.folders), os.curdir))
        with self.noting_change_of_folder(paths[0] if paths else ""):
            yield

    @contextmanager
    def noting_change_of_folder(self, path: str) -> Iterator[None]:
        """Note any change of the working folder within the block as the work of the module at `path`."""
        before = os.getcwd()
        yield
        if os.getcwd() != before:
            self.folders[path] = os.getcwd()


class _Loader(SourceFileLoader):
    """A loader that runs exactly the text that is hashed. Python's own would trust a .pyc file after a quick edit."""

    def __init__(self, finder: Finder, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self.finder, self.content = finder, source.content or b""

    def get_code(self, fullname: str | None) -> CodeType:
        return compile(self.content, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        # Only the outermost import is seeded. A module that it imports continues its draws, as under plain Python.
        is_outermost, self.finder.is_importing = not self.finder.is_importing, True
        # The seed leaves out the number that tells a module from its namesake.
        seeding = global_random.seeded(self.name.partition("#")[0]) if is_outermost else nullcontext()
        try:
            with seeding, self.finder.noting_change_of_folder(self.path):
                super().exec_module(module)
        finally:
            self.finder.is_importing = not is_outermost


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
