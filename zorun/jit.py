"""One source, compiled or not: lets Numba call the methods of NamedTuples, and keeps its disk cache sound."""

import inspect
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, overload, register_jitable

from zorun.files import digest, user_cache
from zorun.linking import LinkOnly
from zorun.locks import exclusive
from zorun.usercode.live import Unidentifiable, classes_hash, live_hash
from zorun.usercode.origins import is_importable, is_users_module

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Full fastmath would remove the NaN checks that the methods rely on.
FLAGS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
LINKED = {**FLAGS, "pipeline_class": LinkOnly}
INLINED = {**LINKED, "forceinline": True}
NEVER_COMPILED = ("start", "traits", "solve")
DISABLED = bool(numba.config.DISABLE_JIT)
# Seconds to wait for another process that compiles the same function. It may have been suspended.
LOCK_PATIENCE = 120

_methods: dict[tuple[type, str], FunctionType] = {}
_helpers: set[Callable[..., Any]] = set()
_outlined: set[Callable[..., Any]] = set()
# The state of each user's function when it was first compiled.
_frozen: dict[Any, str] = {}


def helper(function: F) -> F:
    """A plain function that compiled code may call too."""
    if function not in _helpers:
        _helpers.add(function)
        if _is_ours(function):
            options = LINKED if function in _outlined else INLINED
        else:
            # A slip in a user's index must raise, as it does in Python, and not corrupt memory.
            options = {**FLAGS, "forceinline": True, "boundscheck": True}
        register_jitable(**{"boundscheck": False, **options})(function)
    return function


def kernel(function: F) -> F:
    """A function or method with a hot loop, which runs compiled even when Python calls it."""
    return function if DISABLED else _cached(numba.njit(**FLAGS)(function))


def outlined(function: F) -> F:
    """Keep a long loop out of its callers. Each inlined copy is optimised again at every level, which takes seconds."""
    _outlined.add(function)
    return function


def compilable(cls: type[T]) -> type[T]:
    """Let compiled code call the methods of this NamedTuple."""
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        function = getattr(member, "py_func", member)
        if isinstance(function, FunctionType) and not name.startswith("__") and function.__module__ != "collections":
            _methods.setdefault((cls, name), function)
    return cls


class Outdated(Exception):
    """This process can no longer compile the function as it now stands."""


def specialise(function: Any, argument: Any) -> Callable[[Any], None]:
    """Compile `function` for arguments like this one, or load it from the disk cache."""
    if DISABLED:
        return function
    classes = list(dict.fromkeys(type(part) for part in tuples_in(argument)))
    tag, on_disk = _tag([cls for cls in classes if is_foreign(cls)])
    for cls in classes:
        _admit(cls, tag)
    return _compile(function, numba.typeof(argument), tag, on_disk)


def is_foreign(cls: type) -> bool:
    return cls is not tuple and not _is_ours(cls)


def _tag(classes: list[type]) -> tuple[str, bool]:
    """What tells code from outside zorun from any other, and whether its compiled form may go to the disk."""
    if not classes:
        return "", True
    try:
        # Numba freezes the values of globals, which a file's text does not show.
        identity = classes_hash(classes)
    except Unidentifiable:
        return digest([id(cls) for cls in classes]), False
    # Another process could not import a class from a notebook to read its compiled code.
    return identity, all(map(is_importable, classes))


def innermost_cause(error: Exception) -> str:
    """The one line of Numba's long report that names the construct, with the user's line if it is there."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    causes = [line for line in lines if re.search(r"Untyped|Unknown attr|[Uu]nsupported|not supported|Cannot ", line)]
    causes += [f"no compiled form of {line[4:]}" for line in reversed(lines) if line.startswith(">>> ")]
    causes += [line for line in lines if not line.startswith("Failed in")]
    cause = causes[0][:200] if causes else type(error).__name__
    for file, line in re.findall(r'File "(.+?)", line (\d+)', text):
        if not re.search(r"(zorun|numba)[/\\]", file):
            return f"{cause} ({file}, line {line})"
    return cause


def tuples_in(value: Any) -> Iterator[tuple[Any, ...]]:
    if isinstance(value, tuple):
        yield value
        for item in value:
            yield from tuples_in(item)


@cache
def _compile(function: FunctionType, kind: Any, tag: str, on_disk: bool) -> Callable[[Any], None]:
    # A name of its own gives each signature its own cache index. A shared index would race between
    # processes, and could not be read without importing every plug-in that it mentions.
    twin = FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = f"{function.__name__}_{digest([str(kind), tag])}"
    dispatcher = numba.njit(nogil=True, **FLAGS)(twin)
    folder = cache_folder()
    if not on_disk or folder is None:
        return dispatcher.compile((kind,))
    with suppress(OSError), exclusive(folder / f"{twin.__qualname__}.lock", patience=LOCK_PATIENCE):
        return _cached(dispatcher, is_shared=False).compile((kind,))
    return dispatcher.compile((kind,))


@cache
def cache_folder() -> Path | None:
    """Keyed on the sources, because Numba does not notice an edit to a callee in another file."""
    package = Path(__file__).parent
    sources = [path for part in ("methods", "problems", "engine") for path in sorted(package.glob(f"{part}/**/*.py"))]
    key = digest(b"".join(path.read_bytes() for path in [Path(__file__), package / "linking.py", *sources]))
    folder = user_cache() / "compiled" / key
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _ForgivingCache:
    """Numba's cache of one function, where a damaged file or a full disk only costs a compilation."""

    def __init__(self, inner: Any, lock: Path, is_shared: bool) -> None:
        """`is_shared` says that its signatures have no tag."""
        self.inner, self.lock, self.is_shared = inner, lock, is_shared

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self.is_shared and _has_foreign_type(signature):
            return None
        try:
            return self.inner.load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.inner.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.is_shared and _has_foreign_type(signature):
            return
        # Two processes that add to one index at once could give two signatures the same file.
        with suppress(OSError), exclusive(self.lock, patience=LOCK_PATIENCE):
            self.inner.save_overload(signature, compiled)


def _has_foreign_type(kinds: Any) -> bool:
    """A kernel's cache would not notice an edit to a user's loss."""
    return any(
        isinstance(kind, types.BaseTuple)
        and (is_foreign(getattr(kind, "instance_class", tuple)) or _has_foreign_type(kind))
        for kind in getattr(kinds, "args", kinds)
    )


def _cached(dispatcher: Any, is_shared: bool = True) -> Any:
    folder = cache_folder()
    if folder is not None:
        users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_choice
        dispatcher._cache = _ForgivingCache(dispatcher._cache, folder / "index.lock", is_shared)
    return dispatcher


@infer_getattr
class _MethodLookup(AttributeTemplate):
    """`overload_method` knows one method for each name. This finds it by the tuple's class."""

    key = types.BaseNamedTuple

    def generic_resolve(self, kind: Any, name: str) -> Any:
        function = _methods.get((kind.instance_class, name))
        return function and types.BoundFunction(_call_template(function), kind)


@cache
def _call_template(function: FunctionType) -> type:
    helper(function)

    class Call(AbstractTemplate):
        key = (function, "method")

        def generic(self, args: Any, keywords: Any) -> Any:
            self.context.refresh()
            found = self.context.resolve_value_type(function).get_call_type(self.context, (self.this, *args), keywords)
            return found.replace(pysig=inspect.signature(function)).as_method()

    @lower_builtin(Call.key, types.VarArg(types.Any))
    def call(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = target.typing_context.resolve_value_type(function)
        implementation = target.get_function(callee, callee.get_call_type(target.typing_context, signature.args, {}))
        target.add_linking_libs(getattr(implementation, "libs", ()))
        if len(args) < len(signature.args):
            # Numba drops a receiver that is falsy, as a method without options is.
            args = (target.get_constant_undef(signature.args[0]), *args)
        return implementation(builder, args)

    return Call


def _admit(cls: type, tag: str) -> None:
    """Make a class compilable, and with a user's class the user's functions that it calls."""
    compilable(cls)
    for name in dir(cls):
        if (cls, name) in _methods and name not in NEVER_COMPILED:
            member = inspect.getattr_static(cls, name)
            _admit_function((cls, name), getattr(member, "py_func", member), tag, set())


def _admit_function(key: Any, function: FunctionType, tag: str, seen: set[FunctionType]) -> None:
    if _is_ours(function) or function in seen:
        return
    seen.add(function)
    try:
        state = live_hash(function)
    except Unidentifiable:
        state = tag
    # Numba keeps what it has compiled of a function, with the values that its globals had then.
    if _frozen.setdefault(key, state) != state:
        raise Outdated(f"{function.__name__} has changed since this process compiled it")
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, FunctionType) and _is_beside(callee, function):
            _admit_function(helper(callee), callee, tag, seen)


def _is_beside(callee: FunctionType, caller: FunctionType) -> bool:
    return callee.__module__ == caller.__module__ or is_users_module(callee.__module__)


def _is_ours(function: Callable[..., Any]) -> bool:
    return str(function.__module__).startswith("zorun.")


def quick(value: T) -> T:
    """An array, or a NamedTuple of them, as Python reads and writes single numbers fastest. Compiled, it is itself."""
    if isinstance(value, np.ndarray):
        return value.data  # type: ignore[return-value]
    return value._make(map(quick, value)) if hasattr(value, "_make") else value  # type: ignore[call-overload]


@overload(quick, jit_options=INLINED, strict=False)
def _quick(value: Any) -> Any:
    return lambda value: value


def borrowed(value: T) -> T:
    """`value`, with the reference counting of its arrays turned off. The caller must keep them alive.

    Without this, each call of a method counts every array in its tuple up and down, which costs more than a step.
    """
    return value


@intrinsic
def _without_owners(context: Any, kind: Any) -> Any:
    def strip(target: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            for position, member in enumerate(kind):
                item = strip(target, builder, member, builder.extract_value(value, position))
                value = builder.insert_value(value, item, position)
        elif isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
            fields = cgutils.create_struct_proxy(kind)(target, builder, value=value)
            fields.meminfo = cgutils.get_null_value(fields.meminfo.type)
            value = fields._getvalue()
        else:
            target.nrt.incref(builder, kind, value)
        return value

    return kind(kind), lambda target, builder, signature, args: strip(target, builder, kind, args[0])


@overload(borrowed, jit_options=INLINED, strict=False)
def _borrowed(value: Any) -> Any:
    return lambda value: _without_owners(value)
