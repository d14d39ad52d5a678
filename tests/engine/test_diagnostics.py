"""A run that misrepresents its method says so, and a sound one says nothing."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

import zorun
from tests.helpers import finished, own_objective, setup_of
from zorun.engine.work import work
from zorun.methods.first_order.saga import SAGA


def said(**changes):
    notes = work(setup_of(**changes), 0, None, 60, print).notes
    return " ".join([notes.get("reason", ""), *notes.get("warnings", ())]).strip()


def in_float32(x):
    return float(np.float32(1e4) + np.float32((x - 1) @ (x - 1)))


def with_six_digits(x):
    return float(f"{100 + (x - 1) @ (x - 1):g}")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["rsgf", "zo-cd", "zo-svrg"])
def test_differences_that_are_lost_in_rounding_fail_the_run(method):
    spec = {**own_objective(in_float32), "method": method, "budget": {"iterations": 10}, "alpha": 0.01}
    assert "mu = 0.0001, its finite differences are lost in rounding" in said(**spec)
    assert not said(**{**spec, "problem": {**spec["problem"], "precision": "float32"}})
    assert "lost in rounding" in said(method={"name": method, "mu": 1e-18}, alpha=0.001)
    assert not said(method=method, alpha=0.001)


@pytest.mark.parametrize("method", ["rsgf", "zo-cd", "mezo"])
@pytest.mark.parametrize("function", [in_float32, with_six_digits])
def test_the_mu_that_the_failure_names_works(method, function):
    spec = {**own_objective(function), "method": method, "budget": {"iterations": 300}, "alpha": 0.03}
    mu = float(said(**{**spec, "budget": {"iterations": 3}}).rpartition("try mu = ")[2])
    spec["method"] = {"name": method, "mu": mu}
    assert not said(**spec)
    assert finished(setup_of(**spec)).point == pytest.approx([1, 1], abs=0.2)


@pytest.mark.parametrize("function", [lambda x: 5 + (x - 1) @ (x - 1), lambda x: 5 + x @ x, lambda x: 1.0])
def test_differences_may_vanish_at_a_minimum(function):
    assert not said(**{**own_objective(function), "method": "zo-cd", "budget": {"iterations": 1000}})
    assert zorun.minimize(function, [0, 0], "zo-cd").success


@pytest.mark.parametrize("limit", [{"maxiter": 10}, {"maxfev": 60}, {"tol": 1e-6}])
def test_minimize_fails_too(limit):
    result = zorun.minimize(in_float32, np.zeros(3), "zo-cd", **limit)
    assert (result.status, "try mu =" in result.message) == (3, True)
    assert result.nfev <= limit.get("maxfev", np.inf)


@pytest.mark.usefixtures("without_workers")
def test_a_search_passes_over_a_mu_that_is_too_small(caplog):
    search = {"over": {"mu": [1e-4, 0.02]}, "grid": [0.1], "extend": 0, "seeds": 1}
    candidates = zorun.grid_search({**own_objective(with_six_digits), "method": "zo-cd", "search": search}, plot=False)
    assert candidates[["mu", "unsuccessful"]].values.tolist() == [[0.02, 0], [1e-4, 1]]
    assert "failed, and" not in caplog.text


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


@pytest.mark.slow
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


def test_a_suites_plateau_is_a_result():
    assert not said(**{**own_objective(), "problem": {"name": "bbob", "function": 7}, "method": "zo-cd"})


def hinge(x, batch):
    return np.maximum(0, 1 - (1 if batch[0] else -0.1) * x[0])


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (hinge, {"n": 20, "tau": 1, "method": "mezo", "alpha": 0.05}),
        (lambda x: x[0] ** 2, {"x0": np.ones(9), "method": "rsgf", "directions": "coordinate", "maxiter": 50}),
        (lambda x: np.float32(x[0] ** 2 - 10 * np.cos(2 * np.pi * x[0])), {"method": "zo-cd", "alpha": 0.002}),
    ],
    ids=["rows without a slope", "unused variables", "a local minimum"],
)
def test_differences_that_are_truly_zero_fail_no_run(function, options):
    def on_any_rows(x, *batch):
        return np.mean([function(x, [row]) for row in batch[0]]) if batch else function(x)

    assert zorun.minimize(on_any_rows, **{"x0": [3.2], **options}).success


@pytest.mark.slow
def test_a_compiled_objective_that_rounds_fails_too():
    rounded = numba.njit(lambda x: np.round(100 + ((x - 1) ** 2).sum(), 3))
    spec = {**own_objective(rounded, dim=3), "x0": [3, 3, 3], "method": "zo-cd", "alpha": 0.01}
    assert "lost in rounding" in said(**spec)
