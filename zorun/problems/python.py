"""A user's own function as the objective."""

import inspect
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from zorun.errors import InputError, OptionError
from zorun.methods.base import Batch, Vector
from zorun.options import Count
from zorun.plugins import ObjectTarget, Target
from zorun.problems.base import Meter, Problem
from zorun.problems.black_box import BlackBox


class FunctionProblem(Problem):
    cheap_to_try = False

    def __init__(self, target: Target, dim: int, n: int | None, noisy: bool | None, precision: str = "float64") -> None:
        self.target, self.dim, self.n, self.precision = target, dim, n or 1, precision
        self.takes_batch = n is not None
        self.noisy = not self.takes_batch if noisy is None else noisy

    def oracle(self, meter: Meter) -> "FunctionOracle":
        return FunctionOracle(self, meter)

    def measure(self, oracle: Any, x: Vector, batch: Batch) -> dict[str, float]:
        objective = oracle.call(x, oracle.everything.rows)
        if not self.takes_batch:
            return {"objective": objective}
        return {
            "objective": objective,
            "batch_objective": objective if batch.rows.size == self.n else oracle.call(x, batch.rows),
        }


class FunctionOracle(BlackBox):
    def __init__(self, problem: FunctionProblem, meter: Meter) -> None:
        super().__init__(problem, meter)
        self.problem, self.noisy = problem, problem.noisy
        self.function = problem.target.load()

    def call(self, x: Vector, rows: np.ndarray) -> float:
        # Copies, so that a function which changes its arguments cannot harm the run.
        result = self.function(x.copy(), rows.copy()) if self.problem.takes_batch else self.function(x.copy())
        return one_number(result, self.problem.target.name)

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        return [self.call(point, rows) for point in points]


def function_problem(
    function: Callable[..., float], dim: int, n: int | None = None, noisy: bool | None = None
) -> Problem:
    """What a package's own problem returns from `build`. The arguments are those of the problem `python`."""
    return FunctionProblem(ObjectTarget(function), dim, n, noisy)


def one_number(result: Any, name: str) -> float:
    if type(result) is float:
        return result
    if isinstance(result, tuple | list) and len(result) != 1:
        raise InputError(f"{name} must return one number, but it returned a {type(result).__name__} of {len(result)}")
    # A tensor that tracks gradients cannot be read as an array.
    value = np.asarray(result.detach() if hasattr(result, "detach") else result)
    if value.size != 1 or value.dtype.kind not in "fiu":
        got = f"an array of shape {value.shape}" if value.size != 1 else repr(result)
        raise InputError(f"{name} must return one number, but it returned {got}")
    return float(value.item())


def accepts(function: Callable[..., Any], argument_count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(argument_count))
    except TypeError:
        return False
    except ValueError:
        pass  # Compiled functions may have no signature to check.
    return True


class Python(NamedTuple):
    """Your own function: `loss(x, batch)`, the mean over the indices in `batch`, or without `n`, `loss(x)`.

    `noisy` says that two calls at one point may differ. It defaults to true without `n`.
    """

    target: Any
    dim: Count
    n: Count | None = None
    noisy: bool | None = None
    precision: Literal["float64", "float32"] = "float64"

    def build(self) -> Problem:
        function, name = self.target.load(), self.target.name
        if not callable(function):
            raise OptionError("target", f"{name} is not a function")
        if not accepts(function, 2 if self.n else 1):
            form = f"with n, it is called as {name}(x, batch)" if self.n else f"without n, it is called as {name}(x)"
            raise OptionError("target", f"{name} takes other arguments: {form}")
        return FunctionProblem(self.target, self.dim, self.n, self.noisy, self.precision)
