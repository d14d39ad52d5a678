"""Test functions with a known minimum, compiled."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from zorun.errors import OptionError
from zorun.jit import compilable, kernel
from zorun.methods.base import Batch, Oracle, Vector
from zorun.metrics import BEST, DISTANCE
from zorun.options import Count, Positive
from zorun.problems.base import Capabilities, Meter, Problem, Sampling, Solution
from zorun.problems.black_box.compiled_oracle import CompiledOracle
from zorun.problems.black_box.noise import Noise, NoiseOption
from zorun.problems.box import Bound, Box, StartOption, start_in


class FunctionName(IntEnum):
    """The test functions that the option `f` can name."""

    sphere = 0
    ellipsoid = 1
    rosenbrock = 2
    nesterov = 3
    rastrigin = 4


@compilable
class Formula(NamedTuple):
    """A test function and its gradient. One type serves all five, so that a method is compiled once.

    Attributes:
        name: The `FunctionName` as a plain integer, which Numba takes from Python far more quickly.
        weights: The factor on each xⱼ², for the sphere and the ellipsoid.
    """

    name: int
    weights: Vector

    @kernel
    def value(self, x: Vector, rows: np.ndarray) -> float:
        """Return f(x). A test function is not a sum over data, so `rows` is ignored."""
        d, total = x.size, 0.0
        if self.name == FunctionName.rosenbrock:
            for j in range(d - 1):
                total += 100 * (x[j + 1] - x[j] ** 2) ** 2 + (1 - x[j]) ** 2
        elif self.name == FunctionName.nesterov:
            total = 0.5 * x[0] ** 2 + 0.5 * x[d - 1] ** 2 - x[0]
            for j in range(d - 1):
                total += 0.5 * (x[j + 1] - x[j]) ** 2
        elif self.name == FunctionName.rastrigin:
            for j in range(d):
                # The second term is 10 − 10·cos 2πx, in a form that keeps its digits near the minimum.
                total += x[j] ** 2 + 20 * np.sin(np.pi * x[j]) ** 2
        else:
            for j in range(d):
                total += self.weights[j] * x[j] ** 2
        return total

    @kernel
    def gradient(self, x: Vector, g: Vector) -> None:
        """Write the gradient at x into g."""
        d = x.size
        if self.name == FunctionName.rosenbrock:
            from_before = 0.0
            for j in range(d - 1):
                residual = x[j + 1] - x[j] ** 2
                g[j] = from_before - (400 * x[j] * residual + 2 * (1 - x[j]))
                from_before = 200 * residual
            g[d - 1] = from_before
        elif self.name == FunctionName.nesterov:
            for j in range(d):
                g[j] = 2 * x[j] - (x[j - 1] if j > 0 else 1.0) - (x[j + 1] if j < d - 1 else 0.0)
        elif self.name == FunctionName.rastrigin:
            for j in range(d):
                g[j] = 2 * x[j] + 20 * np.pi * np.sin(2 * np.pi * x[j])
        else:
            for j in range(d):
                g[j] = 2 * self.weights[j] * x[j]


def _start_and_optimum(name: FunctionName, d: int) -> tuple[Vector, Vector, float]:
    """Return the usual start, the minimiser and the minimum of the function `name` in d dimensions."""
    if name == FunctionName.rosenbrock:
        return np.resize([-1.2, 1.0], d), np.ones(d), 0.0
    if name == FunctionName.nesterov:
        return np.zeros(d), 1 - np.arange(1, d + 1) / (d + 1), -d / (2 * (d + 1))
    return np.full(d, 3.0 if name == FunctionName.rastrigin else 1.0), np.zeros(d), 0.0


class FormulaProblem(Problem):
    """The problem of minimising the test function that `options` describe."""

    n = 1
    metrics = (BEST, DISTANCE)

    def __init__(self, options: "Function") -> None:
        d = self.dim = options.dim
        self.box = Box.of(options.lower, options.upper, d)
        weights = np.geomspace(1, options.condition, d) if options.f == FunctionName.ellipsoid else np.ones(d)
        self.formula, self.noise = Formula(int(options.f), weights), Noise.of(options.noise)
        usual_start, self.minimiser, self.minimum = _start_and_optimum(options.f, d)
        self.start = start_in(self.box, options.x0, d, tuple(usual_start.tolist()))

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> CompiledOracle:
        return CompiledOracle.of(self, self.formula, False, self.noise, meter, rng or np.random.default_rng())

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        assert isinstance(oracle, CompiledOracle)
        objective = self.formula.value(x, batch.rows)
        return {"objective": objective, "best": oracle.best_so_far.best(objective)}

    @property
    def offers(self) -> Capabilities:
        return Capabilities(gradients=True)

    def optimum(self) -> float | None:
        return None if self.box.fault(self.minimiser) else self.minimum

    def solution(self) -> Solution | None:
        return None if self.optimum() is None else Solution(self.minimum, self.minimiser)


class Function(NamedTuple):
    """A test function with a known minimum.

    Attributes:
        f: The name of the function.
        dim: The length of x.
        noise: The σ of the Gaussian noise that is added to what the method sees, or `{relative: σ}` for
            f·(1 + σ·N(0, 1)). The log has the true values.
        condition: The ratio of the ellipsoid's largest weight to its smallest.
        x0: The start: `gaussian`, `zeros`, one number or a vector. By default it is the function's usual one.
        lower: The lower bound on x, as one number or a vector.
        upper: The upper bound on x, likewise.
    """

    f: FunctionName
    dim: Count = 10
    noise: NoiseOption = 0.0
    condition: Positive = 1e4
    x0: StartOption = None
    lower: Bound = None
    upper: Bound = None

    def build(self) -> Problem:
        if self.f == FunctionName.rosenbrock and self.dim < 2:
            raise OptionError("dim", "rosenbrock needs at least 2 dimensions")
        return FormulaProblem(self)
