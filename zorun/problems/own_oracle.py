"""Giving a user's own oracle all that the engine asks of one."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from zorun.methods.base import Batch, Direction, Oracle, Vector
from zorun.methods.samplers.base import Sampler
from zorun.problems.base import QUERIES, CountingOracle, Meter, OracleHooks

T = TypeVar("T")


def for_the_engine(oracle: Any, meter: Meter, n: int) -> tuple[CountingOracle, OracleHooks]:
    """Return the oracle that the method is to call, and its hooks. For a built-in `oracle`, both are itself.

    Args:
        oracle: Whatever `Problem.oracle` returned.
        meter: The run's meter.
        n: The problem's number of rows.
    """
    if isinstance(oracle, OracleHooks):
        return oracle, oracle  # type: ignore[return-value]
    hooks = OracleHooks()
    # zorun cannot know what it keeps from one call to the next.
    hooks.is_resumable = False
    hooks.is_compilable = isinstance(oracle, tuple) and hasattr(oracle, "between_steps")
    if hooks.is_compilable:
        return oracle, hooks
    if not hasattr(oracle, "everything"):
        oracle.everything = Batch.of(np.arange(n))
    return _Counted(oracle, meter), hooks


class _Counted:
    """Passes every call on to a user's oracle, and charges the queries that the oracle does not charge itself."""

    def __init__(self, oracle: Oracle, meter: Meter) -> None:
        self._oracle = oracle
        self.meter = meter
        # The first call of each of the oracle's methods shows whether it charges the meter.
        self._charges_itself: dict[str, bool] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._oracle, name)

    def value(self, x: Vector, batch: Batch) -> float:
        return self._count("value", 1, batch, lambda: self._oracle.value(x, batch))

    def values(self, points: np.ndarray, batch: Batch) -> Vector:
        return self._count("values", len(points), batch, lambda: self._oracle.values(points, batch))

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        return self._count("along", len(steps), batch, lambda: self._oracle.along(x, s, steps, batch))

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        return self._count("probe", len(steps), batch, lambda: self._oracle.probe(x, s, steps, batch))

    def central_differences(self, x: Vector, mu: float, batch: Batch) -> Vector:
        return self._count("differences", 2 * x.size, batch, lambda: self._oracle.central_differences(x, mu, batch))

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        if hasattr(self._oracle, "between_steps"):
            self._oracle.between_steps(x, sampler)

    def _count(self, method: str, points: int, batch: Batch, call: Callable[[], T]) -> T:
        queries = points * batch.rows.size
        if method in self._charges_itself:
            if not self._charges_itself[method]:
                self.meter.charge(QUERIES, queries)
            return call()
        before = self.meter.spent[QUERIES]
        result = call()
        self._charges_itself[method] = self.meter.spent[QUERIES] != before
        if not self._charges_itself[method]:
            self.meter.charge(QUERIES, queries)
        return result
