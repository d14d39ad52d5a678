"""A run that misrepresents its method says so, and a sound one says nothing."""

from typing import NamedTuple

import numpy as np
import pytest

import zorun
from tests.helpers import finished, own_objective, setup_of
from zorun.engine.diagnostics import diagnose
from zorun.methods.first_order.saga import SAGA


def said(**changes):
    return " ".join(diagnose(finished(setup_of(**changes), compiled=False), 0))


def in_float32(x):
    return float(np.float32(1e4) + np.float32((x - 1) @ (x - 1)))


@pytest.mark.parametrize("method", ["rsgf", "zo-cd", "zo-svrg"])
def test_differences_that_are_rounding(method):
    spec = {**own_objective(in_float32), "method": method, "budget": {"iterations": 10}, "alpha": 0.01}
    assert "mu = 0.0001, its finite differences are zero or rounding noise" in said(**spec)
    assert not said(**{**spec, "problem": {**spec["problem"], "precision": "float32"}})
    assert not said(
        **{**spec, "problem": {"target": lambda x: 5 + (x - 1) @ (x - 1), "dim": 2}, "budget": {"iterations": 3000}}
    )
    assert "rounding noise" in said(method={"name": method, "mu": 1e-18}, alpha=0.001)
    assert not said(method=method, alpha=0.001)


def test_minimize_warns_too():
    with pytest.warns(RuntimeWarning, match="raise mu"):
        zorun.minimize(in_float32, np.zeros(3), "zo-cd", maxiter=10)


@pytest.mark.slow
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_start_that_is_not_finite_is_blamed_also_from_the_cache(value, caplog):
    for _ in range(2):
        caplog.clear()
        zorun.run(own_objective(lambda x: value), plot=False)
        assert f"f(x₀) is {value}, so the start is at fault" in caplog.text


class Descent(NamedTuple):
    def traits(self):
        return zorun.Traits(gradients=True, honours_radius=True)

    def step(self, oracle, x, state, at):
        return x - at.alpha * oracle.gradient(x, at.batch)


class BareRows(NamedTuple):
    def step(self, oracle, x, state, at):
        oracle.add_row(x, at.batch.rows[0], -at.alpha * oracle.slope(x, at.batch.rows[0]))
        return x


class OwnSAGA(SAGA):
    pass


def test_an_ignored_penalty_or_constraint():
    assert "ignores the l1 penalty" in said(method=Descent, problem={"name": "ridge", "l1": 1e-9}, alpha=0.01)
    assert "outside the radius" in said(method=Descent, problem={"name": "ridge", "radius": 1}, alpha=0.01)
    assert "ignores the l2 penalty" in said(method=BareRows, alpha=0.01)
    assert not said(method=Descent, alpha=0.01)
    assert not said(method=OwnSAGA, problem={"name": "ridge", "l1": 0.1, "radius": 1}, alpha=0.01)


@pytest.mark.parametrize("result", [(1.0, np.ones(2)), [1.0, 2.0], None, "1", 1j, {"f": 1}])
def test_an_objective_must_return_one_number(result):
    with pytest.raises(zorun.InputError, match="must return one number"):
        finished(setup_of(**own_objective(lambda x: result)))
