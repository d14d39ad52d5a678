"""Importing users' files, and calling their code, as under `python sim.py`.

A command's files are one program. So a helper that two of them import is one module, and they share `sys.path`.
"""

import importlib
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from zorun.errors import InputError, user_traceback
from zorun.files import digest
from zorun.usercode import origins
from zorun.usercode.dependencies import Dependencies, Watcher
from zorun.usercode.loader import Finder
from zorun.usercode.state import Snapshot
from zorun.usercode.user_file import Source, UserFile, find_on_disk, with_named_modules

# Set once this process has imported or run a user's code, which may have started threads. It is then never forked.
has_users_code = False


class Imports:
    """The users' files that one command has imported.

    Attributes:
        files: Each file as this process has it, by its path in the command's process, in the order of their imports.
        received: In a worker, each file as the command sent it, by the same path.
        modules: The module of each, by the same path.
        search_path: Their `sys.path`.
        set_aside: The user's modules that the command has loaded, while they are not in `sys.modules`.
        replaced: The caller's own modules that those have taken the place of.
        must_reload: Whether a run may have left a state in them that cannot be put back. A worker then `forget`s them.
    """

    def __init__(self) -> None:
        self.files: dict[str, UserFile] = {}
        self.received: dict[str, UserFile] = {}
        self.modules: dict[str, ModuleType] = {}
        self.search_path: list[str] = []
        self.set_aside: dict[str, ModuleType] = {}
        self.replaced: dict[str, ModuleType] = {}
        self.finder, self.watcher = Finder(), Watcher()
        self.must_reload = False
        # The state of the modules before any problem was built, and after each, by the id of that problem.
        self._as_imported: Snapshot | None = None
        self._as_built: dict[int, tuple[object, Snapshot]] = {}

    def forget(self) -> None:
        """Drop the user's modules, so that `receive` imports them again."""
        for name in self.finder.loaded:
            sys.modules.pop(name, None)
        self.files, self.modules, self.finder.loaded, self._as_built = {}, {}, {}, {}
        self.must_reload, self._as_imported = False, None

    def as_imported(self) -> None:
        """Undo what any `build` has done to the modules, so that no problem depends on which were built before it."""
        self._as_imported = self._as_imported or self._snapshot()
        self._as_imported.restore()

    def as_built(self, problem: object) -> None:
        """Put the modules into the state that they had at the first call for this `problem`, which follows `build`."""
        if id(problem) not in self._as_built:
            self._as_built[id(problem)] = problem, self._snapshot()
        self._as_built[id(problem)][1].restore()

    def _snapshot(self) -> Snapshot:
        return Snapshot([sys.modules.get(name) for name in self.finder.loaded])

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Make these the `current_imports` within the block, and leave the caller's modules as they were."""
        outer = _current.set(self)
        sys.modules.update(self.set_aside)
        try:
            yield
        finally:
            _current.reset(outer)
            self.set_aside = {name: sys.modules.pop(name) for name in self.finder.loaded if name in sys.modules}
            sys.modules.update(self.replaced)

    def import_file(self, path: Path) -> UserFile:
        """Import the Python file at `path`, unless that has been done."""
        try:
            source = Source(str(path.resolve()), path.read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        name = Path(source.path).stem.replace(".", "_")
        if _is_library(name):
            # A file called random.py must not take the place of that library in `sys.modules`.
            name = f"{name}_script"
        source = self.finder.sources.setdefault(source.path, source)
        return self._import(UserFile(name, {name: source}, is_script=True))

    def import_module(self, name: str) -> UserFile:
        """Import the user's module `name` from `sys.path`, unless that has been done."""
        sources, _ = with_named_modules({"": Source("", f"import {name}".encode())}, self.finder.read)
        if name not in sources:
            raise InputError(f"there is no module named '{name}'")
        return self._import(UserFile(name, {key: source for key, source in sources.items() if key}, is_script=False))

    def _import(self, bare: UserFile) -> UserFile:
        """Import the `bare` file, and return it with the sources of all the user's modules that it needs."""
        if bare.path not in self.files:
            before = set(self.finder.loaded)
            try:
                module = self._execute(self._completed(bare, {}))
            finally:
                # The file may have added to `sys.path`. This also follows a failure, whose cause may be a namesake.
                loaded = {name: source for name, source in self.finder.loaded.items() if name not in before}
                file = self._completed(bare, {name: each for name, each in loaded.items() if each.path != bare.path})
            self.files[file.path], self.modules[file.path] = file, module
        return self.files[bare.path]

    def _completed(self, bare: UserFile, loaded: dict[str, Source]) -> UserFile:
        """Return the `bare` file with the modules that it names, and with those that it has `loaded` in any way."""
        with self.running([bare]):
            sources, packages = with_named_modules(bare.sources, self.finder.read)
            named = set(sources)
            if loaded:
                sources, packages = with_named_modules(loaded | bare.sources, self.finder.read)
        for name, helper in sources.items():
            if name != bare.name and helper.content is not None:
                self._require_no_namesake(name, helper.path)
        return replace(bare, sources=sources, packages=packages, unnamed=frozenset(sources.keys() - named))

    def _require_no_namesake(self, name: str, path: str) -> None:
        """Stop if the command has a module called `name` that is not the one at `path`."""
        for file in self.files.values():
            if name in file.sources:
                _require_one_module(name, path, file.sources[name].path)
        if name in sys.modules and not self._is_callers(name):
            _require_one_module(name, path, _path_of(sys.modules[name].__spec__))

    def _is_callers(self, name: str) -> bool:
        return name not in self.finder.loaded and origins.is_users_module(name)

    def receive(self, files: Sequence[UserFile]) -> None:
        """In a worker, import `files` as the command did. If some are not on this machine, import copies of all."""
        new = {file.path: file for file in files if file.path not in self.files}
        self.received |= new
        are_here = all(source.can_be_imported_here() for file in new.values() for source in file.sources.values())
        for path, file in new.items():
            if not are_here:
                copies = {name: source.copied_into(self._copies.name) for name, source in file.sources.items()}
                file = replace(file, sources=copies)
            self.finder.sources |= {source.path: source for source in file.sources.values()}
            folders = [str(source.location.parent) for name, source in file.sources.items() if "." not in name]
            self.search_path = [*(self.search_path or sys.path), *folders]
            self.modules[path], self.files[path] = self._execute(file), file

    @cached_property
    def _copies(self) -> "tempfile.TemporaryDirectory[str]":
        return tempfile.TemporaryDirectory(prefix="zorun-")

    def _execute(self, file: UserFile) -> ModuleType:
        """Run the module of `file`, and return it."""
        importlib.invalidate_caches()
        if self._as_imported:
            self._as_imported.restore()
            self._as_imported = None
        # A notebook may hold an older version of a module than the one that is hashed.
        names = origins.users_modules(list(sys.modules)).difference(self.finder.loaded)
        callers = {name: sys.modules.pop(name) for name in names}
        self.replaced |= callers
        try:
            with self.running([file]):
                return self._run_script(file.name, file.path) if file.is_script else importlib.import_module(file.name)
        except (Exception, SystemExit) as error:
            raise InputError(f"{file.path} failed as it was loaded:\n{user_traceback(error)}") from None
        finally:
            sys.modules.update({name: module for name, module in callers.items() if name not in sys.modules})

    def _run_script(self, name: str, path: str) -> ModuleType:
        if name in sys.modules:
            if _path_of(sys.modules[name].__spec__) == path:
                return sys.modules[name]
            # Files in two folders may both be called sim.py.
            name = f"{name}#{len(self.files)}"
        spec = spec_from_file_location(name, path, loader=SourceFileLoader(name, path))
        assert spec is not None
        module = sys.modules[name] = module_from_spec(self.finder.adopt(spec))
        try:
            module.__loader__.exec_module(module)  # type: ignore[union-attr]
        except BaseException:
            del sys.modules[name]
            raise
        return module

    @contextmanager
    def running(self, files: Sequence[UserFile]) -> Iterator[None]:
        """Give `files` their command line, `sys.path` and working folder within the block, and watch their code.

        What they change of the last two is kept for their next call, and never affects zorun.
        """
        global has_users_code
        has_users_code = True
        if self.finder in sys.meta_path:
            yield
            return
        arguments, search_path, folder = sys.argv, list(sys.path), os.getcwd()
        own_folders = [str(Path(file.path).parent) for file in files if file.is_script]
        sys.argv = [files[0].path] if files else arguments
        sys.path[:] = dict.fromkeys([*own_folders, *self.search_path, *sys.path])
        sys.meta_path.insert(0, self.finder)
        try:
            with self.watcher.watching(), self.finder.in_working_folder(files):
                for name, source in self._unnamed_modules().items():
                    if "." not in name and (spec := find_on_disk(name, None)):
                        _require_one_module(name, _path_of(spec), source.path)
                yield
        finally:
            sys.meta_path.remove(self.finder)
            os.chdir(folder)
            self.search_path = list(sys.path)
            sys.argv, sys.path[:] = arguments, search_path

    def _unnamed_modules(self) -> dict[str, Source]:
        """Return the user's modules that no import statement names. Any code may use one by a computed name."""
        files = self.files.values()
        named = {source.path for file in files for name, source in file.sources.items() if name not in file.unnamed}
        return {name: each for name, each in self.finder.loaded.items() if each.path not in named and each.content}

    def dependencies_of(self, files: Sequence[UserFile]) -> Dependencies:
        """Return what users' code has used, apart from the sources of `files` and from what only other files read."""
        own = {source.path for file in files for source in file.sources.values()}
        everyones = {source.path for file in self.files.values() for source in file.sources.values()}
        unnamed = {source.path: digest(source.content) for source in self._unnamed_modules().values()}
        used = self.watcher.dependencies(not_of=everyones - own - unnamed.keys()) | Dependencies(unnamed)
        # The command could not check a worker's copy.
        has_copies = any(file.path != path for path, file in self.files.items())
        return Dependencies({path: used.files[path] for path in used.files.keys() - (everyones if has_copies else own)})


# The command line has only these. Each call of the Python API has its own, so it sees any edit since the last one.
_of_the_process = Imports()
_current = ContextVar("imports", default=_of_the_process)


def current_imports() -> Imports:
    """Return the imports of the command or the call that is under way."""
    return _current.get()


@contextmanager
def fresh_imports() -> Iterator[None]:
    """Import users' files afresh within the block, or in each call of a function that this decorates."""
    with Imports().in_use():
        yield


def _is_library(name: str) -> bool:
    location = origins.module_location(name)
    is_installed = location is not None and not origins.is_users_location(location)
    return is_installed or name in (*sys.stdlib_module_names, "__main__", "__init__")


def _path_of(spec: ModuleSpec | None) -> str:
    return str(spec and (spec.origin or origins.spec_location(spec)))


def _require_one_module(name: str, path: str, other: str) -> None:
    if Path(path).resolve() != Path(other).resolve():
        raise InputError(
            f"two modules are both called '{name}', and Python can import only one: {path} and {other}. Rename yours"
        )
