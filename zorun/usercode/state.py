"""Taking a snapshot of the state of users' code, and putting that state back."""

import copy
import io
import pickle
import sys
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from zorun._numba import inspection
from zorun.usercode import generators, global_random
from zorun.usercode.holders import (
    CACHED_FUNCTION,
    MOST_ITEMS,
    Entry,
    Inventory,
    content_of,
    differs,
    entries_that_differ,
    has_unseen_state,
    identity,
    put,
)

# What the saved state of a paused run may be made of, besides Python's constants and containers, and the objects that
# the user's code already holds. So a results folder cannot bring code of its own.
PLAIN_DATA = {
    "collections": ("deque",),
    "builtins": ("complex",),
    "numpy": ("dtype", "ndarray"),
    "numpy._core.multiarray": ("_reconstruct", "scalar"),
}


class Snapshot:
    """The present state of all that can be reached from the `roots`. See `Inventory` for those and for `managed`.

    Args:
        roots: Users' modules, and their other objects.
        managed: The ids of objects whose state someone else restores.
    """

    def __init__(self, roots: Sequence[object], managed: Collection[int] = ()) -> None:
        self.inventory, self.roots, self.managed = Inventory(roots, managed), roots, managed
        self.generators: dict[int, tuple[object, object]] = {}
        self._add_generators(self.inventory.generators)

    def again(self, more_roots: Sequence[object] | None = None) -> "Snapshot":
        """Return a snapshot of the same code as it is now. It also has all the generators of this one.

        It looks for new things only if a holder has changed, or if it gets a list of `more_roots`.
        """
        now = copy.copy(self)
        if more_roots is not None or self._changed_holders():
            now.roots = [*self.roots, *(more_roots or ())]
            now.inventory = Inventory(now.roots, self.managed)
        now.generators = {}
        now._add_generators([*self.kept_generators(), *now.inventory.generators])
        return now

    def _add_generators(self, found: Iterable[object]) -> None:
        for each in found:
            if id(each) not in self.generators:
                self.generators[id(each)] = each, generators.state_of(each)

    def kept_generators(self) -> list[object]:
        """Return the generators of random numbers that the code keeps."""
        return [generator for generator, _ in self.generators.values()]

    def generator_states(self) -> list[object]:
        """Return the states that those have now."""
        return list(map(generators.state_of, self.kept_generators()))

    def seed(self, sequence: np.random.SeedSequence) -> None:
        """Seed the global generators, and those that the code keeps, from `sequence`."""
        global_random.seed_all(sequence)
        generators.seed_each(self.kept_generators(), sequence)

    def random_state(self) -> dict[str, bytes]:
        """Return the present state of each generator that the code may draw from, the global ones too, by name."""
        states = {name: generators.state_of(each) for name, each in self._generators_by_name().items()}
        states["numba"] = inspection.generator_states()
        return {name: pickle.dumps(state, protocol=4) for name, state in states.items()}

    def set_random_state(self, states: Mapping[str, bytes]) -> None:
        """Give the generators some of the `states` that `random_state` has returned, perhaps in another process."""
        known = self._generators_by_name()
        for name, content in states.items():
            state = _ChangesReader(content, ()).load()
            if name == "numba":
                inspection.restore_generators(state)
            elif name in known:
                generators.set_state(known[name], state)

    def _generators_by_name(self) -> dict[str, object]:
        return global_random.by_name() | {f"kept {k}": each for k, each in enumerate(self.kept_generators())}

    def restore_generators(self) -> None:
        """Put the generators back as they were."""
        for generator, state in self.generators.values():
            generators.set_state(generator, state)

    def restore(self) -> None:
        """Put all back as it was, apart from what is opaque."""
        self.restore_generators()
        for k in self._changed_holders():
            put(*self.inventory.holders[k])

    def undo(self, entries: set[Entry]) -> bool:
        """Put back only these `entries` of its holders, and return whether any of them had changed."""
        has_changed = False
        for holder, old in self.inventory.holders:
            changed = entries_that_differ(holder, old)
            if changed and (identity(holder), None) in entries:
                put(holder, old)
            elif keys := [key for _, key in changed & entries]:
                kept = {key: value for key, value in content_of(holder).items() if key not in keys or key in old}
                put(holder, kept | {key: old[key] for key in keys if key in old})
            else:
                continue
            has_changed = True
        return has_changed

    def entries_changed_in(self, later: "Snapshot") -> set[Entry]:
        """Return the entries that have changed since this snapshot. A holder that is new to a `later` one counts."""
        if later.inventory is self.inventory:
            return set()
        old = {identity(holder) for holder, _ in self.inventory.holders}
        new = {(identity(holder), None) for holder, _ in later.inventory.holders if identity(holder) not in old}
        return set().union(new, *(entries_that_differ(*each) for each in self.inventory.holders))

    def has_changed(self) -> bool:
        """Return whether any holder has changed."""
        return bool(self._changed_holders())

    def _changed_holders(self) -> list[int]:
        return [k for k, (holder, old) in enumerate(self.inventory.holders) if differs(old, content_of(holder))]

    def opaque_checksum(self) -> int | None:
        """Return a checksum of the opaque objects as they are now, or None if one of them cannot be read.

        This also finds any further generators within them.
        """
        reader = _OpaqueReader(self.managed)
        try:
            reader.dump(self.inventory.opaque)
        except Exception:
            return None
        self._add_generators(reader.generators)
        return reader.checksum.value

    def changes(self) -> bytes | None:
        """Return what has changed since, apart from what is opaque, or None if that is more than plain data.

        A flag that has been set may say that something is set up, which it would not be in another process.
        """
        contents = {k: content_of(self.inventory.holders[k][0]) for k in self._changed_holders()}
        for k, new in contents.items():
            old = self.inventory.holders[k][1]
            if isinstance(new, dict) and any(value is True and old.get(key) is not True for key, value in new.items()):
                return None
        with suppress(Exception):
            file = io.BytesIO()
            _ChangesWriter(file, self.inventory.objects).dump((contents, self.generator_states()))
            _ChangesReader(file.getvalue(), self.inventory.objects).load()
            return file.getvalue()
        return None

    def apply(self, changes: bytes) -> None:
        """Make the `changes` that a snapshot of the same code has returned, perhaps in another process."""
        contents, states = _ChangesReader(changes, self.inventory.objects).load()
        self.restore()
        for k, content in contents.items():
            put(self.inventory.holders[k][0], content)
        for generator, state in zip(self.kept_generators(), states, strict=True):
            generators.set_state(generator, state)


class _ChangesWriter(pickle.Pickler):
    """A pickler that writes each of the known `objects` as its position."""

    def __init__(self, file: io.BytesIO, objects: Sequence[object]) -> None:
        super().__init__(file, protocol=4)
        self.positions = {id(each): k for k, each in enumerate(objects)}

    def persistent_id(self, value: object) -> int | None:
        return self.positions.get(id(value))


class _ChangesReader(pickle.Unpickler):
    def __init__(self, content: bytes, objects: Sequence[object]) -> None:
        super().__init__(io.BytesIO(content))
        self.objects = objects

    def persistent_load(self, position: int) -> object:
        return self.objects[position]

    def find_class(self, module: str, name: str) -> Any:
        if name not in PLAIN_DATA.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is not plain data")
        return super().find_class(module, name)


class _Checksum:
    """A file that keeps only a checksum of what is written to it."""

    value = 0

    def write(self, content: Any) -> None:
        self.value = zlib.crc32(memoryview(content.raw() if hasattr(content, "raw") else content), self.value)


class _OpaqueReader(pickle.Pickler):
    """Reads objects as pickling does, but only into a checksum. A word stands for whatever need not be read."""

    def __init__(self, managed: Collection[int]) -> None:
        self.checksum, self.managed = _Checksum(), managed
        self.generators: list[object] = []
        super().__init__(self.checksum, protocol=5, buffer_callback=self.checksum.write)

    def reducer_override(self, value: Any) -> Any:
        kind, word = type(value), ""
        if value is str or (isinstance(value, np.ndarray) and kind is np.ndarray and value.flags.writeable):
            return NotImplemented
        if generators.is_kept_generator(value):
            self.generators.append(value)
        elif id(value) in self.managed or issubclass(kind, type | FunctionType | ModuleType | np.ufunc):
            pass
        elif issubclass(kind, getattr(sys.modules.get("torch"), "Tensor", ())):
            # PyTorch counts the writes to a tensor, which may be large and on a GPU, but not those through `data`.
            word = str([value._version, value.tolist() if value.numel() <= MOST_ITEMS and not value.is_sparse else 0])
        elif kind is CACHED_FUNCTION:
            word = str(value.cache_info().currsize)
        elif isinstance(value, np.ndarray):
            return (str, (np.asarray(value),)) if value.flags.writeable else (str, ())
        elif hasattr(kind, "__next__") and has_unseen_state(value):
            raise TypeError("Python cannot pickle an iterator")
        elif has_unseen_state(value) or (hasattr(kind, "__len__") and kind.__module__ == "collections"):
            return NotImplemented
        return str, (word,)
