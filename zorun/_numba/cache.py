"""Compiling functions, with a disk cache that notices edits and that several processes can share."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.core import types

from zorun._numba.functions import DISABLED, OPTIONS, F
from zorun.files import digest, user_cache
from zorun.frozen_names import is_built_in
from zorun.locks import exclusive

T = TypeVar("T")

# The packages whose source can end up in compiled code.
COMPILED_PACKAGES = ("_numba", "engine", "methods", "problems")
# How long to wait for another process that compiles the same function. That process may have been suspended.
LOCK_SECONDS = 120


def kernel(function: F) -> F:
    """Compile `function`, which may be a method, even for calls from Python. Use it for a hot loop."""
    return function if DISABLED else _with_disk_cache(numba.njit(**OPTIONS)(function), has_own_index=False)


def compile_for(function: Callable[[T], None], argument: T, identity: str, on_disk: bool) -> Callable[[T], None]:
    """Compile a function of one argument for the type of `argument`, or load it from the disk cache.

    Args:
        function: The plain function.
        argument: An example of what it will be called with.
        identity: A hash of any code from outside zorun that the argument brings with it.
        on_disk: Whether the disk cache may be used.
    """
    return _compile(function, numba.typeof(argument), identity, on_disk)


def is_foreign(cls: type) -> bool:
    """Return whether the tuple class `cls` comes from outside zorun."""
    return cls is not tuple and not is_built_in(cls)


@cache
def _compile(function: FunctionType, kind: Any, identity: str, on_disk: bool) -> Any:
    # A name of its own gives each signature its own cache index. A shared index would race between
    # processes, and could not be read without importing every plug-in that it mentions.
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{digest([str(kind), identity])}"
    dispatcher = numba.njit(nogil=True, **OPTIONS)(copy)
    folder = cache_folder()
    if on_disk and folder is not None:
        with suppress(OSError), exclusive(folder / f"{copy.__qualname__}.lock", patience=LOCK_SECONDS):
            return _with_disk_cache(dispatcher, has_own_index=True).compile((kind,))
    return dispatcher.compile((kind,))


@cache
def cache_folder() -> Path | None:
    """Return the folder for compiled code, or None if it cannot be written to.

    Its name is a hash of zorun's sources, because Numba does not notice an edit to a callee in another file.
    """
    root = Path(__file__).parent.parent
    sources = [path for package in COMPILED_PACKAGES for path in sorted((root / package).rglob("*.py"))]
    folder = user_cache() / "compiled" / digest(b"".join(path.read_bytes() for path in sources))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _with_disk_cache(dispatcher: Any, has_own_index: bool) -> Any:
    folder = cache_folder()
    if folder is not None:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
        dispatcher._cache = _TolerantCache(dispatcher._cache, folder / "index.lock", has_own_index)
    return dispatcher


class _TolerantCache:
    """Wraps Numba's cache of one function, so that a damaged file or a full disk only costs a compilation."""

    def __init__(self, inner: Any, lock: Path, has_own_index: bool) -> None:
        self.inner, self.lock, self.has_own_index = inner, lock, has_own_index

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def may_hold(self, signature: Any) -> bool:
        """Only an index that is named after the identity of a user's code notices an edit to that code."""
        return self.has_own_index or not _has_foreign_type(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self.may_hold(signature):
            return None
        try:
            return self.inner.load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.inner.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.may_hold(signature):
            # Two processes that add to one index at once could give two signatures the same file.
            with suppress(OSError), exclusive(self.lock, patience=LOCK_SECONDS):
                self.inner.save_overload(signature, compiled)


def _has_foreign_type(kinds: Any) -> bool:
    return any(
        isinstance(kind, types.BaseTuple)
        and (is_foreign(getattr(kind, "instance_class", tuple)) or _has_foreign_type(kind))
        for kind in getattr(kinds, "args", kinds)
    )
