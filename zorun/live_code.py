"""A hash of code as it is loaded: its bytecode, and the values and helpers that it refers to.

A file's text would not do. A notebook may hold an older version, and Numba freezes the values of globals.
"""

import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
DEEPEST = 60


def live_hash(value: Any) -> str:
    home = str(getattr(value, "__module__", "")).partition(".")[0] if isinstance(value, type) else ""
    checksum = hashlib.sha256()
    for piece in _Walk(home).pieces(value, 0):
        checksum.update(piece if isinstance(piece, bytes) else repr(piece).encode())
    return checksum.hexdigest()[:20]


class _Walk:
    def __init__(self, home: str) -> None:
        self.home = home
        # Holding the objects keeps their ids from being used again.
        self.seen: dict[int, Any] = {}

    def is_users(self, module: str | None) -> bool:
        """Libraries count by name alone, except for the package that a registered class comes from."""
        top = (module or "__main__").partition(".")[0]
        if top == "zorun" or top in sys.stdlib_module_names:
            return False
        path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
        return top == self.home or not (path.startswith(LIBRARY_FOLDERS) or "site-packages" in path)

    def pieces(self, value: Any, depth: int) -> Iterator[Any]:
        if isinstance(value, str | bytes | int | float | complex | None):
            yield type(value).__name__, value
        elif id(value) not in self.seen and depth < DEEPEST:
            self.seen[id(value)] = value
            for part in self.parts(value):
                yield from self.pieces(part, depth + 1)

    def parts(self, value: Any) -> list[Any]:
        value = getattr(value, "py_func", value) if type(value).__module__.startswith("numba") else value
        match value:
            case CodeType():
                return [value.co_code, *value.co_names, *value.co_consts]
            case partial():
                return [value.func, value.args, value.keywords]
            case MethodType():
                return [value.__func__, value.__self__]
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return [value.fget]
            case FunctionType() if self.is_users(value.__module__):
                used = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
                cells = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
                return [value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *used]
            case type() if self.is_users(value.__module__):
                members = {name: member for name, member in vars(value).items() if not name.endswith("doc__")}
                return [value.__name__, *value.__bases__, members]
            case ModuleType() if self.is_users(value.__name__):
                return [{name: member for name, member in vars(value).items() if not name.startswith("__")}]
            case FunctionType() | type() | ModuleType():
                return [value.__name__, getattr(value, "__wrapped__", None)]
            case dict():
                return [part for pair in value.items() for part in pair]
            case list() | tuple():
                return [len(value), *value]
            case set() | frozenset():
                return sorted(map(repr, value))
        if self.is_users(type(value).__module__):
            return [type(value), getattr(value, "__dict__", None)]
        try:
            return [pickle.dumps(value), getattr(value, "__wrapped__", None)]
        except Exception:
            return [type(value).__name__, getattr(value, "__wrapped__", None)]


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]
