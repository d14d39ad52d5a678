import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime

from tests.helpers import CLASSES, setup_of
from zorun.datasets.dataset import dense
from zorun.methods.base import Batch
from zorun.problems.base import Meter

LOSSES = {
    "ridge": lambda m, y: 0.5 * (m - y) ** 2,
    "logistic": lambda m, y: 0.5 * np.logaddexp(0, -y * m),
    "svm": lambda m, y: np.maximum(0, 1 - y * m),
}


def problem_of(dataset, **problem):
    return setup_of(dataset=dataset, problem=problem, method="sgd").problem


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("density", [0.2, 1])
@pytest.mark.parametrize("tau", [1, 6, 9, 35], ids="{} rows".format)
def test_the_oracle_equals_the_definition(name, density, tau):
    problem = problem_of({**CLASSES, "density": density}, name=name, l2=0.3, l1=0.2)
    assert sparse.issparse(problem.features) == (density < 1)
    oracle, batch = problem.oracle(Meter.of()), Batch.of(np.resize([3, 9, 9, 41, 0, 59, 17], tau))
    A, y = dense(problem.features)[batch.rows], problem.targets[batch.rows]
    x, s = np.random.default_rng(0).standard_normal((2, problem.dim))

    def f(x, l1=0.2):
        return LOSSES[name](A @ x, y).mean() + 0.15 * x @ x + l1 * np.abs(x).sum()

    assert oracle.value(x, batch) == pytest.approx(f(x))
    assert oracle.along(x, s, (0.0, 0.3, -0.3), batch) == pytest.approx([f(x), f(x + 0.3 * s), f(x - 0.3 * s)])
    differences = [(f(x + e) - f(x - e)) / 1.0 for e in 0.5 * np.eye(problem.dim)]
    assert oracle.central_differences(x, 0.5, batch) == pytest.approx(differences)
    assert oracle.gradient(x, batch) == pytest.approx(approx_fprime(x, f, 1e-7, 0), abs=1e-5)
    assert list(oracle.meter.spent) == [tau * (1 + 3 + 2 * problem.dim), tau]
    slope = (oracle.gradient(x + 1e-6 * s, batch) - oracle.gradient(x - 1e-6 * s, batch)) / 2e-6
    assert oracle.hessian_times(x, s, batch) == pytest.approx(slope, abs=1e-6)
    assert problem.measure(oracle, x, batch)["batch_objective"] == pytest.approx(f(x))


@pytest.mark.parametrize("steps", [(0.5,), (1, -0.5), (0.0, 0.1, 0.2, 0.3, 0.4)], ids=len)
@pytest.mark.parametrize("tau", [2, 20])
def test_any_number_of_steps_along_a_line_gets_its_own_values_and_charges(steps, tau):
    problem = problem_of(CLASSES, name="logistic", l1=0.2)
    oracle, rows = problem.oracle(Meter.of()), np.arange(tau)
    x, s = np.random.default_rng(0).standard_normal((2, problem.dim))
    values = oracle.along(x, s, steps, rows)
    assert oracle.meter.spent[0] == len(steps) * tau
    assert values == pytest.approx([oracle.value(x + t * s, rows) for t in steps], rel=1e-12)


def test_the_logistic_loss_does_not_overflow():
    problem = problem_of(CLASSES, name="logistic")
    scores, ones = np.array([[-1e6], [1e6]]), np.ones(2)
    margins = np.linspace(-40, 40, 999)[:, None]
    np.testing.assert_allclose(
        problem.from_scores(0, margins.copy(), np.ones(999)), np.logaddexp(0, -margins) / 2, rtol=1e-12
    )
    assert list(problem.from_scores(0, scores.copy(), ones).flat) == [5e5, 0]
    assert problem.from_scores(1, scores, ones).ravel() == pytest.approx([-0.5, 0])


def test_a_score_of_zero_predicts_minus_one(tmp_path):
    (tmp_path / "a").write_text("1 1:1\n2 1:2\n2 1:3\n" * 2)
    problem = problem_of({"path": "a", "test": "a"}, name="svm")
    assert problem.measure(None, np.zeros(2), Batch.of([0]))["test_error"] == pytest.approx(2 / 3)
