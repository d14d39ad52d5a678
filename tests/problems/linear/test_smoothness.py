import numpy as np
import pytest

from tests.helpers import CLASSES, SMALL, curves_of
from zorun import InputError
from zorun.datasets.dataset import dense


@pytest.mark.parametrize(
    ("dataset", "problem", "curvature"),
    [
        (SMALL, "ridge", 1),
        (CLASSES, "logistic", 1 / 8),
        ({**SMALL, "d": 1}, "ridge", 1),
        ({**SMALL, "d": 90}, "ridge", 1),
    ],
)
def test_the_constants_are_those_of_the_largest_hessian(dataset, problem, curvature):
    (curve,) = curves_of(dataset=dataset, problem={"name": problem, "l2": 0.3}, alpha=["1/L", "1/(3*l_MAX)"])
    a = dense(curve.first.problem.features)
    whole = np.linalg.eigvalsh(curvature * a.T @ a / len(a) + 0.3 * np.eye(a.shape[1]))[-1]
    of_rows = max(np.linalg.eigvalsh(curvature * np.outer(row, row))[-1] + 0.3 for row in a)
    assert [setup.alpha for setup in curve.setups] == pytest.approx([1 / whole, 1 / (3 * of_rows)], rel=1e-10)


@pytest.mark.parametrize("problem", ["svm", {"name": "mlp", "hidden": [2]}])
def test_a_problem_without_them_is_refused(problem):
    with pytest.raises(InputError, match=r"alpha.*known only on the smooth linear models"):
        curves_of(dataset=CLASSES, problem=problem, alpha={5: "1/L"})
