"""Methods that own their loops, and runs that end early."""

import contextlib
import os
import sys
from typing import NamedTuple

import cma
import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import zorun
from tests.helpers import assert_same, command, finished, setup_of, spec_file, table_of, tiny
from zorun.errors import Unavailable
from zorun.methods.zeroth_order.libraries import SCIPY_LIMITS, WITHOUT_BOUNDS
from zorun.stats.scores import run_scores
from zorun.store.results import read_results

START = [-1.2, 1.0, 0.5]
ROSENBROCK = {"name": "function", "f": "rosenbrock", "dim": 2}


class Recorded:
    def __init__(self):
        self.points = []

    def __call__(self, x):
        self.points.append(x.tolist())
        return scipy.optimize.rosen(x)


def run_on(function, method, queries=200, **options):
    problem = {"target": function, "dim": 3, "x0": START, "noisy": False, **options}
    return finished(
        setup_of(dataset=None, tau=1, alpha=None, problem=problem, method=method, budget={"queries": queries})
    )


@pytest.mark.slow
@pytest.mark.parametrize("box", [{}, {"lower": -2, "upper": 1.1}], ids=["open", "box"])
@pytest.mark.parametrize("solver", SCIPY_LIMITS)
def test_scipy_queries_the_points_that_it_does_alone(solver, box, capfd, recwarn):
    direct, through = Recorded(), Recorded()
    run = run_on(through, {"name": "scipy", "solver": solver.lower()}, 60, **box)
    assert (capfd.readouterr(), os.listdir(), len(recwarn)) == (("", ""), [], 0)
    bounds = [(-2, 1.1)] * 3 if box and solver not in WITHOUT_BOUNDS else None

    def clipped(x):
        if len(direct.points) == 60:
            raise TimeoutError
        return direct(np.clip(x, -2, 1.1) if box else x)

    with contextlib.suppress(TimeoutError):
        scipy.optimize.minimize(clipped, START, method=solver, bounds=bounds)
    last = table_of(run).iloc[-1]
    assert through.points[int(last["log_calls"]) :] == direct.points
    assert last["objective"] == last["best"] == min(map(scipy.optimize.rosen, through.points))
    assert last["queries"] == len(direct.points)


@pytest.mark.parametrize("box", [{}, {"lower": -2, "upper": 1.1}], ids=["open", "box"])
def test_cma_queries_the_points_that_it_does_alone(box, capfd):
    def reseeding(x):
        np.random.seed(0)
        return through(x)

    direct, through = Recorded(), Recorded()
    run_on(reseeding, {"name": "cma", "alpha": 0.3, "options": {"seed": 5}}, 140, **box)
    assert (capfd.readouterr(), os.listdir()) == (("", ""), [])
    options = {"seed": 5, "verbose": -9, **({"bounds": [-2, 1.1]} if box else {})}
    cma.CMAEvolutionStrategy(START, 0.3, options).optimize(direct, iterations=20)
    assert through.points == [START, *direct.points]


def test_cma_in_one_dimension_and_with_a_fixed_coordinate():
    assert zorun.minimize(lambda x: (x[0] - 2) ** 2, [0], "cma", bounds=[(-5, 5)]).x == pytest.approx([2], abs=1e-4)
    result = zorun.minimize(lambda x: (x - 2) @ (x - 2), [0, 1, 0], "cma", bounds=[(-5, 5), (1, 1), (None, None)])
    assert result.x == pytest.approx([2, 1, 2], abs=1e-4)


@pytest.mark.slow
def test_solvers_in_a_sweep_have_no_alpha_and_stay_level_once_converged():
    methods = [{"name": "scipy", "solver": ["COBYQA", "Nelder-Mead"]}, "cma", "direct-search"]
    spec = spec_file(dataset=None, tau=1, problem=ROSENBROCK, method=methods, alpha=[1, 0.1], budget={"queries": 50})
    assert "estimated time" in command("run", spec, "--dry-run").stdout
    log = zorun.run(spec, jobs=1, plot=False)
    assert log.query("solver == 'COBYQA'").groupby("seed").queries.max().tolist() == [50, 50]
    assert log.alpha.isna().equals(log.method == "scipy")
    assert_same(log, zorun.run(spec, jobs=2, force=True, plot=False))
    assert len(zorun.load_points("results/spec")) == 2 * (2 + 2 + 2)

    changes = {"method": "scipy", "budget.queries": 5000, "search.criterion": "area"}
    log = zorun.run(spec, overrides=changes, plot=False).query("seed == 0")
    assert (set(log.label), set(log.status), log.converged.all()) == ({"SciPy, solver = Nelder-Mead"}, {"ok"}, True)
    assert log.queries.max() == scipy.optimize.minimize(scipy.optimize.rosen, [-1.2, 1], method="Nelder-Mead").nfev
    (axes,) = zorun.plot("results/spec")[0].axes
    assert axes.lines[0].get_xydata()[-1] == pytest.approx([5000, log.objective.iloc[-1]])
    area = np.trapezoid([*log.objective, log.objective.iloc[-1]], [*log.queries, 5000]) / 5000
    assert run_scores(read_results(spec.parent / "results/spec")).score[0] == pytest.approx(area)


class Swallowing(NamedTuple):
    how: str

    def solve(self, f, x, at):
        for _ in range(10**9 if self.how == "for ever" else 500):
            try:
                f(x + at.rng.standard_normal(x.size))
            except Exception as error:
                if self.how == "wrapped":
                    raise RuntimeError("the objective failed") from error


@pytest.mark.parametrize("how", ["for a while", "for ever", "wrapped"])
def test_a_library_that_swallows_the_end_cannot_overspend_or_hide_an_error(how):
    function = Recorded()
    run = run_on(function, {"target": Swallowing, "how": how}, 50)
    assert (run.status, str(run.recorder.stop_reason), len(function.points)) == ("ok", "budget spent", 1 + 50)
    with pytest.raises(ZeroDivisionError):
        run_on(lambda x: 1 / (x.tolist() == START), {"target": Swallowing, "how": how})


def test_each_call_gets_a_fresh_minibatch_and_costs_tau():
    batches = []
    problem = {"target": lambda x, batch: batches.append(batch) or float(x @ x), "dim": 2, "n": 100}
    run = finished(
        setup_of(dataset=None, problem=problem, method="scipy", tau=5, budget={"queries": 103}, checkpoints=1)
    )
    assert table_of(run)[["iteration", "queries"]].iloc[-1].tolist() == [20, 100]
    assert len({tuple(batch) for batch in batches if len(batch) == 5}) == 20 + 1


def test_a_noisy_objective_is_measured_afresh():
    rng = np.random.default_rng(0)
    run = run_on(lambda x: rng.standard_normal(), "cma", 400, noisy=True)
    assert abs(table_of(run)["objective"].mean()) < 0.2
    assert "best" not in table_of(run)


def walled(x):
    return np.inf if x[0] < 0 else 10 * (x[0] - 0.05) ** 2 + (x[1] - 1) ** 2


class StopsAtTheWall(NamedTuple):
    def solve(self, f, x, at):
        while np.isfinite(f(x)):
            x = x - [0.3, 0]


@pytest.mark.parametrize("method", [{"method": "scipy", "solver": "L-BFGS-B"}, {"method": StopsAtTheWall}])
def test_a_solver_that_stops_on_an_infinite_value_has_given_up(method):
    result = zorun.minimize(walled, [0.8, 0], **method)
    assert (result.status, result.converged, np.isfinite(result.fun)) == (3, False, True)


def test_so_has_one_that_a_slanted_wall_holds():
    result = zorun.minimize(lambda x: np.inf if x.sum() > 1 else (x - 2) @ (x - 2), [0, -1], "scipy", solver="Powell")
    assert (result.status, result.fun > 5) == (3, True)


def test_one_that_finds_a_minimum_beside_infinite_values_has_converged():
    result = zorun.minimize(lambda x: np.inf if x[0] < 0 else x[0], [0.83], "scipy")
    assert result.converged
    assert result.x == pytest.approx([0], abs=1e-3)


class WholeLoop(NamedTuple):
    def step(self, oracle, x, state, at):
        return scipy.optimize.minimize(lambda y: oracle.value(y, at.batch), x, method="Nelder-Mead").x


def test_a_step_that_spends_the_budget_is_told_to_use_solve():
    with pytest.raises(zorun.InputError, match=r"needs solve\(self, f, x, at\)"):
        run_on(Recorded(), {"target": WholeLoop, "alpha": 1}, 50)


class Stopping(NamedTuple):
    def traits(self):
        return zorun.Traits(step_size=False)

    def step(self, oracle, x, state, at):
        oracle.value(x, at.batch)
        x *= 0.5
        if at.t == 7:
            raise zorun.Converged
        return x


@pytest.mark.parametrize("compiled", [True, False])
def test_converged_ends_a_run_well(compiled):
    run = finished(setup_of(method=Stopping, x0=[128] * 4, budget={"iterations": 1000}), compiled=compiled)
    assert (run.status, run.why_uncompiled, run.setup.alpha, run.point[0]) == ("ok", "", 0, 1)
    assert table_of(run)[["iteration", "queries"]].iloc[-1].tolist() == [7, 35]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": {"name": "scipy", "alpha": 1}}, "method.alpha: scipy has no step size"),
        ({"method": {"name": "scipy", "solver": "Powel"}}, "did you mean 'Powell'"),
        ({"method": {"name": "scipy", "options": {"xtoll": 1}}}, "method.options: .*xtoll"),
        ({"method": {"name": "cma", "options": {"popsiz": 9}}}, "did you mean 'popsize'"),
        ({"method": "cma", "average": True}, "no iterates to average"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(zorun.InputError, match=message):
        setup_of(**changes)


def test_a_missing_pycma_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cma", None)
    with pytest.raises(Unavailable, match=r"zorun\[cma\]"):
        zorun.run(tiny(method="cma"))


def test_improvements_are_stored_beside_the_log():
    zorun.run(
        tiny(dataset=None, tau=1, problem=ROSENBROCK, method="scipy", budget={"queries": 50}, checkpoints=1),
        name="s",
        plot=False,
    )
    direct = Recorded()
    scipy.optimize.minimize(direct, [-1.2, 1], method="Nelder-Mead")
    least = np.minimum.accumulate([scipy.optimize.rosen(x) for x in direct.points[:50]])
    stored = pd.read_parquet("results/s/improvements.parquet").query("seed == 0")
    assert stored.queries.tolist() == [0, *(np.flatnonzero(np.diff(least)) + 2)]
