"""Compiling functions, with a disk cache that notices edits and that several processes can share."""

import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

import numba
from filelock import FileLock
from numba.core import types

from zorun._numba.functions import DISABLED, OUTERMOST, USES_INTERNALS, F
from zorun._numba.references import Reference
from zorun.files import code_digest, digest, user_cache
from zorun.version import is_built_in

T = TypeVar("T")

# The packages whose source can end up in compiled code.
COMPILED_PACKAGES = ("_numba", "engine", "methods", "problems")
# How long to wait for another process that compiles the same function. That process may have been suspended.
LOCK_SECONDS = 120


class Identity(NamedTuple):
    """What identifies the code from outside zorun that a function's arguments bring with them.

    Attributes:
        digest: A hash of that code, which is empty if there is none.
        on_disk: Whether the disk cache may be used for it.
    """

    digest: str = ""
    on_disk: bool = True


def kernel(function: F) -> F:
    """Compile `function`, which may be a method, even for calls from Python. Use it for a hot loop."""
    if DISABLED:
        return function
    dispatcher = numba.njit(**OUTERMOST)(function)
    # The disk cache would not notice an edit to another file that a user's function depends on.
    return _with_disk_cache(dispatcher, has_own_index=False) if is_built_in(function) else dispatcher


def compile_for(function: Callable[[T], None], argument: T, identity: Identity) -> Callable[[T], None]:
    """Compile `function` for a NamedTuple of the same type as `argument`, or load it from the disk."""
    kind = numba.typeof(argument)
    return compiled(function, Reference(kind) if USES_INTERNALS else kind, identity).entry_point


def is_foreign(cls: type) -> bool:
    """Return whether the tuple class `cls` comes from outside zorun."""
    return cls is not tuple and not is_built_in(cls)


def foreign_classes(kinds: Iterable[Any]) -> list[type]:
    """Return the tuple classes from outside zorun within these Numba types."""
    found = []
    for kind in kinds:
        if isinstance(kind, Reference):
            found += foreign_classes([kind.referent])
        elif isinstance(kind, types.BaseTuple):
            found += [getattr(kind, "instance_class", tuple), *foreign_classes(kind)]
    return [cls for cls in dict.fromkeys(found) if is_foreign(cls)]


def unique_name(function: FunctionType, kind: Any, identity: Identity) -> str:
    """Return a name for the compiled code of `function` with one argument of this `kind`."""
    return f"{function.__name__}_{digest([function.__module__, function.__qualname__, str(kind), identity.digest])}"


@cache
def compiled(function: FunctionType, kind: Any, identity: Identity, returned: Any = None) -> Any:
    """Return Numba's compile result of `function` for one argument of this `kind`, from the disk cache if it is there.

    If the type that is `returned` is given, the result is converted to it, and only compiled code can call it.
    """
    # A name of its own gives each signature its own cache index. A shared index would race between
    # processes, and could not be read without importing every plug-in that it mentions.
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = unique_name(function, kind, identity)
    dispatcher = numba.njit(nogil=True, no_cpython_wrapper=returned is not None, **OUTERMOST)(copy)
    signature = (kind,) if returned is None else returned(kind)
    folder = cache_folder()
    if identity.on_disk and folder is not None:
        # This sets Numba up, which takes as long as compiling a small function, and need not wait for the lock.
        dispatcher.targetctx.refresh()
        with suppress(OSError), FileLock(folder / f"{copy.__qualname__}.lock", timeout=LOCK_SECONDS):
            _with_disk_cache(dispatcher, has_own_index=True).compile(signature)
    dispatcher.compile(signature)
    return dispatcher.overloads[kind,]


@cache
def cache_folder() -> Path | None:
    """Return the folder for compiled code, or None if it cannot be written to.

    Its name is a hash of zorun's sources, because Numba does not notice an edit to a callee in another file.
    """
    root = Path(__file__).parent.parent
    folder = user_cache() / "compiled" / digest([code_digest(root / package) for package in COMPILED_PACKAGES])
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
        return self.has_own_index or not foreign_classes(getattr(signature, "args", signature))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self.may_hold(signature):
            return None
        try:
            return self.inner.load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.inner.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self.may_hold(signature) and not _is_recursive(result):
            # Two processes that add to one index at once could give two signatures the same file.
            with suppress(OSError), FileLock(self.lock, timeout=LOCK_SECONDS):
                self.inner.save_overload(signature, result)


def _is_recursive(result: Any) -> bool:
    """Return whether this compile `result` has a recursive call. Loading such code from the disk aborts the process."""
    return any(each.name.startswith(".numba.unresolved$") for each in result.library._final_module.global_variables)
