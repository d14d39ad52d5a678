"""What every method of the registry must do."""

import numpy as np
import pytest

from tests.helpers import CLASSES, SMALL, command, finished, finished_with_pauses, setup_of, spec_file, table_of
from zorun.methods.registry import METHODS

N, D, TAU = 60, 13, 4
# Each method's step size, and the queries and gradients of its first 30 steps, which are two epochs.
EXPECTED = {
    "mistp": (0.02, 30 * 3 * TAU, 0),
    "rsgf": (0.3, 30 * 2 * TAU, 0),
    "mezo": (0.02, 30 * 2 * TAU, 0),
    "zo-cd": (0.05, 30 * 2 * D * TAU, 0),
    "zo-svrg": (0.02, 30 * 4 * TAU + 2 * 2 * N, 0),
    "zo-sign": (0.005, 30 * 2 * TAU, 0),
    "zo-adam": (0.01, 30 * 2 * TAU, 0),
    "spsa": (0.3, 30 * 2 * TAU, 0),
    # At this α the curvature is always positive, so each step tries its fourth point.
    "cars": (20, 30 * 4 * TAU, 0),
    # A step takes 2τ or 3τ as it goes; test_baselines.py counts them against a plain loop.
    "direct-search": (1, None, 0),
    "cma": (1, 30 * TAU, 0),
    "scipy": (None, 30 * TAU, 0),
    "sgd": (0.05, 0, 30 * TAU),
    "gd": (0.5, 0, 30 * N),
    "smd": (0.05, 0, 30 * TAU),
    "adagrad": (0.3, 0, 30 * TAU),
    "adam": (0.01, 0, 30 * TAU),
    "seg": (0.01, 0, 30 * TAU),
    "sreg": (0.005, 0, 30 * TAU),
    "sbeg": (0.002, 0, 30 * TAU),
    "ons": (1, 0, 30 * TAU),
    "svrg": (0.1, 0, 30 * 2 * TAU + 2 * N),
    "s2gd": (0.1, 0, 30 * 2 * TAU + 2 * N),
    "saga": (0.1, 0, 30 * TAU),
    "sqn": (0.01, 0, 30 * TAU + 2 * 20),
}
OPTIONS = {"s2gd": {"nu": 100}, "sqn": {"interval": 10, "hessian_batch": 20}, "scipy": {"solver": "Powell"}}
SOLVERS = ["cma", "scipy"]
ZEROTH_ORDER = [name for name in METHODS if not EXPECTED[name][2]]
# These are meant for exact values, and stall or wander on small minibatches.
FULL_BATCH = ["cars", "direct-search", *SOLVERS]
each_method = pytest.mark.parametrize("name", METHODS)
each_stepping_method = pytest.mark.parametrize("name", [name for name in METHODS if name not in SOLVERS])


def case(name, steps, dataset=CLASSES, problem="logistic", **changes):
    radius = {"radius": 4} if name in ("seg", "sreg", "sbeg") else {}
    return setup_of(
        **{
            "dataset": dataset,
            "problem": {"name": problem, "l2": 0.05, **radius},
            "method": {"name": name, **OPTIONS.get(name, {})},
            "tau": TAU,
            "alpha": EXPECTED[name][0],
            "budget": {"iterations": steps},
            "checkpoints": 10,
            **changes,
        }
    )


@pytest.mark.slow
@each_method
def test_it_converges(name):
    how = {"tau": "n"} if name in FULL_BATCH else {"average": True}
    setup = case(name, 400_000 if name in ("sreg", "sbeg") else 20_000, **how)
    objective, optimum = table_of(finished(setup))["objective"], setup.problem.optimum()
    assert -1e-12 <= objective.iloc[-1] - optimum < 0.05 * (objective.iloc[0] - optimum)


@pytest.mark.parametrize("name", [name for name in METHODS if EXPECTED[name][1] is not None])
def test_its_costs_are_exact(name):
    last = table_of(finished(case(name, 30))).iloc[-1]
    assert (last["queries"], last["gradients"]) == EXPECTED[name][1:]


@pytest.mark.slow
@each_method
def test_a_seed_decides_its_numbers(name):
    first, again, other = (table_of(finished(case(name, 50), seed)) for seed in (3, 3, 4))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dataset", "problem"),
    # Sparse and dense rows share one compiled loop, but each loss needs its own.
    [
        (name, rows, "logistic")
        for name in METHODS
        if name not in SOLVERS
        for rows in (CLASSES, {**CLASSES, "density": 1})
    ]
    + [(name, SMALL, "ridge") for name in ("mistp", "sgd", "saga")],
)
def test_compiled_equals_uncompiled(name, dataset, problem):
    setup = case(name, 60, dataset, problem)
    fast, slow = finished(setup), finished(setup, compiled=False)
    assert fast.loop is not slow.loop
    np.testing.assert_allclose(fast.point, slow.point, rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(table_of(fast), table_of(slow), rtol=1e-7, atol=1e-12)


@each_stepping_method
def test_it_goes_on_from_a_saved_state(name):
    setup = case(name, 50, average=True)
    run, _ = finished_with_pauses(setup, 1)
    whole = finished(setup, 1)
    assert table_of(run).equals(table_of(whole))
    assert np.array_equal(run.point, whole.point)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("amount", [1000, 2345])
def test_a_budget_of_costs_is_never_exceeded_and_not_wasted(name, amount):
    unit = "queries" if name in ZEROTH_ORDER else "gradients"
    run = finished(case(name, 1, budget={unit: amount}))
    one_more = finished(case(name, run.recorder.iteration + 1))
    assert run.state.oracle.meter.spent.sum() <= amount
    assert table_of(run)[unit].iloc[-1] <= amount
    assert run.recorder.stop_reason.outcome == "converged" or amount < table_of(one_more)[unit].iloc[-1]


@pytest.mark.parametrize("name", ZEROTH_ORDER)
def test_it_keeps_to_the_box_and_every_call_is_counted(name):
    points = []

    def far_bowl(x):
        points.append(x)
        return float((x - 3) @ (x - 3))

    problem = {"target": far_bowl, "dim": 3, "lower": -1, "upper": [1, 0.5, 2], "noisy": False}
    run = finished(setup_of(dataset=None, problem=problem, method=name, tau=1, budget={"queries": 600}))
    table, oracle = table_of(run), run.state.oracle
    assert ((np.array([*points, run.point]) >= -1) & (np.array([*points, run.point]) <= [1, 0.5, 2])).all()
    assert len(points) - oracle.log_calls[0] == oracle.meter.spent[0] <= 600
    assert table["best"].iloc[-1] < 1.1 * (4 + 6.25 + 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["zo-adam", "cars", "direct-search"])
def test_compiled_equals_uncompiled_with_a_box_and_noise(name):
    problem = {"name": "function", "f": "rosenbrock", "dim": 3, "lower": -1.25, "upper": 1.05, "noise": 1e-6}
    setup = setup_of(dataset=None, problem=problem, method=name, tau=1, budget={"queries": 90})
    fast, slow = finished(setup), finished(setup, compiled=False)
    assert fast.loop is not slow.loop
    np.testing.assert_allclose(table_of(fast), table_of(slow), rtol=1e-6)


@pytest.mark.slow
def test_spsa_compiles_when_no_other_method_has_been_compiled_before_it():
    spec = spec_file(dataset=None, tau=1, problem={"name": "function", "f": "sphere"}, method="spsa")
    command("run", spec, "--no-plot", "--jobs", 1, env={"ZORUN_CACHE": "empty"})
