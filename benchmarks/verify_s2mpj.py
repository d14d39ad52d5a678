"""Verify the minima of S2MPJ's problems, and write them to the table that zorun ships.

docs/problems.md says what is checked. With problems' names as arguments, it only prints what it finds for those.
It needs Unix, for its limit on CPU time.
"""

import contextlib
import copy
import csv
import inspect
import io
import itertools
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_tools
from scipy.optimize import Bounds, least_squares, minimize

TABLE = Path(__file__).parents[1] / "zorun" / "problems" / "black_box" / "s2mpj_optima.csv"
MAX_DIM = 100
# The seconds of CPU time to load a problem, and again to check it. One that states a lower bound gets more.
SECONDS, SECONDS_WITH_BOUND = 2, 15
ZERO = 1e-18
STARTS = 20
SAMPLES = 200


class OutOfTime(BaseException):
    """It is no `Exception`, because OptiProfiler would turn that into a value of NaN."""


def out_of_time(signal_number, frame):
    raise OutOfTime


class DenseRows(np.ndarray):
    """Stands in for S2MPJ's sparse matrix, which takes most of the time of an evaluation to slice."""

    def toarray(self):
        return np.asarray(self).reshape(-1, 1)


class Candidate:
    """A problem as a function of the variables that its bounds do not fix."""

    def __init__(self, name):
        self.loaded = s2mpj_load(name)
        # OptiProfiler keeps S2MPJ's own object, which has the problem's structure, only in a closure.
        self.native = copy.copy(inspect.getclosurevars(self.loaded._fun).nonlocals["p"])
        self.native.getglobs()
        if hasattr(self.native, "A"):
            self.native.A = self.native.A.toarray().view(DenseRows)
        self.start = np.clip(self.loaded.x0, self.loaded.xl, self.loaded.xu)
        self.is_free = self.loaded.xl < self.loaded.xu
        self.box = Bounds(self.loaded.xl[self.is_free], self.loaded.xu[self.is_free])
        self.stated_bound = getattr(self.native, "objlower", None)
        self.rng = np.random.default_rng(0)

    def whole(self, x):
        point = self.start.copy()
        point[self.is_free] = x
        return point

    def value(self, x):
        """Return f(x) from the library as it stands, which is what zorun calls."""
        return self.loaded.fun(self.whole(x))

    def value_and_gradient(self, x):
        value, gradient = self.native.fgx(self.whole(x)[:, None])
        return np.asarray(value).item(), np.asarray(gradient).ravel()[self.is_free]

    def points(self, number, spreads):
        """Yield the problem's start, and then random points of the box, at each of the `spreads` in turn."""
        start = self.start[self.is_free]
        yield start
        for spread in itertools.islice(itertools.cycle(spreads), number - 1):
            step = spread * np.maximum(np.abs(start), 1) * self.rng.normal(size=len(start))
            yield np.clip(start + step, self.box.lb, self.box.ub)

    def descend(self, function, x):
        options = {"ftol": 0, "gtol": 1e-14, "maxcor": 30}
        return minimize(function, x, jac=True, method="L-BFGS-B", bounds=self.box, options=options).x


def is_sum_of_powers(native):
    """Return whether f = Σ cᵢ rᵢ(x)^pᵢ, with every cᵢ ≥ 0 and pᵢ even, so that it is never negative."""
    kinds, scales = getattr(native, "grftype", []), getattr(native, "gscale", [])
    if hasattr(native, "H") or any(scale is not None and scale < 0 for scale in scales):
        return False
    probes = np.array([1, -1e3, -2.5, -0.3, 0, 1e-3, 0.7, 40])
    for group in native.objgrps:
        if group >= len(kinds) or kinds[group] in (None, "TRIVIAL"):
            return False
        values = np.array([getattr(native, kinds[group])(native, 1, probe, group) for probe in probes]).ravel()
        if values[0] < 0 or not any(np.allclose(values, values[0] * probes**p, 1e-12, 0) for p in (2, 4, 6, 8)):
            return False
    return True


def zero_of_powers(problem):
    """Return 0 if f is a sum of even powers, and solving rᵢ(x) = 0 brings it down to rounding."""
    if not is_sum_of_powers(problem.native):
        return None
    # Many problems are built to be hard to solve, and to have their minimiser at a plain point.
    if any(problem.value(np.clip(plain, problem.box.lb, problem.box.ub)) <= ZERO for plain in (0, 1, -1)):
        return 0.0
    inner = copy.copy(problem.native)
    inner.grftype, inner.gscale = [], []

    def residuals(x):
        return inner.evalgrsum(False, inner.objgrps, problem.whole(x)[:, None], 1).ravel()

    def jacobian(x):
        return inner.evalgrsum(False, inner.objgrps, problem.whole(x)[:, None], 2)[1].toarray()[:, problem.is_free]

    ends = []
    for start in problem.points(STARTS, (0.1, 1)):
        with contextlib.suppress(ValueError):  # The residuals are not finite at this start.
            x = least_squares(residuals, start, jacobian, problem.box, ftol=1e-10, xtol=1e-15, gtol=None).x
            ends.append(problem.value(x))
            if ends[-1] <= ZERO:
                return 0.0
            if np.isclose(ends, min(ends), 1e-6, 0).sum() == 3:
                break  # The minimum seems to be positive, so more starts would be wasted.
    return None


def minimum_of_convex_quadratic(problem):
    """Return the minimum if f is a convex quadratic, from a point at which its projected gradient vanishes."""
    start, *others = problem.points(10, (1, 10, 100))
    value, gradient = problem.value_and_gradient(start)
    for x in others:
        # The trapezoidal rule is exact for a quadratic.
        there, slope = problem.value_and_gradient(x)
        if not np.isclose(there, value + (gradient + slope) @ (x - start) / 2, 1e-11, 1e-11):
            return None
    hessian = problem.loaded.hess(problem.start)[np.ix_(problem.is_free, problem.is_free)]

    def model(x):
        slope = gradient + hessian @ (x - start)
        return value + (gradient + slope) @ (x - start) / 2, slope

    eigenvalues = np.linalg.eigvalsh(hessian)
    is_convex = eigenvalues[0] >= -1e-15 * eigenvalues[-1]
    if not is_convex or not all(np.isclose(model(x)[0], problem.value(x), 1e-11, 1e-11) for x in others):
        return None
    x = problem.descend(model, start)
    inside = (problem.box.lb < x) & (x < problem.box.ub)
    for _ in range(2):
        x[inside] -= np.linalg.lstsq(hessian[np.ix_(inside, inside)], problem.value_and_gradient(x)[1][inside])[0]
    x = np.clip(x, problem.box.lb, problem.box.ub)
    projected = x - np.clip(x - problem.value_and_gradient(x)[1], problem.box.lb, problem.box.ub)
    if np.abs(projected).max() > 1e-11:
        return None
    least = problem.value(x)
    return 0.0 if abs(least) <= ZERO else float(f"{least:.15g}")


def attained_stated_bound(problem):
    """Return the lower bound that the problem states, if a search attains it and finds nothing lower."""
    bound = problem.stated_bound
    if bound is None:
        return None
    tolerance = max(1e-14 * abs(bound), ZERO)
    ends = []
    for start in problem.points(STARTS, (0.3, 1, 10)):
        ends.append(problem.value(problem.descend(problem.value_and_gradient, start)))
        is_hopeless = len(ends) == STARTS // 4 and np.nanmin(ends) > bound + 1e-6
        if ends[-1] < bound - tolerance or is_hopeless:
            return None
    ends += map(problem.value, problem.points(SAMPLES, (0.1, 1, 10, 100, 1000)))
    return float(bound) if abs(np.nanmin(ends) - bound) <= tolerance else None


CHECKS = {"powers": zero_of_powers, "quadratic": minimum_of_convex_quadratic, "search": attained_stated_bound}


def verify(name):
    """Return the row of the table for the problem `name`, or None if no check establishes its minimum."""
    try:
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        problem = Candidate(name)
        signal.setitimer(signal.ITIMER_PROF, SECONDS if problem.stated_bound is None else SECONDS_WITH_BOUND)
        for reason, check in CHECKS.items():
            with contextlib.redirect_stdout(io.StringIO()):
                optimum = check(problem)
            if optimum is not None:
                print(f"{name}: {optimum} ({reason})", flush=True)
                start_value = f"{problem.loaded.fun(problem.start):.12g}"
                return problem.native.name, problem.loaded.n, start_value, optimum, reason
        print(f"{name}: not verified", flush=True)
    except (OutOfTime, Exception) as error:
        print(f"{name}: not verified ({type(error).__name__})", flush=True)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def verify_all():
    """Yield a row for each problem that is verified. Its default size comes first, and a failure ends its sizes."""
    with Path(s2mpj_tools.__file__).with_name("probinfo_python.csv").open(encoding="utf-8") as file:
        listed = [each for each in csv.DictReader(file) if each["ptype"] in ("u", "b")]
    for each in listed:
        name, default = each["problem_name"], int(each["dim"])
        sizes = {int(size) for size in each["dims"].split()} - {default}
        names = {default: name} | {size: f"{name}_{size}" for size in sorted(sizes)}
        rows = (verify(sized) for size, sized in names.items() if size <= MAX_DIM)
        yield from itertools.takewhile(bool, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGPROF, out_of_time)
    if sys.argv[1:]:
        for argument in sys.argv[1:]:
            verify(argument)
    else:
        table = [("name", "dim", "start_value", "optimum", "reason"), *verify_all()]
        TABLE.write_text("".join(",".join(map(str, row)) + "\n" for row in table), encoding="utf-8")
