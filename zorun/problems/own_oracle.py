"""Giving a user's own oracle all that the engine asks of one."""

from typing import Any

import numpy as np

from zorun.methods.base import Batch, Direction, Oracle, Vector
from zorun.methods.batches import BatchOrRows, checked_batch
from zorun.methods.samplers.base import Sampler
from zorun.problems.base import QUERIES, BudgetSpent, CountingOracle, Meter, OracleHooks, batch_of_all_rows


def for_the_engine(oracle: Any, meter: Meter, n: int) -> tuple[CountingOracle, OracleHooks]:
    """Return the oracle that the method is to call, and its hooks. For a built-in `oracle`, both are itself.

    Args:
        oracle: Whatever `Problem.oracle` returned.
        meter: The run's meter.
        n: The problem's number of rows.
    """
    if isinstance(oracle, OracleHooks):
        return oracle, oracle  # type: ignore[return-value]
    if not all(hasattr(oracle, member) for member in ("meter", "everything", "between_steps")):
        return _CountingWrapper(oracle, meter, n), OracleHooks()
    is_compilable = isinstance(oracle, tuple)
    return oracle if is_compilable else _CountingWrapper(oracle, oracle.meter, n, counts=False), OracleHooks()


class _CountingWrapper:
    """Makes a `CountingOracle` of a user's oracle. It checks each batch, and passes it on as a `Batch`.

    If it `counts`, it charges each call that the oracle does not charge itself.
    """

    def __init__(self, oracle: Any, meter: Meter, n: int, counts: bool = True) -> None:
        self._oracle, self._counts = oracle, counts
        self.meter = meter
        self.everything = batch_of_all_rows(oracle, n)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._oracle, name)

    def is_exact(self, batch: BatchOrRows) -> bool:
        return hasattr(self._oracle, "is_exact") and self._oracle.is_exact(self._checked(batch))

    def value(self, x: Vector, batch: BatchOrRows) -> float:
        return self._call("value", 1, batch, x)

    def values(self, points: np.ndarray, batch: BatchOrRows) -> Vector:
        return self._call("values", len(points), batch, points)

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        return self._call("along", len(steps), batch, x, s, steps)

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        return self._call("probe", len(steps), batch, x, s, steps)

    def central_differences(self, x: Vector, mu: float, batch: BatchOrRows) -> Vector:
        return self._call("central_differences", 2 * x.size, batch, x, mu)

    def gradient(self, x: Vector, batch: BatchOrRows) -> Vector:
        return self._oracle.gradient(x, self._checked(batch))

    def gradient_into(self, g: Vector, x: Vector, batch: BatchOrRows) -> None:
        self._oracle.gradient_into(g, x, self._checked(batch))

    def hessian_times(self, x: Vector, v: Vector, batch: BatchOrRows) -> Vector:
        return self._oracle.hessian_times(x, v, self._checked(batch))

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        if hasattr(self._oracle, "between_steps"):
            self._oracle.between_steps(x, sampler)

    def _checked(self, batch: BatchOrRows) -> Batch:
        return checked_batch(batch, self.everything.rows.size)

    def _call(self, method: str, points: int, batch: BatchOrRows, *arguments: object) -> Any:
        """Call the oracle's `method`, which evaluates so many `points` on `batch`, or else `Oracle`'s default."""
        batch = self._checked(batch)
        queries = points * batch.rows.size if self._counts else 0
        before = self.meter.spent[QUERIES]
        if before + queries > self.meter.limits[QUERIES]:
            raise BudgetSpent
        if hasattr(self._oracle, method):
            result = getattr(self._oracle, method)(*arguments, batch)
        else:
            result = getattr(Oracle, method)(self, *arguments, batch)
        if self.meter.spent[QUERIES] == before:
            self.meter.charge(QUERIES, queries)
        return result
