"""The files in which the cache keeps a run's expensive calls: `KEY-SEED.calls`, and `KEY-SEED.best` for a large x.

No call is ever removed. Each has notes on the code that made it, as a trace has, which are stored where they change.
"""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from zorun.engine.call_record import KEY_BYTES, Call
from zorun.engine.trace import Notes
from zorun.engine.work import stored_dependencies
from zorun.store.cache import Record, RunCache
from zorun.store.reuse import TOKEN

# It stands before the name of a generator whose state a call has changed.
GENERATOR = "generator "


class CallFile:
    """The recorded calls of the runs with this `key` and `seed` in `cache`. Their budgets may differ."""

    def __init__(self, cache: RunCache, key: str, seed: int) -> None:
        self.cache, self.name, self.name_of_best = cache, f"{key}-{seed}.calls", f"{key}-{seed}.best"
        self._last_notes: Notes | None = None
        self._least, self._added = math.inf, 0

    def to_replay(self, why_outdated: Callable[[Notes], str]) -> dict[str, list[Call]]:
        """Return the calls of earlier commands without their points, by why they are outdated, or else under "".

        More can then be added. A run takes none from another of this command, since a spec may compare their times for
        different `workers`.
        """
        calls: dict[str, list[Call]] = {"": []}
        stored = list(self._read(mend=True))
        for notes, alike in groupby(stored[: len(stored) - self._added], key=lambda each: each[0]):
            calls.setdefault(why_outdated(notes), []).extend(call._replace(points=None) for _, call in alike)
        self._least = min((np.fmin.reduce(call.values, initial=math.inf) for call in calls[""]), default=self._least)
        return calls

    def add(self, call: Call, notes: Notes) -> None:
        """Store one more `call`, with its `notes`."""
        header: dict[str, Any] = {"seconds": call.seconds} | ({"notes": notes} if notes != self._last_notes else {})
        contents = {GENERATOR + name: state for name, state in call.random_state.items()}
        contents |= {"keys": b"".join(call.keys), **({"variables": call.variables} if call.variables else {})}
        arrays = {name: np.frombuffer(content, np.uint8) for name, content in contents.items()}
        arrays |= {"values": call.values} | ({} if call.points is None else {"points": call.points})
        header |= {"unsaved": True} if call.variables is None else {}
        least = np.fmin.reduce(call.values, initial=self._least)
        if call.best is not None and least < self._least:
            key = call.keys[np.nanargmin(call.values)]
            self.cache.write(self.name_of_best, Record({"key": key.hex()}, {"x": call.best}))
        self.cache.append(self.name, Record(header, arrays))
        self._last_notes, self._least, self._added = notes, least, self._added + 1

    def points_and_values(self) -> Iterator[tuple[np.ndarray | None, float]]:
        """Yield each point, or None if it was not kept, with its value. Only the code of the last call counts."""
        best = self.cache.read(self.name_of_best)
        large = {bytes.fromhex(best.header["key"]): best.arrays["x"]} if best else {}
        calls = list(self._read())
        for notes, call in calls:
            if _are_of_one_code(notes, calls[-1][0]):
                points = map(large.get, call.keys) if call.points is None else call.points
                yield from zip(points, call.values.tolist(), strict=True)

    def _read(self, mend: bool = False) -> Iterator[tuple[Notes, Call]]:
        notes: Notes = {}
        for header, arrays in self.cache.read_appended(self.name, mend):
            notes = header.get("notes", notes)
            keys = [key.tobytes() for key in arrays["keys"].reshape(-1, KEY_BYTES)]
            names = [name for name in arrays if name.startswith(GENERATOR)]
            random_state = {name.removeprefix(GENERATOR): arrays[name].tobytes() for name in names}
            variables = None if "unsaved" in header else bytes(arrays.get("variables", b""))
            yield notes, Call(keys, arrays["values"], header["seconds"], random_state, variables, arrays.get("points"))


def _are_of_one_code(first: Notes, second: Notes) -> bool:
    ours, theirs = stored_dependencies(first).files, stored_dependencies(second).files
    return first.get(TOKEN) == second.get(TOKEN) and all(theirs.get(path, each) == each for path, each in ours.items())
