"""Every loss and penalty against its definition and its finite differences, and one's own losses."""

from typing import NamedTuple

import numpy as np
import pytest
import scipy.optimize
import scipy.special

import zorun
from tests.helpers import CLASSES, doc_examples, finished, setup_of, table_of, tiny, write
from zorun.datasets.dataset import dense
from zorun.engine.assembly import starting_point
from zorun.problems.base import Meter
from zorun.problems.linear.losses import HingeLoss, LogisticLoss, SigmoidLoss, SquaredLoss
from zorun.usercode import fresh_imports


@pytest.mark.parametrize("own", [SquaredLoss(), LogisticLoss(0.5), HingeLoss(), SigmoidLoss()], ids=repr)
def test_slopes_and_curvatures(own):
    loss, scores = own, np.linspace(-8, 8, 400)
    for y in (-1.0, 1.0):
        for function, derivative in ((loss.value, loss.slope), (loss.slope, loss.curvature)):
            differences = [(function(m + 1e-5, y) - function(m - 1e-5, y)) / 2e-5 for m in scores]
            assert [derivative(m, y) for m in scores] == pytest.approx(differences, abs=1e-8)
    assert max(abs(loss.curvature(m, 1)) for m in scores) <= own.shape.largest_curvature
    assert max(abs(loss.slope(m, 1)) for m in scores) <= (own.shape.largest_slope or np.inf)


@pytest.mark.slow
def test_sigmoid_with_the_nonconvex_penalty():
    problem = {"name": "sigmoid", "nonconvex": 0.3, "l2": 0.1}
    setup = setup_of(dataset=CLASSES, problem=problem, method="saga")
    model, oracle = setup.problem, setup.problem.oracle(Meter.of())
    everything, axes = oracle.everything, 1e-5 * np.eye(model.dim)

    def f(x):
        misses = scipy.special.expit(dense(model.features) @ x) - (model.targets > 0)
        return np.mean(misses**2) + 0.3 * np.sum(x**2 / (1 + x**2)) + 0.05 * x @ x

    def gradient(x):
        return np.array([(f(x + step) - f(x - step)) / 2e-5 for step in axes])

    x, s = np.random.default_rng(0).standard_normal((2, model.dim))
    assert oracle.along(x, s, (0.0, 0.5), everything) == pytest.approx([f(x), f(x + s / 2)], rel=1e-12)
    assert oracle.gradient(x, everything) == pytest.approx(gradient(x), abs=1e-8)
    assert oracle.central_differences(x, 1e-5, everything) == pytest.approx(gradient(x), abs=1e-8)
    curvature = (gradient(x + 1e-3 * s) - gradient(x - 1e-3 * s)) / 2e-3
    assert oracle.hessian_times(x, s, everything) == pytest.approx(curvature, abs=1e-4)
    run = finished(setup_of(dataset=CLASSES, problem=problem, method="saga", budget={"epochs": 200}))
    norms = table_of(run)["gradient_norm"]
    assert norms.iloc[0] == pytest.approx(np.linalg.norm(gradient(starting_point(setup, 0))), rel=1e-6)
    assert norms.iloc[-1] < 1e-6


@pytest.mark.slow
def test_what_is_not_convex_has_no_gap_and_what_is_not_smooth_no_gradient_norm():
    problems = ["sigmoid", {"name": "logistic", "nonconvex": 0.1}, "svm", {"name": "logistic", "l1": 0.1}]
    log = zorun.run(tiny(dataset=CLASSES, problem=problems), plot=False).drop_duplicates("label")
    assert log.gap.notna().tolist() == log.gradient_norm.isna().tolist() == [False, False, True, True]


@pytest.mark.slow
def test_the_docs_huber_loss_is_compiled_and_has_scipys_optimum():
    doc_examples("own-problems.md")
    problem = {"name": "linear", "loss": "huber.py:Huber", "delta": 2, "l2": 0.01}
    setup = setup_of(problem=problem, method="saga", alpha=0.05, budget={"epochs": 500})
    run, model = finished(setup), setup.problem
    least = scipy.optimize.minimize(
        lambda x: scipy.special.huber(2, model.features @ x - model.targets).mean() + 0.005 * x @ x, np.zeros(4)
    ).fun
    assert not run.why_uncompiled
    assert [model.optimum(), table_of(run)["objective"].iloc[-1]] == pytest.approx([least, least], rel=1e-7)


class Square(NamedTuple):
    def value(self, m, y):
        return 0.5 * (m - y) ** 2


class SmoothSquare(Square):
    def slope(self, m, y):
        return m - y


class WrongSlope(Square):
    def slope(self, m, y):
        return 2 * (m - y)


class Cauchy(NamedTuple):
    def value(self, m, y):
        return np.log(1 + (m - y) ** 2)

    def slope(self, m, y):
        return 2 * (m - y) / (1 + (m - y) ** 2)


class BySciPy(SmoothSquare):
    def value(self, m, y):
        return scipy.special.huber(np.inf, m - y)


def own(loss, **options):
    return {"name": "linear", "loss": loss, "l2": "1/n", **options}


def test_an_own_optimum_equals_ridges_and_needs_convexity():
    ours, ridge = (setup_of(problem=each).problem for each in (own(SmoothSquare, l1=2), {"name": "ridge", "l1": 2}))
    assert ours.optimum() == pytest.approx(ridge.optimum(), rel=1e-10)
    assert not setup_of(problem=own(Cauchy)).problem.has_solver


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mistp", "sgd"])
def test_a_loss_that_numba_cannot_compile_runs_as_it_is(method):
    run, ridge = (finished(setup_of(problem=each, method=method)) for each in (own(BySciPy), "ridge"))
    assert "its loss BySciPy" in run.why_uncompiled
    assert run.point == pytest.approx(ridge.point, rel=1e-9)


def test_an_edited_loss_is_compiled_anew():
    for level in (1, 2):
        write(
            "flat.py",
            f"import typing\nclass Flat(typing.NamedTuple):\n    def value(self, m, y):\n        return {level}.0\n",
        )
        with fresh_imports():
            problem = setup_of(problem=own("flat.py:Flat", l2=0)).problem
            oracle = problem.oracle(Meter.of())
            assert problem.objective(np.ones(4)) == oracle.value(np.ones(4), oracle.everything) == level


@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        (own(Square), "sgd", "has no slope"),
        (own(SmoothSquare), "sqn", "gives no curvature"),
        (own(WrongSlope), "mistp", "problem.loss: WrongSlope.slope is not the derivative of its value"),
        (own(Square, delta=1), "mistp", "unknown option 'delta'"),
        (own(abs), "mistp", "must be a NamedTuple"),
        (own(zorun.Traits), "mistp", "needs value"),
        ("linear", "mistp", "problem.loss: this option is required"),
    ],
)
def test_a_pair_that_cannot_work_is_refused_by_name(problem, method, message):
    with pytest.raises(zorun.InputError, match=message):
        setup_of(problem=problem, method=method)
