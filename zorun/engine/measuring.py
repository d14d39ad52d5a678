"""Taking the metrics of one checkpoint: the problem's, any that the spec adds, and the method's own."""

import math
from collections.abc import Callable

from zorun.engine.setup import Setup
from zorun.methods.base import Batch, Method, Oracle, State, Vector
from zorun.problems.base import Sampling
from zorun.problems.user_functions import accepts


def measure_point(
    setup: Setup, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None
) -> dict[str, float]:
    """Return the metrics of the problem of `setup` at x. The other arguments are those of `Problem.measure`."""
    metrics = setup.problem.measure(oracle, x, batch, sampling)
    if setup.added_metrics and math.isfinite(metrics["objective"]):
        metrics = metrics | setup.added_metrics.at(x, taken=metrics)
    return metrics


def metrics_function(method: Method) -> Callable[[State], object] | None:
    """Return the `metrics(state)` of `method`, if it has one. An option or a helper of that name is something else."""
    function = getattr(type(method), "metrics", None)
    return method.metrics if callable(function) and accepts(method.metrics, 1) else None  # type: ignore[attr-defined]
