"""The record of a run's expensive calls, and replaying it when the run is started again.

A call is found by a hash of its point and its rows. A noisy one is only the same call at the same place in the run and
with the same random state, and replaying it leaves the generators as it left them.
"""

import hashlib
import math
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from zorun.clock import clock
from zorun.engine.isolation import Isolation
from zorun.methods.base import Vector
from zorun.methods.batches import is_everything
from zorun.problems.base import ROUNDING
from zorun.problems.black_box.python import FunctionProblem

# A call that takes longer than this is recorded.
SLOW_SECONDS = 0.002
# A call keeps its points if they have at most so many numbers, or so many for each second that it took.
KEPT_NUMBERS, KEPT_NUMBERS_A_SECOND = 1000, 10_000
KEY_BYTES = 8
# Which of the calls that could be replayed are made again, besides the last, to see that skipping others does no harm.
CHECKED_CALLS = (1, 5)


class Call(NamedTuple):
    """One call of an objective, at one point or, if that is vectorized, at several.

    Attributes:
        keys: The hash of each point.
        values: The value at each.
        seconds: How long the run waited for it.
        random_state: The state that it has left in each generator that it drew from, as a `_difference`.
        points: The points, unless they are too large beside the work.
        best: If they are, the one with the least value, provided that no earlier call was lower.
    """

    keys: list[bytes]
    values: Vector
    seconds: float
    random_state: Mapping[str, bytes]
    points: np.ndarray | None = None
    best: Vector | None = None


class CannotReplay(BaseException):
    """The objective keeps a state that the record lacks. It is no `Exception`, so that the run does not catch it."""


class Lookup(NamedTuple):
    """What the record knows of a call: each point's key, and its value, which is NaN where it `is_missing`."""

    keys: list[bytes]
    values: Vector
    is_missing: np.ndarray
    # What `CallRecord.add` compares with, if the call is made again as a check, and the random state before it.
    is_check: bool
    random_state: Mapping[str, bytes]


class CallRecord:
    """The `earlier` calls of the run in this `isolation`. Each is replayed once, and each new one goes to `send`."""

    def __init__(self, isolation: Isolation, earlier: Sequence[Call], send: Callable[[Call], None]) -> None:
        self.isolation, self.setup, self.send = isolation, (setup := isolation.setup), send
        assert isinstance(setup.problem, FunctionProblem)
        self.has_metrics = bool(setup.problem.own_metrics or setup.added_metrics)
        self.earlier: dict[bytes, deque[tuple[Call, int]]] = defaultdict(deque)
        for call in earlier:
            for k, key in enumerate(call.keys):
                self.earlier[key].append((call, k))
        self.last_key = earlier[-1].keys[0] if earlier else b""
        self.least = min((np.fmin.reduce(call.values, initial=math.inf) for call in earlier), default=math.inf)
        self.found = 0

    def look_up(self, points: np.ndarray, rows: np.ndarray, spent: list[int], seed: int | None) -> Lookup:
        """Replay what it can of a call at `points` on `rows`, which the run makes when it has `spent` so much.

        A call in another process has a `seed` of its own.
        """
        is_noisy = self.setup.is_noisy
        random_state = self.isolation.latest.random_state() if is_noisy and seed is None else {}
        shared = hashlib.sha256(b"" if is_everything(rows, self.setup.problem.n) else rows.tobytes())
        if is_noisy:
            shared.update(repr([spent, seed]).encode())
            shared.update(b"".join([*random_state.values(), points.tobytes()]))
        keys = [hashlib.sha256(shared.digest() + point.tobytes()).digest()[:KEY_BYTES] for point in points]
        found = {k: self.earlier[key].popleft() for k, key in enumerate(keys) if self.earlier.get(key)}
        values, is_missing = np.full(len(keys), np.nan), np.ones(len(keys), bool)
        is_check = len(found) == len(keys) and self._is_checked(keys[0])
        for k, (call, place) in found.items():
            values[k], is_missing[k] = call.values[place], is_check
        if is_check:
            self._before_check = self.isolation.latest.again()
        elif calls := [call for call, _ in found.values()]:
            clock.skip(sum(call.seconds / len(call.keys) for call in calls))
            after = {name: _sum(random_state.get(name, b""), each) for name, each in calls[0].random_state.items()}
            self.isolation.latest.set_random_state(after)
        return Lookup(keys, values, is_missing, is_check, random_state)

    def _is_checked(self, key: bytes) -> bool:
        self.found += 1
        if self.setup.is_noisy and self.setup.repeats:
            return self.found in CHECKED_CALLS or key == self.last_key
        return self.has_metrics and self.found == 1

    def add(self, lookup: Lookup, points: np.ndarray, values: Vector, seconds: float, waited: float) -> None:
        """Record the `values` at the `points` that `lookup` lacked, if their call took enough `seconds`.

        The run has `waited` for less than that if other calls were under way.

        Raises:
            CannotReplay: The call was a check, and has shown that the objective keeps a state which matters.
        """
        if lookup.is_check:
            tolerance = ROUNDING[self.setup.problem.precision]
            differs = not np.allclose(values, lookup.values, rtol=tolerance, atol=0, equal_nan=True)
            # The metrics may read what a call leaves behind.
            leaves_state = self.has_metrics and self._before_check.has_changed()
            if leaves_state or (differs and self.setup.repeats):
                raise CannotReplay
        elif seconds > SLOW_SECONDS:
            before = lookup.random_state
            now = self.isolation.latest.random_state() if before else {}
            drawn_from = {
                name: _difference(before.get(name, b""), each) for name, each in now.items() if each != before.get(name)
            }
            keys = [key for key, is_missing in zip(lookup.keys, lookup.is_missing, strict=True) if is_missing]
            call, least = Call(keys, values, waited, drawn_from), np.fmin.reduce(values)
            if points.size <= max(KEPT_NUMBERS, KEPT_NUMBERS_A_SECOND * seconds):
                call = call._replace(points=points)
            elif least < self.least:
                call = call._replace(best=points[np.nanargmin(values)])
            self.least = np.fmin(least, self.least)
            self.send(call)


def _difference(before: bytes, after: bytes) -> bytes:
    """Return a generator's state `after` a call in few bytes. A few draws change little of its 2.5 kB `before`."""
    packer = zlib.compressobj(zdict=before)
    return packer.compress(after) + packer.flush()


def _sum(before: bytes, difference: bytes) -> bytes:
    return zlib.decompressobj(zdict=before).decompress(difference)
