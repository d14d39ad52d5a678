"""The test functions and the suites, against SciPy, closed forms and the suites' own libraries."""

import sys
from pathlib import Path

import cocoex
import numpy as np
import pytest
import scipy.optimize

import zorun
from tests.helpers import curves_of, finished, finished_with_pauses, setup_of, table_of, tiny, write
from zorun.errors import InputError, Unavailable
from zorun.problems.base import Meter
from zorun.problems.black_box import suites
from zorun.problems.black_box.noise import Noise
from zorun.sweep import processes

D = 6
LAPLACIAN = 2 * np.eye(D) - np.eye(D, k=1) - np.eye(D, k=-1)
DEFINITIONS = {
    "sphere": (lambda x: x @ x, np.ones(D)),
    "ellipsoid": (lambda x: sum(1e4 ** (j / (D - 1)) * x[j] ** 2 for j in range(D)), np.ones(D)),
    "rosenbrock": (scipy.optimize.rosen, [-1.2, 1] * 3),
    "nesterov": (lambda x: x @ LAPLACIAN @ x / 2 - x[0], np.zeros(D)),
    "rastrigin": (lambda x: 10 * D + np.sum(x**2 - 10 * np.cos(2 * np.pi * x)), np.full(D, 3)),
}


def on(problem, **changes):
    return {"dataset": None, "tau": 1, "problem": problem, "budget": {"queries": 60}, **changes}


def function(**options):
    return {"name": "function", "f": "sphere", "dim": D, **options}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_value_gradient_start_and_optimum(name):
    definition, start = DEFINITIONS[name]
    setup = setup_of(**on(function(f=name)))
    oracle = setup.problem.oracle(Meter.of())
    for x in np.random.default_rng(0).standard_normal((5, D)):
        assert oracle.value(x, oracle.everything) == pytest.approx(definition(x), rel=1e-12)
        differences = [(definition(x + step) - definition(x - step)) / 2e-6 for step in 1e-6 * np.eye(D)]
        assert oracle.gradient(x, oracle.everything) == pytest.approx(differences, rel=1e-6, abs=1e-4)
    assert list(setup.x0) == list(start)
    least = scipy.optimize.minimize(definition, np.full(D, 0.9 if name == "rosenbrock" else 0.001), method="BFGS").fun
    assert setup.problem.optimum() == pytest.approx(least, abs=1e-6)


def test_noise_is_seen_by_the_method_and_not_by_the_log():
    setup = setup_of(**on(function(noise=0.5), checkpoints=4))
    oracle = setup.problem.oracle(Meter.of(), np.random.default_rng(0))
    seen = oracle.values(np.zeros((4000, D)), oracle.everything)
    assert (seen.mean(), seen.std()) == pytest.approx((0, 0.5), abs=0.03)
    run = finished(setup)
    assert table_of(run)["objective"].iloc[-1] == pytest.approx(run.point @ run.point)
    assert run.recorder.iteration == 20
    assert table_of(finished_with_pauses(setup)[0]).equals(table_of(run))


def test_a_box_that_leaves_the_minimiser_out_has_no_gap():
    assert "gap" not in zorun.run(tiny(**on(function(lower=0.5))), plot=False)
    assert "gap" in zorun.run(tiny(**on(function(lower=-0.5))), plot=False)


def test_gradient_descent_on_a_function_follows_its_closed_form():
    run = finished(setup_of(**on(function(), method="sgd", alpha=0.1, budget={"iterations": 10})))
    assert run.point == pytest.approx(np.full(D, 0.8**10))
    with pytest.raises(InputError, match="saga works on rows of data"):
        setup_of(**on(function(), method="saga"))


def test_a_budget_may_be_a_formula_of_the_problem():
    curves = curves_of(**on(function(dim=[2, 10]), budget={"queries": "100*(d+1)"}))
    assert [(curve.label, curve.first.total) for curve in curves] == [
        ("MiSTP, dim = 2", 300),
        ("MiSTP, dim = 10", 1100),
    ]


def test_bbob_agrees_with_coco():
    log = zorun.run(
        tiny(**on({"name": "bbob", "function": "all", "dim": 3, "instance": 2}, seeds=1)), name="b", plot=False
    )
    suite = cocoex.Suite("bbob", "instances:2", "dimensions:3")
    for own, point, (number, rows) in zip(
        suite, zorun.load_points("results/b").final, log.groupby("function"), strict=True
    ):
        assert rows.objective.iloc[[0, -1]].tolist() == [own(own.initial_solution), own(point)]
        optimum = own(cocoex.BareProblem("bbob", number, 3, 2).best_parameter())
        assert (rows.objective - rows.gap).iloc[-1] == pytest.approx(optimum, abs=1e-6)


@pytest.mark.slow
def test_s2mpj_agrees_with_its_definitions_also_in_a_spawned_worker(monkeypatch):
    monkeypatch.setattr(processes, "START_METHOD", "spawn")
    log = zorun.run(
        tiny(**on({"name": "s2mpj", "id": ["ROSENBR", "beale", "BARD", "HS2"]}, seeds=1)), name="s", plot=False, jobs=1
    )
    first, points = log[log.iteration == 0], zorun.load_points("results/s").final
    assert first.objective.tolist() == pytest.approx([24.2, 14.203125, 41.681696, 634])
    # The minima of BARD and HS2 are not verified.
    assert first.gap.notna().tolist() == [True, True, False, False]
    assert log[log.id == "ROSENBR"].gap.iloc[-1] == pytest.approx(scipy.optimize.rosen(points[0]))
    assert points[3][1] >= 1.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ROSENBR", "DENSCHNB", "DIAGPQE", "DIAGPQB_50", "HARKERP2", "SIMBQP"])
def test_a_solver_ends_at_the_optimum_of_an_s2mpj_problem(name):
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    own = s2mpj_load(name)
    box = scipy.optimize.Bounds(own.xl, own.xu)
    found = scipy.optimize.minimize(own.fun, own.x0, jac=own.grad, bounds=box, method="SLSQP", tol=1e-13)
    assert suites.S2MPJ(name).build().optimum() == pytest.approx(found.fun, abs=1e-8)


@pytest.mark.slow
def test_an_s2mpj_problem_that_is_not_the_verified_one_has_no_optimum(monkeypatch):
    write("optima.csv", "name,dim,start_value,optimum\nROSENBR,2,24.3,0\nBEALE,3,14.203125,0\nCUBE,2,749.0384,0\n")
    monkeypatch.setattr(suites, "OPTIMA_FILE", Path("optima.csv"))
    assert [suites.S2MPJ(name).build().optimum() for name in ("ROSENBR", "BEALE", "ENGVAL1", "CUBE")] == [
        None,
        None,
        None,
        0,
    ]


@pytest.mark.slow
def test_s2mpj_by_size():
    curves = curves_of(**on({"name": "s2mpj", "max_dim": 2}))
    assert {"MiSTP, id = ROSENBR", "MiSTP, id = BEALE"} <= {curve.label for curve in curves}
    assert max(curve.first.problem.dim for curve in curves) == 2


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"name": "bbob", "function": 25}, "problem.function: must be less than or equal to 24"),
        ({"name": "bbob", "function": 1, "dim": 1}, "problem.dim"),
        (
            {"name": "s2mpj", "id": "ROSENBROCK"},
            "problem.id: unknown S2MPJ problem 'ROSENBROCK'; did you mean 'ROSENBR'",
        ),
        ({"name": "s2mpj", "id": "HS71"}, "constraints besides bounds"),
        (function(f="rosenbrock", dim=1), "at least 2"),
        (function(lower=2), r"problem: the start: coordinate 1 is 1, outside the box \[2, inf\]"),
    ],
)
def test_bad_options(problem, message):
    with pytest.raises(InputError, match=message):
        setup_of(**on(problem))


@pytest.mark.parametrize(
    ("module", "options"),
    [("cocoex", {"name": "bbob", "function": 1}), ("optiprofiler", {"name": "s2mpj", "max_dim": 2})],
)
def test_a_missing_extra_gives_the_install_command(module, options, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(Unavailable, match=r"zorun\[suites\]"):
        setup_of(**on(options))


@pytest.mark.parametrize("problem", [{"name": "function", "f": "sphere"}, {"target": lambda x: x @ x}])
@pytest.mark.parametrize(
    ("noise", "sigma"), [({"relative": "1/100"}, 1), ({"relative": 0.03, "absolute": 4}, 5), (2, 2)]
)
def test_relative_noise_grows_with_f(problem, noise, sigma):
    built = setup_of(dataset=None, tau=1, problem={**problem, "dim": 1, "noise": noise}).problem
    oracle, x = built.oracle(Meter.of(), np.random.default_rng(0)), np.array([10.0])
    values = [oracle.value(x, oracle.everything) for _ in range(2000)]
    assert (np.mean(values), np.std(values)) == pytest.approx((100, sigma), rel=0.05)
    assert not oracle.is_exact(oracle.everything)
    assert built.measure(oracle, x, oracle.everything)["objective"] == 100


@pytest.mark.parametrize(
    ("noise", "cause"), [({"relativ": 1}, "did you mean 'relative'"), ({"relative": -1}, "equal to 0")]
)
def test_faulty_noise_is_refused(noise, cause):
    with pytest.raises(InputError, match=f"problem.noise: .*{cause}"):
        setup_of(dataset=None, tau=1, problem={"name": "function", "f": "sphere", "noise": noise})


@pytest.mark.parametrize("add", [Noise.add_to_gradient, Noise.add_to_each])
def test_each_entry_of_a_gradient_gets_its_own_noise(add):
    g = np.full(3, 5.0)
    add(Noise(absolute=2, relative=0.1), g, np.random.default_rng(0))
    xi, zeta = np.random.default_rng(0).standard_normal((2, 3))
    assert g == pytest.approx(5 * (1 + 0.1 * xi) + 2 * zeta)
