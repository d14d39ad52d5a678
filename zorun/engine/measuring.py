"""Taking the metrics of one checkpoint: the problem's, any that the spec adds, and the method's own."""

import math
from collections.abc import Callable

from zorun.engine.setup import Setup
from zorun.jit import methods_of
from zorun.methods.base import Batch, Method, Oracle, State, Vector
from zorun.problems.base import Sampling


def measure_point(
    setup: Setup, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None
) -> dict[str, float]:
    """Return the metrics of the problem of `setup` at x. The other arguments are those of `Problem.measure`."""
    metrics = setup.problem.measure(oracle, x, batch, sampling)
    if setup.added_metrics and math.isfinite(metrics["objective"]):
        metrics = metrics | setup.added_metrics.make().at(x, taken=metrics)
    return metrics


def metrics_function(method: Method) -> Callable[[State], object] | None:
    """Return the `metrics(state)` of `method`, if it has one.

    An option of that name is something else, and so is a helper that the method calls itself.
    """
    if not callable(getattr(type(method), "metrics", None)):
        return None
    others = [member for name, member in methods_of(type(method)).items() if name != "metrics"]
    is_helper = any("metrics" in member.__code__.co_names for member in others)
    return None if is_helper else method.metrics  # type: ignore[attr-defined]
