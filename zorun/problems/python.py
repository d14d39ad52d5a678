"""A user's own function as the objective."""

import inspect
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from zorun.errors import InputError, OptionError
from zorun.methods.base import Batch, Vector
from zorun.options import Count
from zorun.plugins import ObjectTarget, Target
from zorun.problems.base import Meter, Problem
from zorun.problems.black_box import BlackBox


class FunctionProblem(Problem):
    cheap_to_try = False

    def __init__(self, target: Target, dim: int, n: int | None, noisy: bool | None, seeded: bool = True) -> None:
        self.target, self.dim, self.n = target, dim, n or 1
        self.takes_batch = n is not None
        self.noisy = not self.takes_batch if noisy is None else noisy
        self.seeded = seeded

    def oracle(self, meter: Meter, seed: np.random.SeedSequence) -> "FunctionOracle":
        return FunctionOracle(self, meter, seed)

    def measure(self, oracle: Any, x: Vector, batch: Batch) -> dict[str, float]:
        objective = oracle.call(x, oracle.everything.rows)
        if not self.takes_batch:
            return {"objective": objective}
        return {
            "objective": objective,
            "batch_objective": objective if batch.rows.size == self.n else oracle.call(x, batch.rows),
        }


class FunctionOracle(BlackBox):
    """Seeds the global generators of NumPy and Python for each run, so that a noisy function repeats too."""

    def __init__(self, problem: FunctionProblem, meter: Meter, seed: np.random.SeedSequence) -> None:
        super().__init__(problem.n, meter)
        self.problem, self.noisy = problem, problem.noisy
        self.function = problem.target.load()
        if problem.seeded:
            words = seed.generate_state(4)
            np.random.seed(words)
            random.seed(words.tobytes())

    def call(self, x: Vector, rows: np.ndarray) -> float:
        # Copies, so that a function which changes its arguments cannot harm the run.
        result = self.function(x.copy(), rows.copy()) if self.problem.takes_batch else self.function(x.copy())
        value = np.asarray(result)
        if value.size != 1 or value.dtype.kind not in "fiu":
            got = f"an array of shape {value.shape}" if value.size != 1 else repr(result)
            raise InputError(f"{self.problem.target.name} must return one number, but it returned {got}")
        return float(value.item())

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        return [self.call(point, rows) for point in points]

    def save(self) -> dict[str, np.ndarray]:
        numpy_state: Any = np.random.get_state()
        _, python_words, python_gaussian = random.getstate()
        return {
            "numpy_words": numpy_state[1],
            "numpy_rest": np.array(numpy_state[2:], dtype=float),
            "python_words": np.array(python_words),
            "python_gaussian": np.array([] if python_gaussian is None else [python_gaussian]),
        }

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        position, has_gaussian, gaussian = saved["numpy_rest"]
        np.random.set_state(("MT19937", saved["numpy_words"], int(position), int(has_gaussian), gaussian))
        python_gaussian = next(iter(saved["python_gaussian"].tolist()), None)
        random.setstate((3, tuple(saved["python_words"].tolist()), python_gaussian))


def function_problem(
    function: Callable[..., float], dim: int, n: int | None = None, noisy: bool | None = None
) -> Problem:
    """What a package's own problem returns from `build`. The arguments are those of the problem `python`."""
    return FunctionProblem(ObjectTarget(function), dim, n, noisy)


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

    def build(self) -> Problem:
        function, name = self.target.load(), self.target.name
        if not callable(function):
            raise OptionError("target", f"{name} is not a function")
        if not accepts(function, 2 if self.n else 1):
            form = f"with n, it is called as {name}(x, batch)" if self.n else f"without n, it is called as {name}(x)"
            raise OptionError("target", f"{name} takes other arguments: {form}")
        return FunctionProblem(self.target, self.dim, self.n, self.noisy)
