"""Other libraries' optimisers, which own their loops."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from zorun.errors import InputError, OptionError, import_extra, unknown
from zorun.methods.base import Iteration, Objective, SolverResult, Traits, Vector
from zorun.methods.zeroth_order.safeguards import FreeVariables, descend_along_axes, restart_points
from zorun.options import Positive

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# For each solver, these are the options that would stop it before the budget does.
SCIPY_LIMITS = {
    "Nelder-Mead": ("maxiter", "maxfev"),
    "Powell": ("maxiter", "maxfev"),
    "COBYQA": ("maxiter", "maxfev"),
    "COBYLA": ("maxiter",),
    "BFGS": ("maxiter",),
    "L-BFGS-B": ("maxiter", "maxfun"),
    "CG": ("maxiter",),
    "TNC": ("maxfun",),
    "SLSQP": ("maxiter",),
    "trust-constr": ("maxiter",),
}
WITHOUT_BOUNDS = ("BFGS", "CG")
WITHOUT_GRADIENTS = ("Nelder-Mead", "Powell", "COBYQA", "COBYLA")
# The options of SciPy and of pycma that may give one number for each variable.
PER_VARIABLE = ("eps", "finite_diff_rel_step", "scale", "offset")
PER_VARIABLE_IN_CMA = ("CMA_stds", "CMA_teststds", "minstd", "maxstd", "typical_x", "scaling_of_variables")
# When pycma stops for one of these reasons, or for `ftarget`, it has converged. For any other it has given up.
CMA_CONVERGENCE = {"tolx", "tolfun", "tolfunhist", "tolfunrel", "tolflatfitness"}
# pycma neither prints nor writes its logs, and takes no orders from a file in the working folder.
QUIET_CMA = {"verbose": -9, "verb_disp": 0, "verb_log": 0, "signals_filename": ""}
ALL_FIXED = SolverResult(True, "Every variable is fixed by its bounds.")
ZERO_DIFFERENCE = SolverResult(
    False, "A finite difference rounded to zero, although f is lower close by. Set a larger `eps` in `options`."
)


class SciPy(NamedTuple):
    """`scipy.optimize.minimize`, with a `solver` and its `options`. It has no α, and a call costs τ queries.

    Attributes:
        solver: The name of the algorithm, which SciPy calls its `method`. One that wants a gradient takes SciPy's own
            finite differences.
        options: SciPy's options for that solver. Its limits on iterations and calls are by default beyond the budget.
        tol: SciPy's tolerance for stopping, whose meaning depends on the solver.
        restarts: Whether to start again from a random point each time that it stops, until the budget is spent.
    """

    solver: Literal[*SCIPY_LIMITS] = "Nelder-Mead"  # type: ignore[valid-type]
    options: dict[str, Any] | None = None
    tol: Positive | None = None
    restarts: bool = False

    def check(self) -> None:
        """Raise an OptionError for an option that the solver does not know. SciPy itself would only warn of it."""
        from scipy.optimize import minimize

        class Called(Exception):
            pass

        def stop(x: Vector) -> float:
            raise Called

        with warnings.catch_warnings(), suppress(Called):
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Unknown (solver )?option")
            try:
                minimize(stop, np.zeros(2), method=self.solver, options=self._options())
            except Warning as warning:
                raise OptionError("options", f"{self.solver}: {warning}") from None
            except (ValueError, TypeError):
                pass  # An option may suit another dimension than this.

    def solve(self, f: Objective, x: Vector, at: Iteration) -> "SolverResult | OptimizeResult":
        if not (f.lower < f.upper).any():
            f(x)
            return ALL_FIXED
        options = self._options()
        result = self._solve_from(f, x, options)
        # A given simplex would take the place of every new start.
        options.pop("initial_simplex", None)
        for start in restart_points(f, x, at.rng) if self.restarts else ():
            result = self._solve_from(f, start, options)
        return result

    def _solve_from(self, f: Objective, x: Vector, given: dict[str, Any]) -> "SolverResult | OptimizeResult":
        """Run the solver from x with the `given` options, and check the point at which it stops."""
        # A fixed variable has no finite difference. The solvers that take none deal with it themselves.
        free = FreeVariables(f, x, np.flatnonzero((f.lower < f.upper) | (self.solver in WITHOUT_GRADIENTS)))
        limit = min(f.budget, 10**8) + 10 * x.size + 10
        options: dict[str, Any] = dict.fromkeys(SCIPY_LIMITS[self.solver], limit)
        if f.takes_many and self.solver not in WITHOUT_GRADIENTS:
            # SciPy maps f over the points of a finite-difference gradient with this.
            options["workers"] = lambda _, points: free.values(points)[:, None]
        for key, value in given.items():
            options[key] = free.entries_of(value) if key in PER_VARIABLE else value

        start = free.start
        while (result := self._minimize(free, start, options)).success:
            end = np.clip(result.x, free.lower, free.upper)
            is_on_bound = np.minimum(end - free.lower, free.upper - end) <= 1e-7 * np.abs(end)
            # A difference is zero if it was rounded, or clipped at a bound. A bound can also flatten a simplex.
            is_zero = np.equal(result.get("grad", result.get("jac")), 0)
            doubtful = np.flatnonzero(is_on_bound if self.solver == "Nelder-Mead" else is_zero)
            start = descend_along_axes(free, end, result.fun, doubtful, free.lower, free.upper)
            if np.array_equal(start, end):
                break
            if not is_on_bound[start != end].any():
                return ZERO_DIFFERENCE
            # The solver starts again from inside the box.
            options.pop("initial_simplex", None)
        return result

    def _minimize(self, f: FreeVariables, x: Vector, options: dict[str, Any]) -> "OptimizeResult":
        from scipy.optimize import Bounds, minimize

        is_bounded = np.isfinite([f.lower, f.upper]).any()
        bounds = Bounds(f.lower, f.upper) if is_bounded and self.solver not in WITHOUT_BOUNDS else None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="scipy")
            return minimize(f, x, method=self.solver, bounds=bounds, tol=self.tol, options=options)

    def _options(self) -> dict[str, Any]:
        """Return the options as SciPy spells them, since a spec's keys arrive in lower case."""
        return {"maxCGit" if key == "maxcgit" else key: value for key, value in (self.options or {}).items()}


class CMA(NamedTuple):
    """The CMA evolution strategy of the library pycma, with σ₀ = α, which is 1 by default.

    It needs the extra `cma`, and is seeded from the run. A generation costs its population × τ queries, and a NaN
    counts as +∞. Hansen, The CMA Evolution Strategy: A Tutorial, 2016.

    Attributes:
        options: pycma's options, such as `popsize`, in any letter case.
        tol: The change in x below which the run ends. pycma calls it `tolx`.
        restarts: Whether to start again from a random point each time that it stops, with twice the population, until
            the budget is spent. This is IPOP-CMA-ES, of Auger and Hansen, 2005.
    """

    options: dict[str, Any] | None = None
    tol: Positive | None = None
    restarts: bool = False

    def traits(self) -> Traits:
        return Traits(default_alpha=1.0)

    def check(self) -> None:
        """Raise an OptionError for an option that pycma does not know, or Unavailable if that is missing."""
        self._options()

    def solve(self, f: Objective, x: Vector, at: Iteration) -> SolverResult:
        if not (f.lower < f.upper).any():
            f(x)
            return ALL_FIXED
        options = self._options()
        result, population = self._solve_from(f, x, at, options)
        for start in restart_points(f, x, at.rng) if self.restarts else ():
            larger = {**options, "popsize": 2 * population, "popsize_factor": 1}
            result, population = self._solve_from(f, start, at, larger)
        return result

    def _solve_from(self, f: Objective, x: Vector, at: Iteration, given: dict[str, Any]) -> tuple[SolverResult, int]:
        """Run pycma from x with the `given` options. Return why it stopped, and the size of its population."""
        indices = np.flatnonzero(f.lower < f.upper)
        # pycma refuses a fixed variable. It also needs two variables, so a single one gets a copy that f ignores.
        free = FreeVariables(f, x, np.repeat(indices, 2) if indices.size == 1 else indices)

        # To pycma a seed of 0 means the clock.
        options = {**QUIET_CMA, "seed": int(at.rng.integers(1, 2**31)), "maxiter": np.inf}
        if self.tol:
            options["tolx"] = self.tol
        if f.is_bounded:
            options["bounds"] = [free.lower, free.upper]
        for key, value in given.items():
            options[key] = value if free.has_all else _for_free_variables(free, key, value)

        generator = _SeparateGlobalGenerator()
        with generator.in_use():
            strategy = import_extra("cma", "cma").CMAEvolutionStrategy(free.start, at.alpha, options)
            points = strategy.ask()
        has_seen_a_slope = False
        while True:
            values = free.values(points).tolist()
            has_seen_a_slope |= len({value for value in values if not np.isnan(value)}) > 1
            with generator.in_use():
                # pycma would give a NaN the median value.
                strategy.tell(points, [np.inf if np.isnan(value) else value for value in values])
                if reasons := strategy.stop():
                    # The tolerances on f are also met on a plateau.
                    is_met = "ftarget" in reasons or (has_seen_a_slope and not CMA_CONVERGENCE.isdisjoint(reasons))
                    return SolverResult(is_met, ", ".join(reasons)), len(points)
                points = strategy.ask()

    def _options(self) -> dict[str, Any]:
        """Return the options as pycma spells them, or raise an OptionError for one that it does not know."""
        names = {name.lower(): name for name in import_extra("cma", "cma").CMAOptions.defaults()}
        for key in self.options or {}:
            if key.lower() not in names:
                raise OptionError("options", unknown("option of pycma", key, names, listed=False))
        return {names[key.lower()]: value for key, value in (self.options or {}).items()}


def _for_free_variables(free: FreeVariables, option: str, value: Any) -> object:
    """Return the `value` of one of pycma's options as it applies to the `free` variables."""
    if option in ("fixed_variables", "transformation") and value:
        raise InputError(f"pycma's {option} cannot be used with a single variable, or with bounds that fix one")
    if option == "integer_variables":
        return free.positions_of(value)
    if option == "bounds":
        return [free.entries_of(side) for side in value]
    return free.entries_of(value) if option in PER_VARIABLE_IN_CMA else value


class _SeparateGlobalGenerator:
    """A state of NumPy's global generator for pycma alone. pycma seeds it and draws from it, as an objective may."""

    def __init__(self) -> None:
        self.state = np.random.get_state()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Give the global generator this state within the block, and silence warnings there."""
        outer_state = np.random.get_state()
        np.random.set_state(self.state)
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        finally:
            self.state = np.random.get_state()
            np.random.set_state(outer_state)
