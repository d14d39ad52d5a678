"""Minimising one function with a zeroth-order method, through an interface like SciPy's."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from zorun.engine.calls import jobs_for
from zorun.engine.diagnostics import diagnose
from zorun.engine.loop import QUERIES_DONE, Observer
from zorun.engine.parts import Part
from zorun.engine.rounding import LostInRounding, refuse_lost_differences
from zorun.engine.run import Run
from zorun.engine.setup import Budget, Setup
from zorun.engine.streams import CALL_STREAM, generator
from zorun.engine.trace import CONVERGED, DIVERGED, GAVE_UP, StopReason, probes_agree
from zorun.errors import InputError, OptionError
from zorun.methods.base import Batch, Method, Oracle, Vector, has_step_size, owns_its_loop, traits_of
from zorun.methods.batches import is_everything
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.methods.samplers.base import Sampler
from zorun.methods.schedules import read_schedule
from zorun.metrics import NO_ALPHA
from zorun.options import Count, Index, NonNegative, Positive, convert, option_types, resolve
from zorun.problems.base import QUERIES, BudgetSpent, Meter, Sampling
from zorun.problems.black_box.python import DENIED_NOISE, FunctionProblem
from zorun.problems.black_box.python_oracle import FunctionOracle, UserFunction
from zorun.spec.compatibility import find_refusal
from zorun.sweep.evaluators import UNSENDABLE, EvaluatorPool, Loaded
from zorun.sweep.packing import Unsendable
from zorun.usercode import (
    FileTarget,
    ObjectTarget,
    Snapshot,
    Target,
    find_named,
    find_target,
    first_intact,
    fresh_imports,
    pickle_with_code,
    running,
)

DEFAULT_ALPHA, DEFAULT_ITERATIONS = 0.1, 1000
# A solver stops of itself, and an iteration of it is only one call.
DEFAULT_CALLS_PER_DIMENSION = 10_000
# The values of a result's `status`.
SUCCESS, DIVERGENCE, TOL_NOT_MET, FAILURE, STOPPED = 0, 1, 2, 3, 99

# The low and the high bound of each coordinate.
Pairs = Sequence[tuple[float | None, float | None]]


class Ending(NamedTuple):
    """Why a minimisation ended, as its result says it."""

    status: int
    message: str
    converged: bool = False


@fresh_imports()
def minimize(
    fun: Callable[..., ArrayLike],
    x0: ArrayLike,
    method: str | type = "mistp",
    *,
    args: tuple[object, ...] = (),
    alpha: float | None = None,
    schedule: str = "constant",
    bounds: Bounds | Pairs | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    n: int | None = None,
    tau: int | None = None,
    sampling: str = "uniform",
    noisy: bool | None = None,
    noise: float | Mapping[str, float] = 0.0,
    vectorized: bool = False,
    workers: int | None = None,
    seed: int = 0,
    callback: Callable[..., object] | None = None,
    options: dict[str, Any] | None = None,
    **method_options: Any,
) -> OptimizeResult:
    """Minimise a function with one zeroth-order method, in this process. Nothing is written.

    Args:
        fun: The objective, called as `fun(x, *args)`. With `n` it is called as `fun(x, batch, *args)`, and returns the
            mean over the row indices in `batch`.
        x0: The start.
        method: The name of a method, "file.py:Class", or a class.
        args: Further arguments of `fun`.
        alpha: The step size. By default it is the method's own, or else 0.1.
        schedule: How the step size changes, such as "inverse-sqrt" or the formula "1/t^0.75".
        bounds: A (low, high) pair for each coordinate, or SciPy's `Bounds`. `fun` is never called outside them.
        tol: The method's own tolerance, if it has one. Any other method has converged when x stays within `tol` for
            max(50, 10d) steps, which a step size that is too large can also bring about.
        maxiter: The most steps. If neither this nor `maxfev` is given, it is 1000, or 10,000d for a solver such
            as `scipy` or `cma`, whose step is one call.
        maxfev: The most queries, including up to three values that the method does not ask for.
        n: The number of terms, if the objective is a finite sum.
        tau: The size of a minibatch. By default it is `n`.
        sampling: How minibatches are drawn: "uniform", "replace" or "reshuffle".
        noisy: Whether two calls at one point may differ. By default one more call finds that out. False lets a method
            reuse the values of a plain function, and is an error if they do differ.
        noise: The σ of Gaussian noise to add to what the method sees, or `{"relative": σ}`.
        vectorized: Whether `fun` takes a matrix with a point in each row, and returns a value for each. It then gets
            all the points of a step at once.
        workers: How many other processes evaluate the points of one step. Each gets a copy of `fun`, and `seed`
            decides the random numbers that it draws there.
        seed: The seed of the directions and the minibatches.
        callback: Called after each step as SciPy calls it: with x, or with an `intermediate_result` that has `x`,
            `nit` and `fun`. That value is paid for out of `maxfev`. For a solver, it gets the best x after each call.
            It may raise StopIteration.
        options: A dict of any of these keywords, as SciPy passes them.
        **method_options: The method's options, such as `mu`.

    Returns:
        SciPy's result, with `x`, `fun`, `nit`, `nfev`, `success`, `status` and `message`. Its `converged` says whether
        the method stopped of itself, before the budget was spent. x is the best point at which `fun` was evaluated on
        all the rows. If that is noisy, x is the last iterate, or a solver's best point, and `fun` is a fresh value.

    Example:
        >>> import zorun
        >>> result = zorun.minimize(lambda x: abs(x - [1, 2]).sum(), [0, 0], method="direct-search")
        >>> result.converged, result.x.round(3).tolist()
        (True, [1.0, 2.0])
    """
    method = getattr(method, "zorun_method", method)
    if options:
        given = {key: value for key, value in locals().items() if key not in ("options", "method_options")}
        return minimize(**(given | method_options | _as_keywords(options, method)))
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise InputError("x0 must be a vector of finite numbers")
    rows = None if n is None else convert("n", Count, n, {})
    args, (lower, upper) = args if isinstance(args, tuple) else (args,), _box(bounds)
    function: Callable[..., Any] = _WithArgs(fun, args) if args else fun
    how: dict[str, Any] = {"lower": lower, "upper": upper, "noise": noise, "vectorized": vectorized, "workers": workers}
    problem = _Function(function, start.size, rows, noisy, x0=start, **how)
    tau = convert("tau", Count, problem.n if tau is None else tau, {"n": problem.n})
    if tau > problem.n:
        raise InputError(f"tau = {tau} is above n = {problem.n}")
    part, tol_left = _method_part(method, method_options, tol, problem.variables(tau))
    made = part.make()
    if maxiter is None and maxfev is None:
        maxiter = DEFAULT_CALLS_PER_DIMENSION * start.size if owns_its_loop(made) else DEFAULT_ITERATIONS
    steps = math.inf if maxiter is None else convert("maxiter", Count, maxiter, {})
    if alpha is None:
        alpha = (part.target.is_built_in and traits_of(made).default_alpha) or DEFAULT_ALPHA
    sampler = SAMPLERS[convert("sampling", Literal[*SAMPLERS], sampling, {})]
    # A solver ends on its best point, so the last call checks that.
    checks_for_noise = problem.objective.is_exact or not (noisy or owns_its_loop(made))
    setup = Setup(
        problem=problem,
        problem_key="",
        method=part,
        sampling=Part(sampling, ObjectTarget(sampler), {}),
        tau=tau,
        alpha=convert("alpha", Positive, alpha, problem.variables(tau)) if has_step_size(made) else NO_ALPHA,
        schedule=read_schedule(schedule),
        average=False,
        budget=_budget(steps, maxfev, problem.n * (3 if checks_for_noise else 2)),
        checkpoints=1,
        x0=problem.start,
    )
    if refused := find_refusal(setup, "a Python function"):
        raise InputError(refused.reason)
    seed = convert("seed", Index, seed, {})
    with _evaluators(problem.objective) as pool, running([part.target] if isinstance(part.target, FileTarget) else []):
        counted = problem.counted = _Counted(problem, pool, seed)
        run = _started(setup, seed)
        ending = _finish(run, steps, tol_left, callback)
        x, value = _returned_point(run, counted)
    for warning in diagnose(run) if run.recorder.iteration else ():
        warnings.warn(f"{part.name}: {warning}", RuntimeWarning, stacklevel=2)
    if tol is not None and ending.status == SUCCESS and not ending.converged:
        ending = Ending(TOL_NOT_MET, "The budget was spent before tol was met.")
    result = {"x": x, "fun": value, "nit": run.recorder.iteration, "nfev": counted.queries}
    return OptimizeResult(**result, success=ending.status == SUCCESS, **ending._asdict())


@dataclass(frozen=True)
class _WithArgs:
    """The user's `func`, which is called with its `args` after x and any batch."""

    func: Callable[..., ArrayLike]
    args: tuple[object, ...]

    def __call__(self, *arguments: np.ndarray) -> ArrayLike:
        return self.func(*arguments, *self.args)


class _Counted:
    """The `Caller` of the objective of `problem`. With a `pool`, it makes every call there, as `seed` decides.

    It counts every query, including those that only the result needs. It also keeps its `least` finite value on all
    the rows, and the bytes of that `best` point, and whether a second value at such a point `has_differed`.
    """

    def __init__(self, problem: FunctionProblem, pool: EvaluatorPool | None, seed: int) -> None:
        self.objective, self.n, self.queries = problem.objective, problem.n, 0
        self.pool, self.seeds = pool, generator(seed, CALL_STREAM)
        self.least, self.best, self.has_differed = math.inf, b"", False

    def value_at(self, x: Vector, rows: np.ndarray) -> float:
        if self.pool:
            return float(self.values_at(x[None], rows)[0])
        self.queries += len(rows)
        point = x.tobytes() if self.n == 1 or is_everything(rows, self.n) else b""
        value = self.objective.value_at(x, rows)
        if point and (value < self.least or point == self.best):
            self._see(point, value)
        return value

    def values_at(self, points: np.ndarray, rows: np.ndarray) -> Vector:
        self.queries += len(points) * len(rows)
        if self.pool:
            ends = self.pool.evaluate(jobs_for(self.objective, points, self.seeds), rows)
            values = np.concatenate([values for _, values, _ in sorted(ends, key=lambda end: end[0])])
        else:
            values = self.objective.values_at(points, rows)
        if is_everything(rows, self.n):
            # Only a first point can be x itself, and so the best one again.
            for k in [0, *np.flatnonzero(values < self.least).tolist()]:
                self._see(points[k].tobytes(), values.item(k))
        return values

    def _see(self, point: bytes, value: float) -> None:
        if point == self.best:
            self.has_differed |= value != self.least and not probes_agree(value, self.least)
        elif -math.inf < value < self.least:
            self.least, self.best = value, point


def _evaluators(objective: UserFunction) -> AbstractContextManager[EvaluatorPool | None]:
    """Return a context with the processes that the `objective` asks for, if any."""
    if objective.workers == 1:
        return nullcontext()
    target = ObjectTarget(objective.function)
    if target.why_unidentified:
        raise InputError(f"{UNSENDABLE}: {target.why_unidentified}")
    load = partial(_load, pickle_with_code(objective, [target]), target.identity)
    return closing(EvaluatorPool(objective.workers, load))


@contextmanager
def _load(pickles: list[bytes], identity: str) -> Iterator[Loaded]:
    """Load the objective in an evaluator, from the first of its `pickles` that gives it the same `identity`."""
    objective = first_intact(pickles, lambda copy: ObjectTarget(copy.function).identity == identity)
    if objective is None:
        raise Unsendable
    yield Loaded(objective, Snapshot([objective.function]))


class _Stop(Exception):
    """There is no use in taking another step."""


class _StoppingOracle(FunctionOracle):
    """An oracle that sees each iterate, and stops the run once that is not finite, or has stayed within `tol`."""

    def __init__(self, problem: "_Function", meter: Meter, rng: np.random.Generator) -> None:
        super().__init__(problem, problem.objective, meter, rng)
        self.caller = problem.counted
        # No log needs the history of the least value.
        self.see = None
        self.tol: float | None = None
        # Random steps may stand still for a while by chance, and for longer in more dimensions.
        self.window = max(10 * problem.dim, 50)
        self.anchor, self.steps_at_rest = np.array(problem.start), 0

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        super().between_steps(x, sampler)
        # On a short vector, NumPy's `all` and `max` take as long as a whole query, but `argmax` does not.
        if not -math.inf < x.item(x.argmin()) <= x.item(x.argmax()) < math.inf:
            raise _Stop
        if self.tol is not None:
            self.steps_at_rest, distances = self.steps_at_rest + 1, np.abs(x - self.anchor)
            if distances.item(distances.argmax()) > self.tol:
                self.anchor, self.steps_at_rest = x.copy(), 0
            if self.steps_at_rest >= self.window:
                raise _Stop


class _Function(FunctionProblem):
    """A function problem that measures only its objective, and always by a call of its own."""

    counted: _Counted

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> FunctionOracle:
        return _StoppingOracle(self, meter, rng or np.random.default_rng())

    def value_at(self, x: Vector) -> float:
        """Return f(x) on all the rows."""
        return self.counted.value_at(x.copy(), np.arange(self.n))

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        return {"objective": self.value_at(x)}


def _box(bounds: Bounds | Pairs | None) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    if isinstance(bounds, Bounds):
        return bounds.lb, bounds.ub
    try:
        return [low for low, _ in bounds], [high for _, high in bounds]
    except (TypeError, ValueError):
        raise InputError("bounds must be scipy.optimize.Bounds, or a (low, high) pair for each coordinate") from None


def _budget(steps: float, maxfev: int | None, reserved: int) -> Budget:
    if maxfev is None:
        return Budget("iterations", steps)
    spendable = convert("maxfev", Count, maxfev, {}) - reserved
    if spendable < 1:
        raise InputError(f"maxfev must be above {reserved}, which the first value and the returned one may cost")
    return Budget("queries", spendable)


def _find_method(method: str | type) -> Target:
    if isinstance(method, str) and ":" not in method:
        target = find_named("method", method.lower(), METHODS)
    else:
        target = find_target(method, Path())
    if isinstance(target, FileTarget):
        with running([target]):
            option_types(target.load())
    return target


def _method_part(
    method: str | type, given: dict[str, Any], tol: float | None, variables: dict[str, float]
) -> tuple[Part, float | None]:
    """Return the method with its options, and `tol` unless the method has taken it as one of them."""
    target, given = _find_method(method), dict(given)
    if "library_options" in given:
        given["options"] = given.pop("library_options")
    if tol is not None and "tol" in option_types(target.load()):
        given["tol"], tol = tol, None
    name = method if isinstance(method, str) and ":" not in method else target.name
    part: Part[Method] = Part(name, target, resolve(target.load(), given, variables))
    part.check()
    return part, None if tol is None else convert("tol", NonNegative, tol, {})


def _keywords_of(method: str | type) -> set[str]:
    return {*inspect.signature(minimize).parameters, *map(str.lower, option_types(_find_method(method).load()))}


def _as_keywords(options: dict[str, Any], method: str | type) -> dict[str, Any]:
    """Turn `options` into keywords. If the method has `options` of its own, the unknown ones go there."""
    if "options" not in option_types(_find_method(options.get("method", method)).load()):
        return options
    known = _keywords_of(options.get("method", method)) - {"options"}
    theirs = {key: value for key, value in options.items() if key.lower() not in known}
    ours = {key: value for key, value in options.items() if key not in theirs}
    return ours | {"library_options": theirs.pop("options", {}) | theirs}


def _started(setup: Setup, seed: int) -> Run:
    """Return the run at its first checkpoint. If its method may reuse values, a second call there checks that."""
    problem, run = cast(_Function, setup.problem), Run(setup, seed, compiled=False)
    run.recorder.record()
    oracle = cast(FunctionOracle, run.recorder.oracle)
    if run.is_over or not problem.objective.is_exact:
        return run
    # A method that asks for f(x₀) takes this call over.
    if probes_agree(oracle.for_the_log(run.point, oracle.everything.rows), run.recorder.first_objective):
        return run
    if problem.objective.noisy is False:
        raise OptionError("noisy", DENIED_NOISE)
    noisy = Run(replace(setup, is_noisy=True), seed, compiled=False)
    noisy.recorder.columns, noisy.recorder.rows = run.recorder.columns, run.recorder.rows
    noisy.recorder.last_objective = run.recorder.last_objective
    return noisy


def _finish(run: Run, steps: float, tol: float | None, callback: Callable[..., object] | None) -> Ending:
    """Take `run` to its end, or through at most so many `steps`, and say why it ended."""
    if run.status == DIVERGED:
        return Ending(DIVERGENCE, "f(x0) is not finite.")
    if tol is not None and owns_its_loop(run.state.method):
        raise InputError(f"{run.setup.method.name} owns its loop and has no option tol")
    oracle = cast(_StoppingOracle, run.recorder.oracle)
    oracle.tol, notify, stopped = tol, _notifier(run, callback), False
    try:
        try:
            run.go(observer=Observer(on_iterate=notify, max_iterations=steps, float_errors=None))
        except _Stop:
            run.count_the_last_step()
            if notify:
                notify(None)
    except BudgetSpent:
        pass
    except StopIteration:
        stopped = True
    if not run.is_over:
        run.recorder.record()

    if stopped:
        return Ending(STOPPED, "The callback stopped the run.")
    if run.status == DIVERGED:
        return Ending(DIVERGENCE, "The run diverged; try a smaller alpha.")
    try:
        refuse_lost_differences(run, lambda x: run.state.oracle.value(x, run.state.oracle.everything))
    except LostInRounding as error:
        return Ending(FAILURE, f"{error}.")
    at_rest = StopReason(CONVERGED, f"x stayed within tol for {oracle.window} steps.")
    outcome, message = at_rest if oracle.steps_at_rest >= oracle.window else run.recorder.stop_reason
    details = f": {message}" if message else "."
    if outcome == CONVERGED:
        return Ending(SUCCESS, f"The method has converged{details}", converged=True)
    if outcome == GAVE_UP:
        return Ending(FAILURE, f"The solver gave up{details}")
    return Ending(SUCCESS, "The budget is spent.")


def _returned_point(run: Run, counted: _Counted) -> tuple[Vector, float]:
    """Return the best point that was evaluated, and its value. The best of noisy values is only the luckiest."""
    problem, last = cast(_Function, run.setup.problem), run.recorder.last_objective
    objective, best, least = problem.objective, np.frombuffer(counted.best).copy(), counted.least
    if objective.noisy or objective.noise.is_on() or counted.has_differed or not best.size or last <= least:
        return run.point, last
    if not objective.is_exact and (np.array_equal(best, run.point) or not probes_agree(problem.value_at(best), least)):
        return run.point, last
    return best, least


def _notifier(run: Run, callback: Callable[..., object] | None) -> Callable[[float | None], object] | None:
    """Return the `on_iterate` of an observer of `run`, which calls the user's `callback`."""
    if callback is None:
        return None
    # SciPy tells its two kinds of callback apart by the name of their parameter.
    if set(inspect.signature(callback).parameters) != {"intermediate_result"}:
        return lambda solvers_value: callback(run.point.copy())

    def notify(solvers_value: float | None) -> None:
        value = _present_value(run) if solvers_value is None else solvers_value
        callback(intermediate_result=OptimizeResult(x=run.point.copy(), fun=value, nit=run.recorder.iteration))

    return notify


def _present_value(run: Run) -> float:
    """Return f at the point of `run`. It is paid for out of the budget, unless the run has just ended there."""
    if run.is_over:
        return run.recorder.last_objective
    state = run.state
    state.oracle.meter.charge(QUERIES, run.setup.problem.n)
    # This may have spent the last of the budget, which the run must see.
    state.counters[QUERIES_DONE] = state.oracle.meter.spent[QUERIES]
    return run.recorder.measure()["objective"]


def scipy_method(method: str | type) -> Callable[..., OptimizeResult]:
    """Return a method in the form that `scipy.optimize.minimize` takes. Its `options` are the keywords of `minimize`.

    Args:
        method: The name of a method, "file.py:Class", or a class.

    Example:
        >>> import scipy.optimize, zorun
        >>> cars = zorun.scipy_method("cars")
        >>> result = scipy.optimize.minimize(lambda x: (x - 1) @ (x - 1), [0, 0], method=cars)
        >>> result.x.round(3).tolist()
        [1.0, 1.0]
    """

    def run(
        fun: Callable[..., float],
        x0: ArrayLike,
        bounds: Bounds | Pairs | None = None,
        constraints: object = (),
        **options: Any,
    ) -> OptimizeResult:
        if constraints:
            raise InputError("zorun's zeroth-order methods cannot honour constraints other than bounds")
        for unused in ("jac", "hess", "hessp", "disp"):
            options.pop(unused, None)
        known = _keywords_of(method)
        # SciPy asks this of a custom method, so that it can add keywords of its own.
        unknown = {key: options.pop(key) for key in list(options) if key.lower() not in known}
        unknown = {key: value for key, value in unknown.items() if value is not None}
        for_library = {
            key: unknown.pop(key) for key in list(unknown) if _library_knows(method, options, key, unknown[key])
        }
        if unknown:
            warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
        return minimize(fun, x0, method, bounds=bounds, options=options | for_library)

    run.zorun_method = method  # type: ignore[attr-defined]
    return run


def _library_knows(method: str | type, options: dict[str, Any], key: str, value: object) -> bool:
    """Return whether `method`, with its own among `options`, passes the option `key` on to a library that takes it."""
    target = _find_method(method)
    names = set(map(str.lower, option_types(target.load())))
    if "options" not in names or not target.is_built_in:
        return "options" in names
    own = {name: each for name, each in options.items() if name.lower() in names}
    try:
        _method_part(method, own | {"library_options": {key: value}}, None, {})
    except OptionError:
        return False
    return True


def _documented_scipy_method(name: str) -> Callable[..., OptimizeResult]:
    method = scipy_method(name)
    method.__doc__ = f"""The method `{name}`, to be given as the `method` of `scipy.optimize.minimize`.

    SciPy passes it `fun`, `x0` and `bounds`. Its `options` are the keywords of `zorun.minimize`, and the method's own.
    It refuses `constraints`.

    Example:
        >>> import scipy.optimize, zorun
        >>> method, options = zorun.{name.replace("-", "_")}, {{"alpha": 0.02, "maxiter": 1000}}
        >>> result = scipy.optimize.minimize(lambda x: (x - 1) @ (x - 1), [0, 0], method=method, options=options)
        >>> result.x.round(1).tolist()
        [1.0, 1.0]
    """
    return method


mistp, rsgf, zo_cd, zo_svrg = map(_documented_scipy_method, ("mistp", "rsgf", "zo-cd", "zo-svrg"))
