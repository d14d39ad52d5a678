"""The record of a run's expensive calls, and replaying it when the run is started again.

A call is found by a hash of its point and its rows. A noisy one is only the same call at the same place in the run and
with the same random state. Replaying a call leaves the generators and the user's variables as it left them.
"""

import hashlib
import math
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from zorun.clock import clock
from zorun.engine.isolation import Isolation
from zorun.engine.trace import probes_agree
from zorun.methods.base import Vector
from zorun.methods.batches import is_everything
from zorun.problems.black_box.python import FunctionProblem
from zorun.usercode import Snapshot

# A call that takes longer than this is recorded.
SLOW_SECONDS = 0.002
# A call keeps its points if they have at most so many numbers, or so many for each second that it took.
KEPT_NUMBERS, KEPT_NUMBERS_A_SECOND = 250, 20_000
KEY_BYTES, MOST_BYTES_OF_VARIABLES = 8, 2000
# Where the record may lack some state, these of its calls are made again, and the last. Each must give its value again.
CHECKED_CALLS = (1, 5)


class Call(NamedTuple):
    """One call of an objective, at one point or, if that is vectorized, at several.

    Attributes:
        keys: The hash of each point.
        values: The value at each.
        seconds: How long the run waited for it.
        random_state: The state that it has left in each generator that it drew from, as a `_difference`.
        variables: The user's variables, if it has changed any, or None if they could not be saved.
        points: The points, unless they are too large beside the work.
        best: If they are, the one with the least value, unless an earlier call is known to be lower.
    """

    keys: list[bytes]
    values: Vector
    seconds: float
    random_state: Mapping[str, bytes]
    variables: bytes | None
    points: np.ndarray | None = None
    best: Vector | None = None


class CannotReplay(BaseException):
    """The objective keeps a state that the record lacks. It is no `Exception`, so that the run does not catch it."""


class Lookup(NamedTuple):
    """What the record knows of a call.

    Attributes:
        keys: The hash of each point.
        values: The value at each, or NaN where it has none.
        is_missing: Whether each must be evaluated.
        is_repeated: Whether it has all the values, and the call is to be made all the same.
        before: The state of the user's code before the call, if that is made in this process.
        random_state: That of its generators, if it is also noisy.
    """

    keys: list[bytes]
    values: Vector
    is_missing: np.ndarray
    is_repeated: bool
    before: Snapshot | None
    random_state: Mapping[str, bytes]


class CallRecord:
    """The `earlier` calls of the run in this `isolation`. Each is replayed once, and each new one goes to `send`."""

    def __init__(self, isolation: Isolation, earlier: Sequence[Call], send: Callable[[Call], None]) -> None:
        self.isolation, self.setup, self.send = isolation, (setup := isolation.setup), send
        problem = cast(FunctionProblem, setup.problem)
        self.earlier: dict[bytes, deque[tuple[Call, int]]] = defaultdict(deque)
        for call in earlier:
            for k, key in enumerate(call.keys):
                self.earlier[key].append((call, k))
        # The user's other functions may read the variables that a call has changed.
        self.has_readers = bool(problem.own_metrics or problem.objective.artifacts or setup.added_metrics)
        # As for a pause, what is opaque can matter only to a noisy objective.
        may_lack_state = setup.is_noisy or any(call.variables is None for call in earlier)
        self.last_key = earlier[-1].keys[0] if earlier and may_lack_state and setup.repeats else None
        self.found, self.least, self.saves_variables = 0, math.inf, True

    def look_up(self, points: np.ndarray, rows: np.ndarray, spent: list[int], seed: int | None) -> Lookup:
        """Replay what it can of a call at `points` on `rows`, which the run makes when it has `spent` so much.

        A call in another process has a `seed` of its own.
        """
        code, is_here = self.isolation.latest, seed is None
        random_state = code.random_state() if is_here and self.setup.is_noisy else {}
        shared = hashlib.sha256(b"" if is_everything(rows, self.setup.problem.n) else rows.tobytes())
        if self.setup.is_noisy:
            shared.update(b"".join([repr([spent, seed]).encode(), *random_state.values(), points.tobytes()]))
        keys = [hashlib.sha256(shared.digest() + point.tobytes()).digest()[:KEY_BYTES] for point in points]
        found = {k: self.earlier[key].popleft() for k, key in enumerate(keys) if self.earlier.get(key)}
        calls = [call for call, _ in found.values()]
        is_repeated = len(found) == len(keys) and self._must_repeat(calls[0])
        values, is_missing = np.full(len(keys), np.nan), np.ones(len(keys), bool)
        for k, (call, place) in found.items():
            values[k], is_missing[k] = call.values[place], is_repeated
        if calls and not is_repeated:
            clock.skip(sum(call.seconds / len(call.keys) for call in calls))
            self._replay(calls[-1], random_state)
        before = code.again() if is_here and is_missing.any() else None
        return Lookup(keys, values, is_missing, is_repeated, before, random_state)

    def _must_repeat(self, call: Call) -> bool:
        self.found += 1
        is_check = self.last_key is not None and (self.found in CHECKED_CALLS or self.last_key in call.keys)
        return is_check or (call.variables is None and self.has_readers)

    def _replay(self, call: Call, random_state: Mapping[str, bytes]) -> None:
        """Leave the user's code as the `call` did, from the `random_state` that it had before."""
        if call.variables:
            self.isolation.start.apply(zlib.decompress(call.variables))
        after = {name: _sum(random_state.get(name, b""), each) for name, each in call.random_state.items()}
        self.isolation.latest.set_random_state({**random_state, **after} if call.variables else after)

    def add(self, lookup: Lookup, points: np.ndarray, values: Vector, seconds: float, waited: float) -> None:
        """Record the `values` at the `points` that `lookup` lacked, if their call took enough `seconds`.

        The run has `waited` for less than that if other calls were under way.

        Raises:
            CannotReplay: The call was repeated, and has given other values.
        """
        if lookup.is_repeated:
            if self.setup.repeats and not all(map(probes_agree, values, lookup.values)):
                raise CannotReplay
        elif seconds > SLOW_SECONDS:
            keys = [key for key, is_missing in zip(lookup.keys, lookup.is_missing, strict=True) if is_missing]
            call = Call(keys, values, waited, self._draws_since(lookup.random_state), self._variables(lookup.before))
            if points.size <= max(KEPT_NUMBERS, KEPT_NUMBERS_A_SECOND * seconds):
                call = call._replace(points=points)
            elif (least := np.fmin.reduce(values)) < self.least:
                call, self.least = call._replace(best=points[np.nanargmin(values)]), least
            self.send(call)

    def _draws_since(self, before: Mapping[str, bytes]) -> dict[str, bytes]:
        now = self.isolation.latest.random_state() if before else {}
        return {name: _difference(before.get(name, b""), now[name]) for name in now if now[name] != before.get(name)}

    def _variables(self, before: Snapshot | None) -> bytes | None:
        if not (before and before.has_changed()):
            return b""
        # Once they are too large, as a list of all the points soon is, each further try would take longer.
        if self.saves_variables and (changes := self.isolation.start.changes()):
            self.saves_variables = len(packed := zlib.compress(changes)) <= MOST_BYTES_OF_VARIABLES
            return packed if self.saves_variables else None
        return None


def _difference(before: bytes, after: bytes) -> bytes:
    """Return a generator's state `after` a call in few bytes. A few draws change little of its 2.5 kB `before`."""
    packer = zlib.compressobj(zdict=before)
    return packer.compress(after) + packer.flush()


def _sum(before: bytes, difference: bytes) -> bytes:
    return zlib.decompressobj(zdict=before).decompress(difference)
