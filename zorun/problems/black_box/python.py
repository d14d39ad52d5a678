"""Any Python function as the objective."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Le
from numpy.typing import ArrayLike
from pydantic import FiniteFloat

from zorun.errors import OptionError, faults_of, unknown
from zorun.methods.base import Batch, Oracle, Vector
from zorun.metrics import BATCH_OBJECTIVE, BEST, LOG_CALLS, ImageGrid, Metric
from zorun.options import Code, Count, convert
from zorun.problems import own_metrics
from zorun.problems.base import GRADIENTS, MU, Capabilities, Meter, Problem, Sampling
from zorun.problems.black_box.compiled_oracle import CompiledOracle, NumbaFunction
from zorun.problems.black_box.gradient_check import disagreement
from zorun.problems.black_box.noise import Noise, NoiseOption
from zorun.problems.black_box.python_oracle import FunctionOracle, UserFunction
from zorun.problems.box import Bound, Box, StartOption, start_in
from zorun.problems.user_functions import accepts, name_of

DENIED_NOISE = "it is false, but two calls of the objective at one point gave different values; remove it"
# Each is a process of 100 MB or more, so a larger number is a slip that would take the machine's memory.
Workers = Annotated[Count, Le(512)]


class FunctionProblem(Problem):
    """A Python function as a problem. Return one from the `build` of your own problem class.

    Args:
        function: The objective. Without `n` it is called as `function(x)`, which is one query. With `n` it is called as
            `function(x, batch)`, and returns the mean over the indices in the array `batch`, at one query each.
        dim: The length of x.
        n: The number of terms, if the objective is a finite sum.
        noisy: Whether two calls at one point may differ. zorun finds that out by itself. False lets a method reuse the
            values of a plain function, and is an error if they do differ.
        x0: The start: "gaussian" (the default), "zeros", one number for all the coordinates, or a vector.
        optimum: The minimum f*, from which the log gets its `gap`.
        lower: The lower bound on x, as one number or a vector. None leaves a coordinate open.
            The function is never called outside the bounds.
        upper: The upper bound on x, likewise.
        noise: The σ of the Gaussian noise that is added to what the method sees, or `{relative: σ}` for
            f·(1 + σ·N(0, 1)). The log has the true values.
        precision: The type in which the function computes, "float64" or "float32". It decides the default `mu`.
        metrics: A function of x that returns a dict of numbers. Each becomes a column of the log.
        describe: A `Metric` for any of those that needs a title, or in which higher is better.
        pictures: The grids of images to draw from the artifacts.
        artifacts: A function of the final x that returns a dict of arrays, which `load_points` gives back.
        gradient: The gradient of `function`, which takes the same arguments. First-order methods need it.
        vectorized: Whether `function` takes a matrix with a point in each row, and returns a value for each. It then
            gets all the points of a step at once. `gradient` and `metrics` still get one point.
        workers: How many processes evaluate the points of one step.

    Raises:
        InputError: The precision is unknown, or the bounds or the start do not fit `dim` or each other.

    Example:
        In a file `bowl.py`, this class is `problem: {target: "bowl.py:Bowl", size: [3, 6]}` in a spec.

        >>> from typing import NamedTuple
        >>> import zorun
        >>> class Bowl(NamedTuple):
        ...     size: int = 10
        ...
        ...     def build(self):
        ...         return zorun.function_problem(lambda x: x @ x, dim=self.size, noisy=False, x0=1, optimum=0)
        >>> problem = Bowl(size=3).build()
        >>> problem.start, problem.optimum()
        ((1.0, 1.0, 1.0), 0.0)
    """

    cheap_to_try = False

    def __init__(
        self,
        function: Callable[..., ArrayLike],
        dim: int,
        n: int | None = None,
        noisy: bool | None = None,
        *,
        x0: ArrayLike | StartOption = None,
        optimum: float | None = None,
        lower: ArrayLike | Bound = None,
        upper: ArrayLike | Bound = None,
        noise: float | Mapping[str, float] = 0.0,
        precision: str = "float64",
        metrics: Callable[[Vector], Mapping[str, float]] | None = None,
        describe: Sequence[Metric] = (),
        pictures: Sequence[ImageGrid] = (),
        artifacts: Callable[[Vector], Mapping[str, ArrayLike]] | None = None,
        gradient: Callable[..., ArrayLike] | None = None,
        vectorized: bool = False,
        workers: int | None = None,
    ) -> None:
        if precision not in MU:
            raise OptionError("precision", unknown("value", precision, MU))
        self.dim, self.n = dim, n or 1
        takes_batch = n is not None
        self.cores_per_run = 1 if workers is None else convert("workers", Workers, workers, {})
        self.objective = UserFunction(
            function, takes_batch, noisy, Noise.of(noise), artifacts, gradient, vectorized, self.cores_per_run
        )
        self.box = Box.of(lower, upper, dim)
        self.start = start_in(self.box, x0, dim, "gaussian")
        self.known_optimum, self.precision = optimum, precision
        self.own_metrics, self.described = metrics, describe
        self.pictures = tuple(pictures)
        self.metrics = (BATCH_OBJECTIVE if takes_batch else BEST, LOG_CALLS)

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> FunctionOracle:
        return FunctionOracle(self, self.objective, meter, rng or np.random.default_rng())

    def as_noisy(self) -> "FunctionProblem":
        """Return the problem as if it had been declared to be noisy."""
        noisy = copy.copy(self)
        noisy.objective = self.objective._replace(noisy=True)
        return noisy

    def oracle_to_compile(self, meter: Meter, rng: np.random.Generator) -> FunctionOracle | CompiledOracle:
        """Return the oracle for a compiled method that asks only for values. It is compiled too, if the function is."""
        if self.objective.artifacts or self.objective.takes_many or self._numba_function is None:
            return self.oracle(meter, rng)
        is_noisy = not self.objective.is_exact
        return CompiledOracle.of(self, self._numba_function, is_noisy, self.objective.noise, meter, rng)

    @cached_property
    def _numba_function(self) -> NumbaFunction | None:
        return NumbaFunction.of(self.objective)

    def check(self, x0: Vector) -> None:
        """Try the user's gradient at `x0`. Call their `metrics` there too, to check them and to learn their names."""
        if self.objective.gradient:
            with faults_of("gradient"):
                self.objective.gradient_at(x0.copy(), np.arange(1))
        if self.own_metrics:
            with faults_of("metrics"):
                names = own_metrics.call_metrics(self.own_metrics, x0.copy())
            self.metrics += own_metrics.describe(names, self.described)

    def warnings_at_start(self, x0: Vector) -> list[str]:
        fault = self.objective.gradient is not None and disagreement(self.objective, self, x0)
        name = name_of(self.objective.gradient)
        return [f"the gradient {name} disagrees with finite differences at the start: {fault}"] if fault else []

    @property
    def offers(self) -> Capabilities:
        return Capabilities(gradients=self.objective.gradient is not None)

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        assert isinstance(oracle, FunctionOracle | CompiledOracle)
        objective = oracle.for_the_log(x, oracle.everything.rows)
        values = {"objective": objective}
        if self.objective.takes_batch:
            values["batch_objective"] = objective if batch.rows.size == self.n else oracle.for_the_log(x, batch.rows)
        elif not self.objective.noisy:
            # A first-order method asks for no value, so its best is that of the checkpoints.
            if oracle.meter.spent[GRADIENTS] and objective < oracle.best_so_far.least[0]:
                oracle.best_so_far.improve(objective)
            values["best"] = oracle.best_so_far.best(objective)
        values["log_calls"] = oracle.log_calls[0]
        if self.own_metrics and math.isfinite(objective):
            values |= own_metrics.call_metrics(self.own_metrics, x.copy())
        return values

    def declarations(self) -> list[object]:
        return [*super().declarations(), list(self.objective.noise), self.objective.noisy, self.known_optimum]

    def optimum(self) -> float | None:
        return None if self.known_optimum is None else float(self.known_optimum)


function_problem = FunctionProblem


def _match_parameter_case(function: Callable[..., object], args: Mapping[str, object]) -> dict[str, object]:
    """Return `args` with its keys spelled as the parameters of `function`, since a spec may use any letter case."""
    try:
        names = list(inspect.signature(function).parameters)
    except ValueError:
        return dict(args)
    spelled = {name.lower(): name for name in names}
    return {key if key in names else spelled.get(key.lower(), key): value for key, value in args.items()}


class Python(NamedTuple):
    """Your own function: `loss(x, batch)`, the mean over the indices in `batch`, or without `n`, `loss(x)`.

    Attributes:
        target: The function, as `file.py:name` or as the object itself.
        dim: The length of x.
        n: The number of terms, if the function is a finite sum.
        noisy: Whether two calls at one point may differ. zorun finds that out by itself. `false` lets a method reuse
            the values of a plain function, and is an error if they do differ.
        precision: The type in which the function computes. It decides the default `mu`.
        args: Further arguments, which are passed by name. `metrics` gets those that it takes. A list of mappings
            sweeps them.
        x0: The start: `gaussian` (the default), `zeros`, one number or a vector.
        optimum: The minimum f*, from which the log gets its `gap`.
        lower: The lower bound on x, as one number or a vector. `null` leaves a coordinate open.
        upper: The upper bound on x, likewise.
        noise: The σ of the Gaussian noise that is added to what the method sees, or `{relative: σ}` for
            f·(1 + σ·N(0, 1)). The log has the true values.
        metrics: A function of x that returns a dict of numbers. Each becomes a column of the log.
        maximise: Those metrics in which higher is better. A name that ends in `accuracy` need not be listed.
        gradient: The gradient of `target`, which takes the same arguments. First-order methods need it.
        vectorized: Whether `target` takes a matrix with a point in each row, and returns a value for each. It then
            gets all the points of a step at once. `gradient` and `metrics` still get one point.
        workers: How many processes evaluate the points of one step.
    """

    target: Code
    dim: Count
    n: Count | None = None
    noisy: bool | None = None
    precision: Literal["float64", "float32"] = "float64"
    args: dict[str, Any] | None = None
    x0: StartOption = None
    optimum: FiniteFloat | None = None
    lower: Bound = None
    upper: Bound = None
    noise: NoiseOption = 0.0
    metrics: Code | None = None
    maximise: tuple[str, ...] = ()
    gradient: Code | None = None
    vectorized: bool = False
    workers: Workers | None = None

    def build(self) -> Problem:
        if self.maximise and self.metrics is None:
            raise OptionError("maximise", "it names metrics of your own, but the problem has no `metrics`")
        return FunctionProblem(
            self._with_args("target", 2 if self.n else 1),
            self.dim,
            self.n,
            self.noisy,
            x0=self.x0,
            optimum=self.optimum,
            lower=self.lower,
            upper=self.upper,
            noise=self.noise,
            precision=self.precision,
            metrics=None if self.metrics is None else self._with_args("metrics", 1),
            describe=own_metrics.maximised(self.maximise),
            gradient=None if self.gradient is None else self._with_args("gradient", 2 if self.n else 1),
            vectorized=self.vectorized,
            workers=self.workers,
        )

    def _with_args(self, option: str, argument_count: int) -> Callable[..., Any]:
        """Return the function of this `option` with its `args` bound. It must take `argument_count` arguments more."""
        function = getattr(self, option)
        name = name_of(function)
        if not callable(function):
            raise OptionError(option, f"{function!r} is not a function")
        args = _match_parameter_case(function, self.args or {})
        if option == "metrics" and not accepts(function, 1, list(args)):
            args = {key: value for key, value in args.items() if key in inspect.signature(function).parameters}
        if not accepts(function, argument_count, list(args)):
            words = ", ".join(["x", "batch"][:argument_count] + [f"{key}=…" for key in args])
            why = "" if option == "metrics" else "with n, " if self.n else "without n, "
            faulty_option = "args" if option != "gradient" and args and accepts(function, argument_count) else option
            raise OptionError(faulty_option, f"{name} takes other arguments: {why}it is called as {name}({words})")
        return partial(function, **args) if args else function
