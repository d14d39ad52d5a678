"""The context in which users' code is called."""

import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from zorun.errors import InputError, ZorunError, user_traceback
from zorun.usercode import global_random, imports
from zorun.usercode.dependencies import Dependencies
from zorun.usercode.imports import current_imports
from zorun.usercode.targets import FileTarget, Target
from zorun.usercode.user_file import UserFile


@contextmanager
def running(code: Sequence[Target], *, seed: str = "", name: str = "") -> Iterator[None]:
    """Let users' code find its own modules, and note the files that it reads. With no code, do nothing.

    Args:
        code: All the code that may be called within the block.
        seed: If given, the global generators are seeded from this word, so that every process draws the same.
        name: If given, an exception becomes an InputError which says that this name failed, with the user's traceback.
    """
    with ExitStack() as stack:
        if code:
            stack.enter_context(current_imports().running(_files_of(code)))
            if seed:
                stack.enter_context(global_random.seeded(seed))
        try:
            yield
        except (Exception, SystemExit) as error:
            if not (code and name) or isinstance(error, ZorunError):
                raise
            raise InputError(f"{name} failed:\n{user_traceback(error)}") from None


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Within the block, PyTorch has one thread if it is loaded, as it has in a worker. More would round differently."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield


def gpu_parameters() -> set[object]:
    """Return all of PyTorch's parameters that this process has on a GPU."""
    torch = sys.modules.get("torch")
    if not (torch and torch.cuda.is_initialized()):
        return set()
    return {each for each in gc.get_objects() if issubclass(type(each), torch.nn.Parameter) and each.is_cuda}


def dependencies_of(code: Sequence[Target]) -> Dependencies:
    """Return the files that `code` has used in this process so far."""
    return current_imports().dependencies_of(_files_of(code))


def roots_of(code: Sequence[Target]) -> list[object]:
    """Return the modules and the live objects from which all the state of `code` can be reached."""
    roots: list[object] = []
    for target in code:
        if isinstance(target, FileTarget):
            helpers = sorted(target.file.sources.keys() - {target.file.name})
            roots += [target.module, *(sys.modules[name] for name in helpers if name in sys.modules)]
        else:
            roots.append(target.value)
    return roots


def path_for_code(path: Path) -> Path:
    """Return a `path` that starts at zorun's working folder, in a form that also holds if users' code has left that."""
    folder = current_imports().watcher.folder
    return path if folder in ("", os.getcwd()) else folder / path


def has_run() -> bool:
    """Return whether this process has imported or called any user's code."""
    return imports.has_users_code


def _files_of(code: Sequence[Target]) -> list[UserFile]:
    return [current_imports().files[target.file.path] for target in code if isinstance(target, FileTarget)]
