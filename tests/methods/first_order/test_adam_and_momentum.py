"""Adam and SGD with momentum against plain NumPy loops, on the minibatches that the run drew."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from tests.helpers import CLASSES, SMALL, finished, finished_with_pauses, setup_of
from zorun.datasets.dataset import dense
from zorun.engine.assembly import assemble

STEPS = 40


def start_and_gradients(setup):
    """x₀, and for each step the gradient of ridge regression on that step's minibatch."""
    state = assemble(setup, 0, compiled=False).state
    a, y, l2 = dense(setup.problem.features), setup.problem.targets, setup.problem.penalty.l2
    gradients = []
    for _ in range(STEPS):
        rows = state.sampler.batch.rows.copy()
        gradients.append(lambda x, rows=rows: a[rows].T @ (a[rows] @ x - y[rows]) / len(rows) + l2 * x)
        state.sampler.draw(state.batch_rng)
    return state.x, gradients


@pytest.mark.parametrize("dataset", [SMALL, CLASSES], ids=["dense", "sparse"])
@pytest.mark.parametrize(("beta1", "beta2", "epsilon"), [(None, None, None), (0.5, 0.9, 0.1)])
def test_adam_is_algorithm_1_of_its_paper(dataset, beta1, beta2, epsilon):
    options = {"beta1": beta1, "beta2": beta2, "epsilon": epsilon} if beta1 else {}
    setup = setup_of(dataset=dataset, method={"name": "adam", **options}, alpha=0.05, budget={"iterations": STEPS})
    beta1, beta2, epsilon = options.values() or (0.9, 0.999, 1e-8)
    x, gradients = start_and_gradients(setup)
    m = v = 0
    for t, gradient in enumerate(gradients, 1):
        g = gradient(x)
        m, v = beta1 * m + (1 - beta1) * g, beta2 * v + (1 - beta2) * g**2
        x = x - 0.05 * (m / (1 - beta1**t)) / (np.sqrt(v / (1 - beta2**t)) + epsilon)
    np.testing.assert_allclose(finished(setup).point, x, rtol=1e-10)


@pytest.mark.parametrize(("dataset", "tau"), [(SMALL, 5), (CLASSES, 1)], ids=["dense", "sparse"])
def test_momentum_is_the_heavy_ball(dataset, tau):
    method = {"name": "sgd", "momentum": 0.8}
    setup = setup_of(dataset=dataset, method=method, tau=tau, alpha=0.01, budget={"iterations": STEPS})
    x, gradients = start_and_gradients(setup)
    before = x
    for gradient in gradients:
        x, before = x - 0.01 * gradient(x) + 0.8 * (x - before), x
    np.testing.assert_allclose(finished(setup).point, x, rtol=1e-10)
    np.testing.assert_array_equal(finished_with_pauses(setup)[0].point, finished(setup).point)


@pytest.mark.parametrize("method", [{"name": "gd", "momentum": 0.8}, {"name": "adam"}], ids=["momentum", "adam"])
def test_an_l1_penalty_keeps_its_weight(method):
    problem = {"name": "ridge", "l2": 0, "l1": 5}
    setup = setup_of(problem=problem, method=method, tau="n", alpha=0.02, budget={"iterations": 6000}, checkpoints=1)
    lasso = Lasso(5, fit_intercept=False, tol=1e-12).fit(setup.problem.features, setup.problem.targets)
    assert 0 < np.count_nonzero(lasso.coef_) < 4
    np.testing.assert_allclose(finished(setup).point, lasso.coef_, atol=1e-3)
