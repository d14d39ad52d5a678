"""Calling a user's objective for one run: in this process or in several, and with a record if it is expensive."""

from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Protocol

import numpy as np

from zorun.clock import clock
from zorun.engine.call_record import SLOW_SECONDS, CallRecord
from zorun.engine.streams import CALL_STREAM, generator
from zorun.methods.base import Vector
from zorun.problems.black_box.python_oracle import FunctionOracle, UserFunction

# Recording needs the point and the state from before the call, and that would slow a cheap objective. So only so many
# calls at the start, and after each slow one, are ready to be recorded. The others are merely timed.
WATCHED_AT_START, WATCHED_CALLS = 3, 20

# The points of one call, and the seed of any random numbers that it draws in another process.
Job = tuple[np.ndarray, int | None]


class Evaluators(Protocol):
    """Processes that each have a copy of an objective."""

    def evaluate(self, jobs: Sequence[Job], rows: np.ndarray) -> Iterator[tuple[int, Vector, float]]:
        """Make a call on `rows` for each of the `jobs`. As each ends, yield its index, its values and its seconds."""


class Calls:
    """The `Caller` of the run with this `seed`. It may have `evaluators` for a step's points, and a `record`."""

    def __init__(
        self, objective: UserFunction, seed: int, evaluators: Evaluators | None, record: CallRecord | None = None
    ) -> None:
        self.objective, self.evaluators, self.record = objective, evaluators, record
        self.seeds = generator(seed, CALL_STREAM)
        self.watched = WATCHED_AT_START

    def serve(self, oracle: FunctionOracle) -> None:
        """Make all the calls of `oracle`."""
        self.meter = oracle.meter
        oracle.caller, oracle.seeds = self, self.seeds

    def value_at(self, x: Vector, rows: np.ndarray) -> float:
        if self.watched and self.record:
            return float(self._evaluate([x[None]], rows, None)[0])
        started = perf_counter()
        value = self.objective.value_at(x, rows)
        if perf_counter() - started > SLOW_SECONDS:
            self.watched = WATCHED_CALLS
        return value

    def values_at(self, points: np.ndarray, rows: np.ndarray) -> Vector:
        if self.evaluators:
            count = min(self.objective.workers, len(points)) if self.objective.vectorized else len(points)
            return self._evaluate(np.array_split(points, count), rows, self.evaluators)
        if self.watched and self.record:
            return self._evaluate([points], rows, None)
        started = perf_counter()
        values = self.objective.values_at(points, rows)
        if perf_counter() - started > SLOW_SECONDS:
            self.watched = WATCHED_CALLS
        return values

    def _evaluate(self, parts: list[np.ndarray], rows: np.ndarray, evaluators: Evaluators | None) -> Vector:
        """Return the values of all the `parts`, each of which is one call, on the `evaluators` or else here."""
        seeds = self.seeds.integers(2**63, size=len(parts)).tolist() if evaluators else [None]
        evaluate = evaluators.evaluate if evaluators else self._evaluate_here
        if not self.record:
            ended = sorted(evaluate(list(zip(parts, seeds, strict=True)), rows), key=lambda each: each[0])
            return np.concatenate([values for _, values, _ in ended])
        spent = self.meter.spent.tolist()
        lookups = [self.record.look_up(part, rows, spent, seed) for part, seed in zip(parts, seeds, strict=True)]
        open_ones = [k for k, lookup in enumerate(lookups) if lookup.is_missing.any()]
        jobs = [(parts[k][lookups[k].is_missing], seeds[k]) for k in open_ones]
        self.watched = max(self.watched - 1, 0) if jobs else WATCHED_CALLS
        since = clock.now()
        for index, values, seconds in evaluate(jobs, rows):
            lookup, waited = lookups[open_ones[index]], clock.now() - since
            since += waited
            self.record.add(lookup, jobs[index][0], values, seconds, waited)
            if not lookup.is_repeated:
                lookup.values[lookup.is_missing] = values
            if lookup.is_repeated or seconds > SLOW_SECONDS:
                self.watched = WATCHED_CALLS
        return np.concatenate([lookup.values for lookup in lookups])

    def _evaluate_here(self, jobs: Sequence[Job], rows: np.ndarray) -> Iterator[tuple[int, Vector, float]]:
        for index, (points, _) in enumerate(jobs):
            started = perf_counter()
            values = self.objective.values_at(points, rows)
            yield index, values, perf_counter() - started
