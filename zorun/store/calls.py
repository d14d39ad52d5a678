"""The files in which the cache keeps a run's expensive calls: `KEY-SEED.calls`, and `KEY-SEED.best` for a large x."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from zorun.engine.call_record import KEY_BYTES, Call
from zorun.engine.trace import Notes
from zorun.store.cache import Record, RunCache

# It stands before the name of a generator whose state a call has changed.
GENERATOR = "generator "


class CallFile:
    """The recorded calls of the runs with this `key` and `seed` in `cache`. Their budgets may differ."""

    def __init__(self, cache: RunCache, key: str, seed: int) -> None:
        self.cache, self.key, self.seed = cache, key, seed
        self.name, self.name_of_best = f"{key}-{seed}.calls", f"{key}-{seed}.best"
        self._last_notes: Notes | None = None
        self._is_outdated = False

    def to_replay(self, is_valid: Callable[[Notes], bool]) -> list[Call]:
        """Return its calls without their points, or none if the notes on their code are not all valid."""
        calls = []
        for header, arrays in self.cache.read_appended(self.name, mend=True):
            if "notes" in header and not is_valid(header["notes"]):
                # They stay until there is a new one, since the objective may only be failing for a while.
                self._is_outdated = True
                return []
            calls.append(_call_of(header, arrays)._replace(points=None))
        return calls

    def add(self, call: Call, notes: Notes) -> None:
        """Store one more `call`. The `notes` say which code has made it, as those of a trace do."""
        header: dict[str, Any] = {"seconds": call.seconds} | ({"notes": notes} if notes != self._last_notes else {})
        arrays = {"keys": np.frombuffer(b"".join(call.keys), np.uint8), "values": call.values}
        arrays |= {GENERATOR + name: np.frombuffer(state, np.uint8) for name, state in call.random_state.items()}
        if call.points is not None:
            arrays["points"] = call.points
        if call.best is not None:
            key = call.keys[np.nanargmin(call.values)]
            self.cache.write(self.name_of_best, Record({"key": key.hex()}, {"x": call.best}))
        if self._is_outdated:
            self.cache.forget(self.key, self.seed, "calls")
        self.cache.append(self.name, Record(header, arrays))
        self._last_notes, self._is_outdated = notes, False

    def points_and_values(self) -> Iterator[tuple[np.ndarray | None, float]]:
        """Yield each point that has been evaluated, or None if it was not kept, with its value."""
        best = self.cache.read(self.name_of_best)
        large = {bytes.fromhex(best.header["key"]): best.arrays["x"]} if best else {}
        for record in self.cache.read_appended(self.name):
            call = _call_of(*record)
            points = map(large.get, call.keys) if call.points is None else call.points
            yield from zip(points, call.values.tolist(), strict=True)


def _call_of(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Call:
    keys = [key.tobytes() for key in arrays["keys"].reshape(-1, KEY_BYTES)]
    names = [name for name in arrays if name.startswith(GENERATOR)]
    random_state = {name.removeprefix(GENERATOR): arrays[name].tobytes() for name in names}
    return Call(keys, arrays["values"], header["seconds"], random_state, arrays.get("points"))
