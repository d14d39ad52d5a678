"""Calling a user's objective for one run: in this process or in several, and with a record if it is expensive."""

from collections.abc import Callable, Iterator, Sequence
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
# For each job as it ends: its index, its values and its seconds.
Ends = Iterator[tuple[int, Vector, float]]


class Evaluators(Protocol):
    """Processes that each have a copy of an objective."""

    def evaluate(self, jobs: Sequence[Job], rows: np.ndarray) -> Ends:
        """Make a call on `rows` for each of the `jobs`."""


def jobs_for(objective: UserFunction, points: np.ndarray, seeds: np.random.Generator) -> list[Job]:
    """Return the calls among which the workers of `objective` share the `points`, each with one of the `seeds`."""
    count = min(objective.workers, len(points)) if objective.vectorized else len(points)
    return list(zip(np.array_split(points, count), seeds.integers(2**63, size=count).tolist(), strict=True))


class Calls:
    """The `Caller` of the run with this `seed`. It keeps a `record`, and gives a step's points to any `evaluators`."""

    def __init__(self, objective: UserFunction, seed: int, evaluators: Evaluators | None, record: CallRecord) -> None:
        self.objective, self.evaluators, self.record = objective, evaluators, record
        self.seeds = generator(seed, CALL_STREAM)
        self.watched = WATCHED_AT_START

    def serve(self, oracle: FunctionOracle) -> None:
        """Make all the calls of `oracle`."""
        self.meter = oracle.meter
        oracle.caller, oracle.seeds = self, self.seeds

    def value_at(self, x: Vector, rows: np.ndarray) -> float:
        if self.watched:
            return float(self._evaluate([(x[None], None)], rows, self._evaluate_here)[0])
        started = perf_counter()
        value = self.objective.value_at(x, rows)
        if perf_counter() - started > SLOW_SECONDS:
            self.watched = WATCHED_CALLS
        return value

    def values_at(self, points: np.ndarray, rows: np.ndarray) -> Vector:
        if self.evaluators:
            return self._evaluate(jobs_for(self.objective, points, self.seeds), rows, self.evaluators.evaluate)
        if self.watched:
            return self._evaluate([(points, None)], rows, self._evaluate_here)
        started = perf_counter()
        values = self.objective.values_at(points, rows)
        if perf_counter() - started > SLOW_SECONDS:
            self.watched = WATCHED_CALLS
        return values

    def _evaluate(self, jobs: list[Job], rows: np.ndarray, evaluate: Callable[[list[Job], np.ndarray], Ends]) -> Vector:
        """Return the values of all the `jobs`, from the record or else from `evaluate`."""
        spent = self.meter.spent.tolist()
        lookups = [self.record.look_up(points, rows, spent, seed) for points, seed in jobs]
        open_ones = [(job, lookup) for job, lookup in zip(jobs, lookups, strict=True) if lookup.is_missing.any()]
        missing = [(points[lookup.is_missing], seed) for (points, seed), lookup in open_ones]
        self.watched = max(self.watched - 1, 0) if missing else WATCHED_CALLS
        since = clock.now()
        for index, values, seconds in evaluate(missing, rows):
            lookup, waited = open_ones[index][1], clock.now() - since
            since += waited
            self.record.add(lookup, missing[index][0], values, seconds, waited)
            if not lookup.is_repeated:
                lookup.values[lookup.is_missing] = values
            if lookup.is_repeated or seconds > SLOW_SECONDS:
                self.watched = WATCHED_CALLS
        return np.concatenate([lookup.values for lookup in lookups])

    def _evaluate_here(self, jobs: Sequence[Job], rows: np.ndarray) -> Ends:
        for index, (points, _) in enumerate(jobs):
            started = perf_counter()
            values = self.objective.values_at(points, rows)
            yield index, values, perf_counter() - started
