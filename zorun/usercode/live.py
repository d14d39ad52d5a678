"""Hashing a live object: its whole state, its code, and the globals and helpers that the code refers to.

A hash of its file would not do, because a notebook may hold an older version, and Numba freezes the values of globals.
These hashes are part of cache keys, so any change to what is hashed, or to its order, loses users their cached runs.
"""

import copyreg
import dis
import hashlib
import sys
import threading
from collections.abc import Iterator, Sequence
from enum import Enum
from functools import cached_property
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from zorun._numba.inspection import dispatcher_parts
from zorun.files import code_digest, file_digest
from zorun.usercode.global_random import global_generator_name
from zorun.usercode.origins import is_users_module, module_location, package_version

CONSTANTS = (type(None), bool, float, complex, str, range, type(...))
STATELESS = (type(threading.Lock()), type(threading.RLock()), GetSetDescriptorType, MemberDescriptorType)
# With these names, code can reach any of its globals without naming it.
DYNAMIC_ACCESS = {"globals", "eval", "exec", "__globals__"}
IMPORTERS = {"import_module", "__import__"}
# Every class that a `class` statement makes has this bit in its `__flags__`.
HEAP_TYPE_FLAG = 1 << 9


class Unidentifiable(Exception):
    """Part of an object's state cannot be read, so the object cannot be hashed. The message says which part."""


def live_hash(value: object) -> str:
    """Return a hash of all that `value` holds and refers to, which is the same in every process.

    Raises:
        Unidentifiable: Part of its state cannot be read.
    """
    return ObjectHasher(value).identity


def classes_hash(classes: Sequence[type]) -> str:
    """Return a hash of `classes`, as a key for the code that is compiled from them.

    For a class from an installed package, it also covers that package's files.
    """
    tops = sorted({cls.__module__.partition(".")[0] for cls in classes})
    locations = [module_location(top) for top in tops if not is_users_module(top)]
    return live_hash([list(classes), [code_digest(location) for location in locations if location]])


class ObjectHasher:
    """A hash of `value`, computed by visiting all that it holds.

    Each `*_parts` method returns the objects that stand for one kind of value, and those are hashed in turn. Users'
    code is hashed by its content, and a library's by its name and version.

    Attributes:
        identity: The hash.
        users_modules: The names of the user's modules that were met on the way.
    """

    def __init__(self, value: object) -> None:
        self.checksum = hashlib.sha256()
        # Each object that was met, with its number, by its id. Holding it keeps the id from being used again.
        self.seen: dict[int, tuple[int, object]] = {}
        self.versions: dict[str, str] = {}
        self.users_modules: set[str] = set()
        try:
            self.add(value)
        except RecursionError:
            raise Unidentifiable("it is nested too deeply to be read whole") from None
        except Unidentifiable:
            raise
        except Exception as error:
            raise Unidentifiable(f"reading its state raised {error!r}") from None
        self.identity = self.checksum.hexdigest()[:20]

    def write(self, *words: object) -> None:
        """Feed `words` to the checksum, as text."""
        self.checksum.update(ascii(words).encode())

    def add(self, value: Any) -> None:
        """Hash `value` and its parts. An object that was met before is hashed as a reference, which ends cycles."""
        kind = type(value)
        if kind is bytes:
            self.write("bytes", hashlib.sha256(value).hexdigest())
        elif kind is int:
            # Python refuses to write a very large integer in decimal.
            self.write(hex(value), "int", None)
        elif kind in CONSTANTS:
            self.write("", kind.__name__, value)
        elif id(value) in self.seen:
            self.write("again", self.seen[id(value)][0])
        else:
            # Whether two equal constants are one object is an accident, which must not change the hash.
            if kind not in (tuple, frozenset, CodeType) and not isinstance(value, np.dtype | np.generic):
                self.seen[id(value)] = (len(self.seen), value)
            parts = self.parts(value)
            self.write(kind.__name__, len(parts))
            for part in parts:
                self.add(part)

    def parts(self, value: Any) -> Sequence[object]:
        """Return the parts of any `value` that is not a constant."""
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(map(live_hash, value))
        if kind is np.ndarray and not value.dtype.hasobject:
            content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return [str(value.dtype), value.shape, hashlib.sha256(content.data).hexdigest()]
        if kind in STATELESS or value is sys.stdout or value is sys.stderr:
            return []
        if name := global_generator_name(value):
            return [name]
        return self.code_parts(value)

    def code_parts(self, value: object) -> list[object]:
        """Return the parts of a `value` that is not a plain container or an array, such as a function or a class."""
        match value:
            case CodeType():
                signature = (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_varnames)
                handlers = value.co_exceptiontable
                return [value.co_code, value.co_names, value.co_consts, signature, value.co_flags & 0xFC, handlers]
            case CellType():
                return [] if value == CellType() else [value.cell_contents]
            case MethodType():
                return [value.__func__, value.__self__]
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return [value.fget, value.fset]
            case cached_property():
                return [value.func]
            case FunctionType():
                return self.function_parts(value)
            case type():
                return self.class_parts(value)
            case ModuleType():
                return self.module_parts(value)
            case BuiltinFunctionType() if isinstance(value.__self__, ModuleType):
                return [value.__name__, self.origin(value.__self__.__name__)]
        return dispatcher_parts(value) or self.instance_parts(value)

    def is_users(self, module: str | None) -> bool:
        """Return whether `module` is the user's, and if so add it to `users_modules`. Code with no module is too."""
        if module and is_users_module(module):
            self.users_modules.add(module)
            return True
        return not module

    def origin(self, module: str | None) -> tuple[str, str]:
        """Return what stands for code in `module` that is not hashed by its content.

        That is the module's name, with its package's version or, for a user's module, the digest of its file.
        """
        # zorun's own files may move from one release to the next.
        name = "zorun" if str(module).startswith("zorun.") else module or ""
        if name not in self.versions:
            if not self.is_users(name):
                self.versions[name] = package_version(name.partition(".")[0])
            elif path := getattr(sys.modules.get(name), "__file__", None):
                self.versions[name] = file_digest(path)
            else:
                raise Unidentifiable(f"it holds compiled code from '{name}', which has no file")
        return name, self.versions[name]

    def function_parts(self, function: FunctionType) -> list[object]:
        """Return the parts of `function`. For a user's, they include the globals and modules that it uses."""
        # A decorator's wrapper takes its `__module__` from the function that it wraps.
        module = function.__globals__.get("__name__")
        is_users = self.is_users(module)
        if not is_users and _is_found_by_name(function):
            return [function.__qualname__, self.origin(module)]
        own = [function.__code__, function.__defaults__, function.__kwdefaults__, function.__closure__]
        attributes = sorted(vars(function).items())
        if not is_users:
            return [*own, attributes, self.origin(module)]
        names, imported = _names_in(function.__code__)
        if names & IMPORTERS:
            raise Unidentifiable(f"{function.__name__} imports a module by a computed name")
        if names & DYNAMIC_ACCESS:
            names |= {name for name in function.__globals__ if not name.startswith("__")}
        used = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
        return [*own, attributes, used, self.late_imports(imported, function.__globals__.get("__package__"))]

    def late_imports(self, names: set[str], package: str | None) -> list[object]:
        """Return what stands for the modules `names`, which a function of `package` imports when it is called.

        The user's modules that are not loaded yet are left out. The run's `Dependencies` record those.
        """
        tops = {(package or "" if name.startswith(".") else name).partition(".")[0] for name in names}
        found: list[object] = []
        for top in sorted(tops - {""}):
            if not is_users_module(top):
                found.append(self.origin(top))
            elif top in sys.modules:
                found.append(sys.modules[top])
        return found

    def class_parts(self, cls: type) -> list[object]:
        """Return the members and bases of `cls`, or only its name if it is compiled or can be found in a library."""
        if _is_cython_type(cls):
            return [cls.__qualname__]
        is_users = self.is_users(cls.__module__)
        is_written_in_python = cls.__flags__ & HEAP_TYPE_FLAG and not _is_compiled(sys.modules.get(cls.__module__))
        if not is_written_in_python or (not is_users and "<locals>" not in cls.__qualname__):
            return [cls.__qualname__, self.origin(cls.__module__)]
        if issubclass(cls, Enum):
            methods = {name: each for name, each in sorted(vars(cls).items()) if isinstance(each, FunctionType)}
            return [cls.__name__, methods, {name: member.value for name, member in cls.__members__.items()}]
        members = {name: member for name, member in sorted(vars(cls).items()) if not _is_metadata(name, member)}
        return [cls.__name__, type(cls), cls.__bases__, members]

    def module_parts(self, module: ModuleType) -> list[object]:
        """Return the members of a user's Python `module`, or the origin of any other."""
        if not self.is_users(module.__name__) or _is_compiled(module):
            return [self.origin(module.__name__)]
        return [{name: member for name, member in vars(module).items() if not _is_metadata(name, member)}]

    def instance_parts(self, value: object) -> list[object]:
        """Return the class of `value`, and the state that pickling it would save."""
        kind = type(value)
        try:
            reducer = copyreg.dispatch_table.get(kind)
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            raise Unidentifiable(f"the state of a {kind.__module__}.{kind.__name__} cannot be read") from None
        if isinstance(recipe, str):
            # The object pickles as a global name. So does an `lru_cache`, whose wrapped function must be hashed.
            wrapped = getattr(value, "__wrapped__", None)
            if wrapped is None and (_is_cython_type(kind) or not self.is_users(kind.__module__)):
                return [kind, recipe, self.origin(getattr(value, "__module__", None) or kind.__module__)]
            return [kind, recipe, wrapped, getattr(value, "__dict__", None) if wrapped is None else None]
        parts: list[object] = [kind]
        parts += [list(each) if isinstance(each, Iterator) and k > 2 else each for k, each in enumerate(recipe)]
        # A user's class may leave state that it computes with out of its pickles.
        return [*parts, object.__getstate__(value)] if self.is_users(kind.__module__) else parts


def _is_cython_type(cls: type) -> bool:
    """Return whether `cls` is one of Cython's own types, such as that of its functions, which have no real module."""
    return not isinstance(cls.__module__, str) or cls.__module__.startswith("_cython_")


def _is_compiled(module: ModuleType | None) -> bool:
    return str(getattr(module, "__file__", "")).endswith((".so", ".pyd"))


def _is_metadata(name: str, member: object) -> bool:
    """Return whether a member of a class or module is one that Python keeps for itself, such as `__doc__`."""
    is_code = callable(member) or isinstance(member, classmethod | property)
    return name == "_abc_impl" or (name.startswith("__") and name.endswith("__") and not is_code)


def _is_found_by_name(function: FunctionType) -> bool:
    """Return whether `function` is the one that its name leads to in a library."""
    found: object = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is function and not is_users_module(function.__module__)


def _names_in(code: CodeType) -> tuple[set[str], set[str]]:
    """Return the global names that `code` and its inner functions look up, and the modules that they import."""
    names, imported = set(), set()
    instructions = list(dis.get_instructions(code))
    for k, instruction in enumerate(instructions):
        if instruction.opname == "IMPORT_NAME":
            is_relative = bool(instructions[k - 2].argval)
            imported.add("." * is_relative + instruction.argval)
        elif instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") or instruction.argval in ("__globals__", *IMPORTERS):
            names.add(instruction.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, inner_imports = _names_in(constant)
            names |= inner_names
            imported |= inner_imports
    return names, imported
