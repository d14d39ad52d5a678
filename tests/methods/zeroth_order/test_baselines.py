"""The further zeroth-order methods against their formulas, written out in plain NumPy."""

import numpy as np
import pytest
import scipy.optimize

from tests.helpers import finished, setup_of
from zorun.engine.streams import METHOD_STREAM, seed_sequence
from zorun.methods.directions import Directions, Distribution

D, STEPS, START = 4, 25, [-1.2, 1.0, 0.5, 0.3]


class Plain:
    def __init__(self):
        self.rng, self.calls, self.x = np.random.default_rng(seed_sequence(0, METHOD_STREAM)), 0, np.array(START)

    def f(self, x):
        self.calls += 1
        return scipy.optimize.rosen(x) / 100

    def sphere(self):
        s = self.rng.standard_normal(D)
        return s / np.linalg.norm(s)

    def estimate(self, q=1, differences="forward", mu=1e-4, x=None):
        x, directions = self.x if x is None else x, [self.sphere() for _ in range(q)]
        if differences == "central":
            return np.mean([(self.f(x + mu * s) - self.f(x - mu * s)) / (2 * mu) * s for s in directions], axis=0)
        here = self.f(x)
        return np.mean([(self.f(x + mu * s) - here) / mu * s for s in directions], axis=0)

    def check(self, alpha, noisy=False, **method):
        problem = {"target": lambda x: scipy.optimize.rosen(x) / 100, "dim": D, "x0": START, "noisy": noisy}
        spec = {"dataset": None, "tau": 1, "problem": problem, "budget": {"iterations": STEPS}}
        run = finished(setup_of(**spec, method=method, alpha=alpha))
        assert run.point == pytest.approx(self.x, rel=1e-6)
        assert run.state.oracle.meter.spent[0] == self.calls


class PlainRidge(Plain):
    """Ridge regression on all its rows."""

    def __init__(self):
        super().__init__()
        self.spec = {"problem": {"name": "ridge", "l2": 0.1}, "tau": "n", "x0": START, "budget": {"iterations": STEPS}}
        problem = setup_of(**self.spec).problem
        self.features, self.targets = problem.features, problem.targets

    def f(self, x):
        self.calls += len(self.targets)
        return np.mean((self.features @ x - self.targets) ** 2) / 2 + 0.1 * (x @ x) / 2

    def check(self, alpha, **method):
        run = finished(setup_of(**self.spec, method=method, alpha=alpha))
        assert run.point == pytest.approx(self.x, rel=1e-8)
        assert run.state.oracle.meter.spent[0] == self.calls


estimates = pytest.mark.parametrize(
    "options", [{}, {"differences": "central"}, {"q": 3}, {"q": 3, "differences": "central"}], ids=str
)


@estimates
@pytest.mark.parametrize(("name", "direction"), [("rsgf", lambda g: g), ("zo-sign", np.sign)])
def test_descent_along_the_estimate(name, direction, options):
    plain = Plain()
    for _ in range(STEPS):
        plain.x = plain.x - 0.01 * direction(plain.estimate(**options))
    plain.check(0.01, name=name, **options)


@estimates
def test_zo_adam(options):
    plain, m, v, largest = Plain(), 0, 0, 0
    for _ in range(STEPS):
        g = plain.estimate(**options)
        m, v = 0.9 * m + 0.1 * g, 0.5 * v + 0.5 * g**2
        largest = np.maximum(largest, v)
        plain.x = plain.x - 0.05 * m / (np.sqrt(largest) + 1e-12)
    plain.check(0.05, name="zo-adam", beta2=0.5, **options)


def test_zo_svrg_with_central_differences():
    plain = Plain()
    for t in range(STEPS):
        if t % 10 == 0:
            snapshot, full = plain.x, plain.estimate(2, "central")
        plain.x = plain.x - 1e-3 * D * (plain.estimate(2, "central") - plain.estimate(2, "central", x=snapshot) + full)
    plain.check(1e-3, name="zo-svrg", estimator="average", q=2, differences="central", coupling="batch", inner=10)


@pytest.mark.parametrize("differences", ["forward", "central"])
@pytest.mark.parametrize("coupling", ["shared", "batch", "none"])
@pytest.mark.parametrize("is_linear", [False, True], ids=["black box", "linear model"])
def test_zo_svrg_along_one_direction(is_linear, coupling, differences):
    plain = PlainRidge() if is_linear else Plain()
    for t in range(STEPS):
        if t % 10 == 0:
            snapshot, full = plain.x, plain.estimate(1, differences)
        before = plain.rng.bit_generator.state
        at_x = plain.estimate(1, differences)
        if coupling == "shared":
            plain.rng.bit_generator.state = before
        plain.x = plain.x - 1e-3 * D * (at_x - plain.estimate(1, differences, x=snapshot) + full)
    plain.check(1e-3, name="zo-svrg", differences=differences, coupling=coupling, inner=10)


def test_spsa():
    plain = Plain()
    for t in range(1, STEPS + 1):
        delta, c = np.sign(plain.rng.standard_normal(D)), 0.01 / t**0.101
        g = (plain.f(plain.x + c * delta) - plain.f(plain.x - c * delta)) / (2 * c * delta)
        plain.x = plain.x - 0.05 / (t + 3) ** 0.602 * g
    plain.check(0.05, name="spsa", stability=3)


@pytest.mark.parametrize("noisy", [False, True])
def test_cars(noisy):
    plain, here = Plain(), None
    for t in range(1, STEPS + 1):
        s, r, x = plain.sphere(), 0.5 / (t + 1), plain.x
        here = plain.f(x) if noisy or here is None else here
        tried = {0: here, r: plain.f(x + r * s), -r: plain.f(x - r * s)}
        g, h = (tried[r] - tried[-r]) / (2 * r), (tried[r] - 2 * here + tried[-r]) / r**2
        if h > 0:
            tried[-g / (2 * h)] = plain.f(x - g / (2 * h) * s)
        move = min(tried, key=tried.get)
        plain.x, here = x + move * s, tried[move]
    plain.check(None, noisy, name="cars")


@pytest.mark.parametrize("noisy", [False, True])
def test_direct_search(noisy):
    plain, here, delta = Plain(), None, 1.0
    for _ in range(STEPS):
        s = plain.sphere()
        here = plain.f(plain.x) if noisy or here is None else here
        for point in (plain.x + delta * s, plain.x - delta * s):
            if (value := plain.f(point)) < here - 1e-3 * delta**2:
                plain.x, here, delta = point, value, 2 * delta
                break
        else:
            delta /= 2
    plain.check(None, noisy, name="direct-search")


def test_rademacher_directions_are_fair_signs():
    rng = np.random.default_rng(0)
    draws = np.array([Directions.of(Distribution.rademacher, 5, rng).draw(rng) for _ in range(4000)])
    assert set(draws.flat) == {-1, 1}
    np.testing.assert_allclose(draws.T @ draws / 4000, np.eye(5), atol=0.06)


@pytest.mark.parametrize("decay", [0, 0.7])
def test_mezo(decay):
    plain = Plain()
    for _ in range(STEPS):
        z = plain.rng.standard_normal(D)
        p = (plain.f(plain.x + 1e-3 * z) - plain.f(plain.x - 1e-3 * z)) / 2e-3
        plain.x = plain.x - 0.01 * (p * z + decay * plain.x)
    plain.check(0.01, name="mezo", mu=1e-3, weight_decay=decay)
