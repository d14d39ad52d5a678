"""Finding all that holds the state of users' code: its globals, closures, classes and objects, and what those hold.

Each thing that is found is of one of four sorts:

- A holder is a dict, a list, a set, a small array or a set of variables. Its content can be copied and put back.
- A generator of random numbers can also be seeded.
- An opaque object, such as a large array, an iterator or a library's simulator, can only be checked for a change.
- The rest is left alone: constants, libraries' code, and the standard library's files, locks, loggers and processes.
"""

import gc
import operator
import sys
from argparse import Namespace
from array import array
from collections import UserDict, UserList, deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from io import IOBase
from itertools import chain
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np

from zorun.usercode.generators import is_kept_generator
from zorun.usercode.origins import is_users_module

CONSTANTS = {type(None), bool, int, float, complex, str, bytes, np.float64, np.int64}
# A checkpoint would take too long if it copied a larger array, or looked into each item of a longer container.
MOST_BYTES, MOST_ITEMS = 2**18, 100
# The attributes that lead from a wrapper to what it wraps.
WRAPPERS: dict[type, tuple[str, ...]] = {
    **dict.fromkeys((BuiltinFunctionType, MethodWrapperType), ("__self__",)),
    **dict.fromkeys((staticmethod, classmethod), ("__func__",)),
    MethodType: ("__func__", "__self__"),
    partial: ("func", "args", "keywords"),
    property: ("fget", "fset"),
}
CACHED_FUNCTION = type(lru_cache(print))

# The `identity` of a holder, with the name of one of its variables, or with None for all that it holds.
Entry = tuple[int, object]


class Variables(NamedTuple):
    """The variables of an `owner`, which is a module's dict, a class, a cell or an object with slots.

    If there are `names`, only those count.
    """

    owner: Any
    names: tuple[str, ...] | None = None

    def content(self) -> dict[str, object]:
        """Return them by name, without those that Python itself sets, as on an import or a warning."""
        if isinstance(self.owner, dict | type):
            every = self.owner if isinstance(self.owner, dict) else vars(self.owner)
            names = [name for name in self.names or every if name in every and not name.startswith("__")]
            return {name: every[name] for name in names if not issubclass(type(every[name]), ModuleType)}
        found = {}
        for name in self.names or ():
            with suppress(AttributeError, ValueError):
                found[name] = object.__getattribute__(self.owner, name)
        return found

    def put(self, content: dict[str, object]) -> None:
        """Make `content` their values."""
        setter = type.__setattr__ if isinstance(self.owner, type) else object.__setattr__
        assign, remove = (operator.setitem, operator.delitem) if isinstance(self.owner, dict) else (setter, delattr)
        now = self.content()
        for name in now.keys() - content.keys():
            remove(self.owner, name)
        for name, value in content.items():
            if name not in now or now[name] is not value:
                assign(self.owner, name, value)


def content_of(holder: Any) -> Any:
    """Return a shallow copy of what `holder` holds."""
    if isinstance(holder, Variables):
        return holder.content()
    if isinstance(holder, np.ndarray):
        return np.array(holder)
    return dict(holder) if isinstance(holder, dict) else list(holder)


def differs(first: Any, second: Any) -> bool:
    """Return whether two contents of one holder differ. Items are compared by identity, since they are holders too."""
    if isinstance(first, np.ndarray):
        return first.tobytes() != second.tobytes()
    if isinstance(first, dict):
        first, second = [*first, *first.values()], [*second, *second.values()]
    return len(first) != len(second) or not all(map(operator.is_, first, second))


def entries_that_differ(holder: Any, old: Any) -> set[Entry]:
    """Return each variable or key of `holder` that differs from its `old` content. If it has none, it counts whole."""
    if not differs(old, new := content_of(holder)):
        return set()
    if isinstance(holder, Variables) or (isinstance(new, dict) and list(old) == list(new)):
        return {(identity(holder), key) for key in {*old, *new} if old.get(key, holder) is not new.get(key, holder)}
    return {(identity(holder), None)}


def identity(holder: object) -> int:
    """Return what tells `holder` from any other, also in a later inventory."""
    return id(holder.owner if isinstance(holder, Variables) else holder)


def put(holder: Any, content: Any) -> None:
    """Give `holder` a `content` that `content_of` has returned."""
    if isinstance(holder, Variables):
        holder.put(content)
    elif isinstance(holder, np.ndarray):
        holder[...] = content
    else:
        holder.clear()
        (holder.extend if isinstance(holder, list | deque) else holder.update)(content)


class Inventory:
    """All that can be reached from the `roots`, in an order that is the same in every process.

    Within an object of a library or of zorun, only generators and the user's own objects count. That also goes for the
    `managed` objects, whose state someone else restores.

    Attributes:
        holders: Each holder, with its content now.
        generators: The generators.
        opaque: The opaque objects.
        objects: All the objects that the user's code holds, apart from constants and tuples.
    """

    def __init__(self, roots: Iterable[object], managed: Collection[int] = ()) -> None:
        self.holders: list[tuple[object, Any]] = []
        self.generators: list[object] = []
        self.opaque: list[object] = []
        self.objects: list[object] = []
        self._managed = managed
        self._whole_modules: set[int] = set()
        seen: dict[tuple[int, bool], object] = {}
        for root in roots:
            waiting = [(root, True)]
            while waiting:
                value, is_held = waiting.pop()
                is_users = self._is_users(value)
                key = id(value), is_held or is_users
                if key in seen or value is sys.modules:
                    continue
                seen[key] = value
                if key[1] and not isinstance(value, tuple):
                    self.objects.append(value)
                parts, are_held = (self._users_parts(value), True) if is_users else self._other_parts(value, is_held)
                waiting += [(part, are_held) for part in parts if type(part) not in CONSTANTS]

    def _is_users(self, value: Any) -> bool:
        kind = type(value)
        if kind is FunctionType:
            return _origin(value.__globals__.get("__name__")) == "user"
        if kind is ModuleType:
            return _origin(value.__name__) == "user"
        owner = value if issubclass(kind, type) else kind
        return _origin(str(owner.__module__)) == "user" and id(value) not in self._managed

    def _users_parts(self, value: Any) -> list[object]:
        """Note what a user's module, function, class or object holds, and return it."""
        if isinstance(value, ModuleType):
            self._whole_modules.add(id(vars(value)))
            return self._hold(Variables(vars(value)))
        if isinstance(value, FunctionType):
            parts: list[object] = [vars(value), value.__defaults__, value.__kwdefaults__, *(value.__closure__ or ())]
            # A notebook's function has all the notebook's variables as its globals.
            if id(value.__globals__) not in self._whole_modules and (names := _names_in(value.__code__)):
                named = [value.__globals__[name] for name in names if name in value.__globals__]
                self._hold(Variables(value.__globals__, names))
                parts += named
            return parts
        if isinstance(value, type):
            methods = [member for member in vars(value).values() if isinstance(member, FunctionType)]
            return [*self._hold(Variables(value)), *methods, *value.__bases__]
        slots = self._hold(Variables(value, names)) if (names := _slots_of(type(value))) else []
        is_built_on_more = isinstance(value, dict | list | set | deque | tuple | np.ndarray) or is_kept_generator(value)
        items = self._other_parts(value, True)[0] if is_built_on_more else []
        attributes = self._hold(Variables(own)) if (own := _attributes(value)) is not None else []
        return [type(value), *attributes, *slots, *items]

    def _other_parts(self, value: Any, is_held: bool) -> tuple[Iterable[object], bool]:
        """Note any other `value`. Return its parts, and whether the user's code holds those as its own."""
        kind = type(value)
        if issubclass(kind, dict | list | set | deque | tuple):
            if is_held and not isinstance(value, tuple):
                return self._hold(value), True
            items = value.values() if isinstance(value, dict) else value
            return self._within_reach(value, items, is_held), is_held
        if kind in WRAPPERS:
            return [getattr(value, name) for name in WRAPPERS[kind]], is_held or kind is partial
        if kind is CellType:
            variables = Variables(value, ("cell_contents",))
            return self._hold(variables) if is_held else variables.content().values(), is_held
        if kind is FunctionType:
            return value.__closure__ or (), False
        if issubclass(kind, type | ModuleType | np.ufunc):
            return (), False
        if is_kept_generator(value):
            if all(value is not each for each in self.generators):
                self.generators.append(value)
            return (), False
        if issubclass(kind, np.ndarray):
            if is_held and value.flags.writeable:
                self.opaque.append(value) if value.nbytes > MOST_BYTES or value.dtype.hasobject else self._hold(value)
            return (), False
        if issubclass(kind, SimpleNamespace | Namespace | UserDict | UserList):
            return [vars(value)], is_held
        attributes = _attributes(value) or {}
        # A compiled function keeps only its machine code.
        is_compiled = "__wrapped__" in attributes and kind is not CACHED_FUNCTION
        if is_held and has_unseen_state(value) and not is_compiled and id(value) not in self._managed:
            self.opaque.append(value)
        if kind is CACHED_FUNCTION:
            # Its results are in a dict of its own, which must not be written to.
            inner = [each.values() if type(each) is dict else [each] for each in gc.get_referents(value)]
            return list(chain.from_iterable(inner)) if value.cache_info().currsize <= MOST_ITEMS else [], is_held
        if "__wrapped__" in attributes:
            return [attributes["__wrapped__"]], False
        return [] if _origin(str(kind.__module__)) == "python" else [attributes], False

    def _hold(self, holder: Any) -> list[object]:
        """Note a `holder`, and return those of its items that are to be looked into."""
        content = content_of(holder)
        self.holders.append((holder, content))
        if isinstance(content, np.ndarray):
            return []
        items = list(content.values()) if isinstance(content, dict) else content
        return items if isinstance(holder, Variables) else self._within_reach(holder, items, True)

    def _within_reach(self, container: object, items: Collection[object], is_held: bool) -> list[object]:
        """Return the `items` of `container`, unless they are too many, or are in no fixed order."""
        if len(items) <= MOST_ITEMS and not isinstance(container, set):
            return list(items)
        if is_held:
            self.opaque.append(items)
        return []


def has_unseen_state(value: object) -> bool:
    """Return whether `value`, which is neither code nor a container, may have a state that a run depends on."""
    if issubclass(type(value), Iterator | array | bytearray | CACHED_FUNCTION):
        return not isinstance(value, IOBase)
    return _origin(str(type(value).__module__)) in ("user", "library")


@lru_cache(maxsize=1024)
def _origin(module: str | None) -> str:
    """Return whose code the `module` is: "zorun", "python", "user" or "library"."""
    if is_users_module(module):
        return "user"
    top = str(module).partition(".")[0]
    return "zorun" if top == "zorun" else "python" if top in sys.stdlib_module_names else "library"


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each)]
    return tuple(dict.fromkeys([*code.co_names, *inner]))


def _slots_of(cls: type) -> tuple[str, ...]:
    members = [vars(base) for base in cls.__mro__ if "__slots__" in vars(base)]
    return tuple(name for each in members for name in each if isinstance(each[name], MemberDescriptorType))


def _attributes(value: object) -> dict[str, object] | None:
    """Ordinary attribute access would run the code of a proxy."""
    try:
        return object.__getattribute__(value, "__dict__")
    except AttributeError:
        return None
