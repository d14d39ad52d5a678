"""Solvers on bounds and with fixed variables, and the reasons for which they stop."""

from typing import NamedTuple

import numpy as np
import pytest
import scipy.optimize

import zorun
from tests.helpers import finished, setup_of
from zorun.engine.diagnostics import diagnose
from zorun.methods.zeroth_order.libraries import SCIPY_LIMITS
from zorun.runner.experiment import _warn_of_solvers_that_gave_up
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.stats.summary import summary
from zorun.store.log import build_log, logged_setups
from zorun.store.manifest import Manifest
from zorun.store.results import Results

CENTRE = np.array([0.3, -0.4, 0.5])
SOLVERS = [{"method": "scipy", "solver": name} for name in SCIPY_LIMITS] + [{"method": "cma", "tol": 1e-4}]
BOXES = {
    "a start in a corner": ([2, -2], [(-2, 2)] * 2),
    "one variable": ([-1], [(-1, 1)]),
    "one free variable": ([1, 1, 1], [(0, 1), (1, 1), (1, 1)]),
    "no free variable": ([1, 1], [(1, 1)] * 2),
    "a minimum on a bound": ([1, 1], [(0.5, 1), (-3, 3)]),
}


def bowl(x):
    return 1 + float(((x - CENTRE[: x.size]) ** 2).sum())


def in_single_precision(x):
    return bowl(x.astype(np.float32).astype(float) + 1)


def run_of(function, method, queries=2000, **problem):
    problem = {"target": function, "dim": 3, "x0": 0, "noisy": False, **problem}
    return finished(
        setup_of(dataset=None, tau=1, alpha=None, problem=problem, method=method, budget={"queries": queries})
    )


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.get("solver", "cma"))
def test_every_solver_finds_the_minimum_in_any_box(solver):
    for name, (start, bounds) in BOXES.items():
        result = zorun.minimize(bowl, start, bounds=bounds, **solver)
        assert result.converged, name
        assert result.x == pytest.approx(np.clip(CENTRE[: len(start)], *np.transpose(bounds)), abs=2e-3), name


@pytest.mark.parametrize(
    ("method", "name", "entries"),
    [
        ({"method": "cma"}, "CMA_stds", [0.1, 7, 0.2]),
        ({"method": "cma"}, "maxstd", [0.1, 7, 0.2]),
        ({"method": "scipy", "solver": "L-BFGS-B"}, "eps", [1e-3, 7, 1e-4]),
        ({"method": "scipy", "solver": "BFGS"}, "eps", [1e-3, 7, 1e-4]),
    ],
)
def test_an_option_for_each_variable_skips_the_fixed_ones(method, name, entries):
    def without_the_second(y):
        return bowl(np.array([y[0], 1, y[1]]))

    box = [(-2, 2), (1, 1), (-2, 2)]
    whole = zorun.minimize(bowl, [0, 1, 0], bounds=box, maxfev=60, options={name: entries}, **method)
    part = zorun.minimize(
        without_the_second, [0, 0], bounds=box[::2], maxfev=60, options={name: entries[::2]}, **method
    )
    assert whole.x[::2].tolist() == part.x.tolist()


@pytest.mark.parametrize("solver", ["BFGS", "CG", "L-BFGS-B", "TNC", "SLSQP"])
@pytest.mark.parametrize(
    "function",
    [in_single_precision, lambda x: 1e10 + bowl(x), lambda x: round(bowl(x), 4), lambda x: bowl(x[:1]) + x[1].round(3)],
    ids=["float32", "a large constant", "few digits", "one coarse variable"],
)
def test_a_difference_that_rounds_to_zero_is_not_convergence(solver, function):
    result = zorun.minimize(function, [1.0, 1.0], "scipy", solver=solver)
    assert (result.success, result.converged, result.status) == (False, False, 3)


def test_a_zero_difference_at_a_true_minimum_is_convergence():
    assert zorun.minimize(lambda x: 100 + bowl(x), CENTRE, "scipy", solver="BFGS").converged
    assert zorun.minimize(lambda x: bowl(x[:1]), [0, 0], "scipy", solver="BFGS").converged


@pytest.mark.filterwarnings("ignore:.*raise mu")
def test_standing_still_for_lack_of_a_difference_is_not_convergence():
    assert zorun.minimize(in_single_precision, [1, 1], "rsgf", mu=1e-10, tol=1e-6).status == 3
    assert zorun.minimize(bowl, CENTRE, "zo-cd", tol=1e-6).converged


@pytest.mark.parametrize("method", ["rsgf", "zo-sign", "zo-adam", "zo-svrg"])
@pytest.mark.parametrize("directions", ["coordinate", "orthonormal"])
@pytest.mark.parametrize("start", [-2, 2])
def test_forward_differences_leave_either_corner(method, directions, start):
    problem = {"name": "function", "f": "sphere", "dim": 2, "lower": -2, "upper": 2, "x0": start}
    spec = {"dataset": None, "tau": 1, "problem": problem, "alpha": 0.02, "budget": {"iterations": 1000}}
    setup = setup_of(**spec, method={"name": method, "directions": directions})
    assert all(abs(finished(setup, seed, compiled=False).point).max() < 0.2 for seed in range(3))


@pytest.mark.slow
def test_a_difference_at_the_upper_bound_is_the_true_slope_also_when_compiled():
    problem = {"name": "function", "f": "sphere", "dim": 1, "upper": 2, "x0": 2}
    method = {"name": "rsgf", "directions": "coordinate"}
    setup = setup_of(dataset=None, tau=1, problem=problem, method=method, budget={"iterations": 1})
    assert finished(setup).point == pytest.approx([2 - 0.1 * 4], abs=1e-4)


def test_a_search_that_diverges_on_single_rows_asks_for_a_larger_batch():
    run = finished(setup_of(method="direct-search", tau=1, alpha=1e-6, budget={"iterations": 5000}), compiled=False)
    assert run.status == "diverged"
    assert "needs a larger τ" in diagnose(run)[0]


class Reporting(NamedTuple):
    result: object = None
    calls: int = 3

    def solve(self, f, x, at):
        for k in range(min(self.calls, f.budget)):
            f(x + k)
        if self.result == "raise":
            raise zorun.Converged("close enough")
        return self.result


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "converged"),
        ({"result": "raise"}, "converged: close enough"),
        ({"result": {"success": np.False_, "message": "no\nprogress"}}, "gave up: no progress"),
        ({"calls": 99}, "budget spent"),
        ({"calls": 99, "result": {"success": False, "message": "too many calls"}}, "budget spent"),
    ],
)
def test_a_users_solver_has_the_three_outcomes(options, reason):
    assert str(run_of(bowl, {"target": Reporting, **options}, queries=10).trace().stop_reason) == reason


@pytest.mark.parametrize("method", ["cma", "scipy", {"target": Reporting}])
def test_a_solver_that_saw_only_one_value_gave_up(method):
    assert run_of(lambda x: 5.0, method).trace().stop_reason.outcome == "gave up"


def test_pycma_gives_up_or_converges_in_its_own_words():
    assert str(run_of(lambda x: bowl(x - 1e4), "cma").trace().stop_reason) == "gave up: tolfacupx"
    assert str(run_of(bowl, {"name": "cma", "tol": 0.01}).trace().stop_reason) == "converged: tolx"


def test_the_log_and_a_warning_have_scipys_words(caplog):
    def walled(x):
        return bowl(x - 3) if x[0] < 1 else np.nan

    methods = [{"name": "scipy", "solver": "BFGS"}, {"name": "mistp", "alpha": 0.1}]
    spec = {"problem": {"target": walled, "dim": 3, "x0": 0}, "method": methods, "budget": {"queries": 999}}
    curves = expand(load_spec({**spec, "checkpoints": 1}))
    setups = zip(logged_setups(curves, [0], {}), curves, strict=True)
    log = build_log([(logged, 0, finished(curve.first).trace()) for logged, curve in setups])
    words = scipy.optimize.minimize(walled, np.zeros(3), method="BFGS").message
    assert log.stop_reason.unique().tolist() == [f"gave up: {words}", "budget spent"]
    assert not log.converged.any()
    results = Results(None, log, Manifest())
    assert summary(results).status.tolist() == ["1/1 gave up", "ok"]
    _warn_of_solvers_that_gave_up(results)
    assert caplog.messages == [f"SciPy, solver = BFGS, in 1 of 1 run, gave up: {words}"]


@pytest.mark.parametrize("method", ["scipy", "cma"])
def test_the_callback_follows_every_call_even_without_progress(method):
    seen = []
    result = zorun.minimize(bowl, CENTRE, method, maxfev=32, callback=seen.append)
    assert len(seen) == result.nit == 30


@pytest.mark.parametrize(
    ("method", "own", "library"),
    [("cma", {}, {"popsize": 9}), ("scipy", {"solver": "BFGS"}, {"gtol": 0.5, "eps": 0.1})],
)
def test_a_librarys_options_work_alike_in_all_three_ways(method, own, library):
    options = {"maxfev": 52, **own, **library}
    ours = zorun.minimize(bowl, [0, 0, 0], method, options=options)
    with pytest.warns(scipy.optimize.OptimizeWarning, match="options: nonsense$"):
        theirs = scipy.optimize.minimize(
            bowl, [0, 0, 0], method=zorun.scipy_method(method), options={**options, "nonsense": 1}
        )
    in_spec = run_of(bowl, {"name": method, **own, "options": library}, queries=50)
    assert ours.x.tolist() == theirs.x.tolist() != zorun.minimize(bowl, [0, 0, 0], method, maxfev=52, **own).x.tolist()
    assert in_spec.point.tolist() == ours.x.tolist()


@pytest.mark.parametrize(
    "function",
    [lambda x: float(np.float32(1e-5 * bowl(x - 3))), lambda x: (round(x[0]) - 7) ** 2 + x[1] ** 2],
    ids=["small and in float32", "a rounded variable"],
)
def test_a_zero_difference_is_found_at_any_scale(function):
    assert not zorun.minimize(function, [0, 0], "scipy", solver="BFGS", tol=1e-7).success


@pytest.mark.parametrize(
    ("solver", "outside"),
    [(SOLVERS[-1], 1e6), (SOLVERS[-1], np.inf), ({"method": "scipy", "solver": "COBYLA"}, np.nan)],
)
def test_a_solver_that_found_nothing_beyond_its_start_gave_up(solver, outside):
    assert zorun.minimize(lambda x: outside if x.any() else 1.0, [0, 0], **solver).status == 3


def test_pycmas_own_bounds_skip_a_fixed_variable_and_its_fixed_variables_are_refused():
    def minimum(options):
        box = [(1, 1), (-3, 3), (-3, 3)]
        return zorun.minimize(bowl, [1, 2, 2], "cma", bounds=box, tol=1e-3, options={"options": options}).x

    assert minimum({"bounds": [[0, 1.5, -3], 3]}) == pytest.approx([1, 1.5, 0.5], abs=0.01)
    with pytest.raises(zorun.InputError, match="fixed_variables cannot be used"):
        minimum({"fixed_variables": {1: 0.9}})
