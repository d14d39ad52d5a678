"""What every method of the registry must do."""

import numpy as np
import pytest

from tests.helpers import CLASSES, SMALL, finished, finished_with_pauses, setup_of, table_of
from zorun.methods.registry import METHODS

N, D, TAU = 60, 13, 4
# Each method's step size, and the queries and gradients of its first 30 steps, which are two epochs.
EXPECTED = {
    "mistp": (0.02, 30 * 3 * TAU, 0),
    "rsgf": (0.3, 30 * 2 * TAU, 0),
    "zo-cd": (0.05, 30 * 2 * D * TAU, 0),
    "zo-svrg": (0.02, 30 * 4 * TAU + 2 * 2 * N, 0),
    "sgd": (0.05, 0, 30 * TAU),
    "gd": (0.5, 0, 30 * N),
    "smd": (0.05, 0, 30 * TAU),
    "adagrad": (0.3, 0, 30 * TAU),
    "seg": (0.01, 0, 30 * TAU),
    "sreg": (0.005, 0, 30 * TAU),
    "sbeg": (0.002, 0, 30 * TAU),
    "ons": (1, 0, 30 * TAU),
    "svrg": (0.1, 0, 30 * 2 * TAU + 2 * N),
    "s2gd": (0.1, 0, 30 * 2 * TAU + 2 * N),
    "saga": (0.1, 0, 30 * TAU),
    "sqn": (0.01, 0, 30 * TAU + 2 * 20),
}
OPTIONS = {"s2gd": {"nu": 100}, "sqn": {"interval": 10, "hessian_batch": 20}}
each_method = pytest.mark.parametrize("name", METHODS)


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


@each_method
def test_it_converges(name):
    setup = case(name, 400_000 if name in ("sreg", "sbeg") else 20_000, average=True)
    objective, optimum = table_of(finished(setup))["objective"], setup.problem.optimum()
    assert -1e-12 <= objective.iloc[-1] - optimum < 0.05 * (objective.iloc[0] - optimum)


@each_method
def test_its_costs_are_exact(name):
    last = table_of(finished(case(name, 30))).iloc[-1]
    assert (last["queries"], last["gradients"]) == EXPECTED[name][1:]


@each_method
def test_a_seed_decides_its_numbers(name):
    first, again, other = (table_of(finished(case(name, 50), seed)) for seed in (3, 3, 4))
    assert first.equals(again)
    assert not first.equals(other)


@each_method
@pytest.mark.parametrize(("dataset", "problem"), [(CLASSES, "logistic"), (SMALL, "ridge")])
def test_compiled_equals_uncompiled(name, dataset, problem):
    setup = case(name, 60, dataset, problem)
    fast, slow = finished(setup), finished(setup, compiled=False)
    assert fast.driver is not slow.driver
    np.testing.assert_allclose(fast.point, slow.point, rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(table_of(fast), table_of(slow), rtol=1e-7, atol=1e-12)


@each_method
def test_it_goes_on_from_a_saved_state(name):
    setup = case(name, 50, average=True)
    run, _ = finished_with_pauses(setup, 1)
    whole = finished(setup, 1)
    assert table_of(run).equals(table_of(whole))
    assert np.array_equal(run.point, whole.point)


@each_method
@pytest.mark.parametrize("amount", [1000, 2345])
def test_a_budget_of_costs_is_never_exceeded_and_not_wasted(name, amount):
    unit = "queries" if EXPECTED[name][1] else "gradients"
    run = finished(case(name, 1, budget={unit: amount}))
    one_more = finished(case(name, run.iteration + 1))
    assert run.machine.oracle.meter.spent.sum() <= amount
    assert table_of(run)[unit].iloc[-1] <= amount < table_of(one_more)[unit].iloc[-1]
