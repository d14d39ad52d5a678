import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from zorun.methods.prox import Penalty


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(1, 7), st.floats(0.01, 8), st.booleans(), st.sampled_from([0.0, 0.3]))
def test_the_prox_equals_that_of_a_general_solver(seed, d, radius, weighted, l1):
    rng = np.random.default_rng(seed)
    y, metric = 2 * rng.standard_normal(d), rng.uniform(0.1, 5, d) if weighted else np.ones(d)

    def cost(parts):
        miss = parts[:d] - parts[d:] - y
        return 0.5 * metric @ miss**2 + l1 * parts.sum(), np.r_[metric * miss, -metric * miss] + l1

    inside = {"type": "ineq", "fun": lambda parts: radius - parts.sum()}
    best = minimize(cost, np.zeros(2 * d), jac=True, bounds=[(0, None)] * 2 * d, constraints=inside, tol=1e-13).x
    ours = Penalty(0.0, l1, radius).prox(y.copy(), 1.0, metric if weighted else None)
    np.testing.assert_allclose(ours, best[:d] - best[d:], atol=1e-5)
    assert np.abs(ours).sum() <= radius * (1 + 1e-12)


def test_ties_share_the_radius():
    assert Penalty(0.0, 0.0, 1.0).prox(np.array([2.0, -2, 2, 0]), 0.0, None) == pytest.approx([1 / 3, -1 / 3, 1 / 3, 0])


def test_a_nan_is_not_hidden():
    assert np.isnan(Penalty(0.0, 0.1, 1.0).descend(np.array([np.nan, 5.0]), 1.0, np.zeros(2))[0])
