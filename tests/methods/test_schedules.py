import math

import numpy as np
import pytest

import zorun
from tests.helpers import finished, finished_with_pauses, setup_of, tiny
from zorun import InputError
from zorun.methods.schedules import SCHEDULES, TABLE_LENGTH
from zorun.problems.linear.lazy import lazy_part


@pytest.mark.parametrize(
    ("name", "fourth"), [("constant", 2), ("inverse", 0.5), ("inverse-sqrt", 1), ("strongly-convex", 5)]
)
def test_the_fourth_step_size(name, fourth):
    assert SCHEDULES[name].make(2.0, 0.1).step_size(4) == pytest.approx(fourth)


@pytest.mark.parametrize("name", SCHEDULES)
def test_the_compiled_loop_takes_the_steps_of_the_schedule(name):
    problem = {"name": "ridge", "l2": 0.5}
    setup = setup_of(problem=problem, method="gd", schedule=name, alpha=0.01, x0="zeros", budget={"iterations": 5})
    x = np.zeros(4)
    for t in range(1, 6):
        x -= SCHEDULES[name].make(0.01, 0.5).step_size(t) * setup.problem.gradient(x)
    np.testing.assert_allclose(finished(setup).point, x, rtol=1e-10)


def on_a_bowl(schedule, budget, **changes):
    problem = {"name": "function", "f": "sphere", "dim": 2}
    return setup_of(dataset=None, problem=problem, method="gd", tau=1, schedule=schedule, budget=budget, **changes)


@pytest.mark.parametrize(
    ("formula", "factor"),
    [
        ("1/t^0.75", lambda t, last: t**-0.75),
        ("1 - t/T", lambda t, last: 1 - t / last),
        ("(1 + COS(pi*t/T))/2", lambda t, last: math.cos(math.pi * t / last / 2) ** 2),
        ("min(t/100, 1) * exp(-t/T)", lambda t, last: min(t / 100, 1) / math.exp(t / last)),
        ("d/sqrt(T)", lambda t, last: 2 / last**0.5),
    ],
)
def test_a_formula_multiplies_alpha(formula, factor):
    last, x = 2 * TABLE_LENGTH + 7, 1.0
    for t in range(1, last + 1):
        x -= 1e-4 * factor(t, last) * 2 * x
    setup = on_a_bowl(formula, {"iterations": last}, alpha=1e-4, checkpoints=3)
    np.testing.assert_allclose(finished(setup).point, x, rtol=1e-11)


def test_a_formula_survives_pauses_and_equals_the_named_schedule():
    budget = {"gradients": 30}
    paused, _ = finished_with_pauses(on_a_bowl("1/t", budget))
    np.testing.assert_allclose(paused.point, finished(on_a_bowl("inverse", budget)).point, rtol=1e-13)


def test_a_formula_fails_only_the_run_that_reaches_its_fault():
    assert finished(on_a_bowl("1 - t/20", {"gradients": 20})).status == "ok"
    with pytest.raises(InputError, match=r"1-t/20 is -0\.05 at t = 21"):
        finished(on_a_bowl("1 - t/20", {"gradients": 21}))


@pytest.mark.parametrize(
    ("formula", "unit", "message"),
    [
        ("1 - t/T", "gradients", "schedule: T, the last iteration, is not known"),
        ("1/(T - t)", "iterations", "is inf at t = 10"),
        ("1/log(t)", "gradients", "is inf at t = 1"),
        ("invers", "iterations", "did you mean 'inverse'"),
        ("1/k", "iterations", "A formula in t, T"),
        ("t.real", "iterations", "A formula in t, T"),
        ("min(t)", "iterations", "A formula in t, T"),
    ],
)
def test_a_bad_schedule_is_refused_before_the_run(formula, unit, message):
    with pytest.raises(InputError, match=message):
        on_a_bowl(formula, {unit: 10})


@pytest.mark.parametrize("method", ["sgd", "saga", "svrg"])
def test_steps_of_zero_are_the_same_on_sparse_rows_as_on_dense(method, monkeypatch):
    sparse = {"name": "synthetic", "n": 50, "d": 80, "density": 0.03}
    changes = {"problem": {"name": "ridge", "l1": 0.05}, "schedule": "max(0, cos(t/5))", "tau": 1}
    setup = setup_of(dataset=sparse, method=method, **changes)
    lazy = finished(setup)
    assert lazy_part(lazy.state.method_state)
    monkeypatch.setattr("zorun.engine.assembly.make_lazy_if_cheaper", lambda state, oracle, x: state)
    np.testing.assert_allclose(lazy.point, finished(setup).point, atol=1e-10)


@pytest.mark.parametrize("wanted", [{"schedule": "1 / SQRT(T)"}, "mistp, schedule = 1/sqrt(T)"])
def test_a_selector_tells_t_from_the_last_iteration(wanted):
    log = zorun.run(tiny(schedule=["1/sqrt(t)", "1/sqrt(T)"]), plot=False)
    (figure,) = zorun.plot(log, curves=[wanted])
    expected = log[log["schedule"] == "1/sqrt(T)"].groupby("iteration")["objective"].mean()
    np.testing.assert_allclose(figure.numbers["mean"], expected)
