"""The zeroth-order methods on one function, in SciPy's manner."""

import inspect
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from zorun.engine.handicaps import handicaps
from zorun.engine.parts import Part, scope_of
from zorun.engine.run import Run
from zorun.engine.setup import Budget, Setup
from zorun.engine.trace import DIVERGED
from zorun.errors import InputError
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.methods.schedules import SCHEDULES
from zorun.options import Count, Index, Positive, convert, option_types, resolve
from zorun.plugins import FileTarget, ObjectTarget, Target, find_named, find_target
from zorun.problems.base import QUERIES, BudgetSpent
from zorun.problems.python import FunctionProblem
from zorun.spec.compatibility import refusal

DEFAULT_ITERATIONS = 1000


def minimize(
    fun: Callable[..., float],
    x0: ArrayLike,
    method: str | type = "mistp",
    *,
    args: tuple[Any, ...] = (),
    alpha: float = 0.1,
    schedule: str = "constant",
    maxiter: int | None = None,
    maxfev: int | None = None,
    n: int | None = None,
    tau: int | None = None,
    sampling: str = "uniform",
    noisy: bool | None = None,
    seed: int = 0,
    callback: Callable[..., Any] | None = None,
    options: dict[str, Any] | None = None,
    **method_options: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)`, or with `n` the finite sum `fun(x, batch, *args)` on minibatches of `tau`.

    `method` is a name, "file.py:Class" or a class, and further keywords are its options. It runs in this process
    until `maxiter` steps (1000 if neither limit is given) or `maxfev` queries are spent; there is no test of
    convergence. `nfev` counts every query, those for f(x₀) and the returned `fun` included. `callback` is called
    after each step, as SciPy calls it, and may raise StopIteration. `options` holds any of these keywords.
    """
    if options:
        given = {**locals(), **method_options, **options}
        return minimize(**{key: value for key, value in given.items() if key not in ("options", "method_options")})
    method = getattr(method, "zorun_method", method)
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise InputError("x0 must be a vector of finite numbers")
    rows = convert("n", Count, 1 if n is None else n, {})
    tau = convert("tau", Count, rows if tau is None else tau, {"n": rows})
    if tau > rows:
        raise InputError(f"tau = {tau} is above n = {rows}")
    queries = 0

    def objective(*arguments: Any) -> float:
        nonlocal queries
        queries += 1 if n is None else len(arguments[1])
        return fun(*arguments, *(args if isinstance(args, tuple) else (args,)))

    maxiter = DEFAULT_ITERATIONS if maxiter is None and maxfev is None else maxiter
    steps = math.inf if maxiter is None else convert("maxiter", Count, maxiter, {})
    # The first and the last value of f are paid for out of maxfev.
    spendable = None if maxfev is None else convert("maxfev", Count, maxfev, {}) - 2 * rows
    if spendable is not None and spendable < 1:
        raise InputError(f"maxfev must be above {2 * rows}, which the first and the last value cost")
    problem = _Function(objective, start.size, n and rows, noisy)
    variables, target = problem.variables(tau), _find_method(method)
    name = method if isinstance(method, str) and ":" not in method else target.name
    sampler = SAMPLERS[convert("sampling", Literal[*SAMPLERS], sampling, {})]
    setup = Setup(
        problem,
        "",
        Part(name, target, resolve(target.load(), method_options, variables)),
        Part(sampling, ObjectTarget(sampler), {}),
        tau,
        convert("alpha", Positive, alpha, variables),
        convert("schedule", Literal[*SCHEDULES], schedule, {}),
        False,
        Budget("iterations", steps) if spendable is None else Budget("queries", spendable),
        1,
        tuple(start.tolist()),
    )
    if refused := refusal(setup, "a Python function"):
        raise InputError(refused.reason)
    seed = convert("seed", Index, seed, {})
    with scope_of([target] if isinstance(target, FileTarget) else []):
        run = Run(setup, seed, compiled=False)
        was_stopped = _step_through(run, steps, callback)
    for warning in handicaps(run, seed) if run.iteration else ():
        warnings.warn(f"{name}: {warning}", RuntimeWarning, stacklevel=2)
    value = run.last_objective
    status = 99 if was_stopped else int(run.status == DIVERGED)
    message = {
        0: "The budget is spent.",
        1: "The run diverged; try a smaller alpha." if run.iteration else "f(x0) is not finite.",
        99: "The callback stopped the run.",
    }
    return OptimizeResult(
        x=run.point,
        fun=value,
        nit=run.iteration,
        nfev=queries,
        success=status == 0,
        status=status,
        message=message[status],
    )


def _find_method(method: Any) -> Target:
    if isinstance(method, str) and ":" not in method:
        return find_named("method", method.lower(), METHODS)
    target = find_target(method, Path())
    if isinstance(target, FileTarget):
        with scope_of([target]):
            option_types(target.load())
    return target


class _Function(FunctionProblem):
    """Without the minibatch value, which only a log wants."""

    def measure(self, oracle: Any, x: np.ndarray, batch: Any, sampling: Any = None) -> dict[str, float]:
        return {"objective": oracle.call(x.copy(), oracle.everything.rows)}


def _step_through(run: Run, steps: float, callback: Callable[..., Any] | None) -> bool:
    """Returns whether the callback stopped the run."""
    wants_result = callback is not None and set(inspect.signature(callback).parameters) == {"intermediate_result"}
    run.checkpoint()
    while not run.is_over and run.iteration < steps and np.isfinite(run.point).all():
        before = run.iteration
        run.stretch(1)
        try:
            if callback and run.iteration > before and wants_result:
                callback(intermediate_result=OptimizeResult(x=run.point.copy(), fun=_value(run), nit=run.iteration))
            elif callback and run.iteration > before:
                callback(run.point.copy())
        except BudgetSpent:
            break
        except StopIteration:
            run.checkpoint()
            return True
    if not run.is_over:
        run.checkpoint()
    return False


def _value(run: Run) -> float:
    """f at the present point, out of the budget unless the run has just ended there."""
    oracle = run.machine.oracle
    if run.is_over:
        return run.last_objective
    oracle.meter.charge(QUERIES, oracle.everything.rows.size)
    return oracle.call(run.point.copy(), oracle.everything.rows)


def scipy_method(method: str | type) -> Callable[..., OptimizeResult]:
    """`method` in the form that `scipy.optimize.minimize` takes. Its `options` are the keywords of `minimize`."""

    def solve(
        fun: Callable[..., float], x0: ArrayLike, bounds: Any = None, constraints: Any = (), **options: Any
    ) -> OptimizeResult:
        if bounds is not None or constraints:
            raise InputError("zorun's zeroth-order methods cannot honour bounds or constraints")
        if options.pop("tol", None) is not None:
            warnings.warn("tol is ignored: the run ends when its budget is spent", RuntimeWarning, stacklevel=3)
        for unused in ("jac", "hess", "hessp", "disp"):
            options.pop(unused, None)
        known = {*inspect.signature(minimize).parameters, *map(str.lower, option_types(_find_method(method).load()))}
        # SciPy asks this of a custom method, so that it can add keywords of its own.
        unknown = {key: options.pop(key) for key in list(options) if key.lower() not in known}
        if named := [key for key, value in unknown.items() if value is not None]:
            warnings.warn(f"Unknown solver options: {', '.join(named)}", OptimizeWarning, stacklevel=3)
        return minimize(fun, x0, method, **options)

    solve.zorun_method = method  # type: ignore[attr-defined]
    return solve


mistp, rsgf, zo_cd, zo_svrg = map(scipy_method, ("mistp", "rsgf", "zo-cd", "zo-svrg"))
