import numpy as np
import pytest
import scipy.optimize
import scipy.special
from sklearn.linear_model import LogisticRegression

from tests.helpers import CLASSES, finished, finished_with_pauses, setup_of, table_of
from zorun.datasets.dataset import dense
from zorun.engine.assembly import assemble
from zorun.engine.loop import named_leaves
from zorun.engine.run import Run
from zorun.methods.base import Iteration
from zorun.methods.first_order.sqn import CurvaturePairs
from zorun.methods.first_order.svrg import S2GD


@pytest.mark.slow
@pytest.mark.parametrize("method", ["saga", "svrg"])
@pytest.mark.parametrize("sampling", ["uniform", "bandit"])
@pytest.mark.parametrize("penalty", ["l1", "l2"])
def test_variance_reduction_reaches_the_optimum_of_scikit_learn(method, sampling, penalty):
    problem = {"name": "logistic", "scale": 1, "l2": 0, "intercept": False, penalty: 0.02}
    setup = setup_of(dataset=CLASSES, problem=problem, method=method, sampling=sampling, tau=1, budget={"epochs": 400})
    features, targets = dense(setup.problem.features), setup.problem.targets
    reference = LogisticRegression(
        C=1 / (0.02 * 60), l1_ratio=int(penalty == "l1"), solver="saga", fit_intercept=False, tol=1e-14, max_iter=10**5
    )
    w = reference.fit(features, targets).coef_[0]
    optimum = np.logaddexp(0, -targets * (features @ w)).mean() + 0.02 * (
        abs(w).sum() if penalty == "l1" else w @ w / 2
    )
    assert table_of(finished(setup))["objective"].iloc[-1] == pytest.approx(optimum, abs=1e-8)
    assert setup.problem.optimum() == pytest.approx(optimum, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["sgd", {"name": "svrg", "inner": 99}, {"name": "s2gd", "inner": 99, "nu": 1e3}, "saga", "sqn"]
)
@pytest.mark.parametrize("sampling", ["uniform", "replace", "reshuffle", "importance", "bandit", "bandit-is"])
def test_each_estimate_is_unbiased_under_each_sampler(method, sampling):
    """Stop a run part-way, with its tables and weights uneven, and average the next step over many draws."""
    weighted = sampling.startswith("bandit")
    data = {"name": "synthetic", "n": 12, "d": 3, "ratio": 5}
    choice = {"name": sampling, "delta_scale": 300} if weighted else sampling
    run = finished(setup_of(dataset=data, method=method, sampling=choice, tau=2, alpha=0.01, budget={"iterations": 15}))
    m, problem, moves = run.state, run.setup.problem, []
    assert not weighted or np.ptp(m.sampler.learned.nodes[16:28]) > 0.5
    arrays = [a for _, a in named_leaves(m.method_state) if isinstance(a, np.ndarray)]
    saved = [array.copy() for array in arrays]
    for _ in range(3000):
        m.sampler.draw(m.batch_rng)
        moves.append(
            m.x - m.method.step(m.oracle, m.x.copy(), m.method_state, Iteration(16, 1.0, m.sampler.batch, m.method_rng))
        )
        for array, copy in zip(arrays, saved, strict=True):
            array[:] = copy
    gradient = problem.features.T @ (problem.features @ m.x - problem.targets) / 12 + m.x / 12
    assert np.all(np.abs(np.mean(moves, axis=0) - gradient) < 4 * np.std(moves, axis=0) / np.sqrt(3000))


@pytest.mark.parametrize("method", ["sgd", "saga", {"name": "svrg", "inner": 1000}])
def test_the_effective_variance_is_the_second_moment_of_the_sampled_term(method):
    run = finished(setup_of(method=method, sampling="importance", tau=1, alpha=0.01))
    A, y, state = run.setup.problem.features, run.setup.problem.targets, run.state.method_state
    subtracted = 0 if method == "sgd" else state.stored if method == "saga" else A @ state.snapshot - y
    norms = (A**2).sum(axis=1)
    expected = np.sum((A @ run.point - y - subtracted) ** 2 * norms / 40**2 / (norms / norms.sum()))
    assert table_of(run)["effective_variance"].iloc[-1] == pytest.approx(expected)


@pytest.mark.slow
def test_the_variance_ratio_is_against_the_best_fixed_distribution():
    setup = setup_of(method="sgd", sampling={"name": "bandit", "hindsight": True}, tau=1, alpha=0.01, checkpoints=120)
    run, A, y = Run(setup, 0), setup.problem.features, setup.problem.targets
    run.start()
    terms = [(A @ run.point - y) ** 2 * (A**2).sum(axis=1) / 40**2]
    while not run.is_over:
        run.take_steps(1)
        terms.append((A @ run.point - y) ** 2 * (A**2).sum(axis=1) / 40**2)
    best = scipy.optimize.minimize(lambda z: np.log(np.sum(terms / scipy.special.softmax(z))), np.zeros(40), tol=1e-10)
    table = table_of(run)
    assert table["variance_ratio"].iloc[-1] == pytest.approx(table["effective_variance"].sum() / np.exp(best.fun))
    assert table_of(finished_with_pauses(setup)[0]).equals(table)


def full_batch(method, steps, **problem):
    setup = setup_of(
        method=method, problem={"name": "ridge", "l2": 0, **problem}, tau="n", x0="zeros", budget={"iterations": steps}
    )
    A, y = setup.problem.features, setup.problem.targets
    return finished(setup).point, lambda x: A.T @ (A @ x - y) / 40


def test_ons_equals_its_formula_with_a_true_inverse():
    point, gradient = full_batch("ons", 6)
    x, A = np.zeros(4), 64 * np.eye(4)
    for _ in range(6):
        g = gradient(x)
        A += np.outer(g, g)
        x = x - 0.1 * 8 * np.linalg.solve(A, g)
    np.testing.assert_allclose(point, x)


def test_adagrad_equals_its_formula():
    point, gradient = full_batch("adagrad", 6)
    x, squares = np.zeros(4), 1e-6
    for _ in range(6):
        squares = squares + gradient(x) ** 2
        x = x - 0.1 * gradient(x) / np.sqrt(squares)
    np.testing.assert_allclose(point, x)


def test_seg_equals_its_formula():
    point, gradient = full_batch("seg", 6, radius=2)
    x, w = np.zeros(4), np.ones(8)
    for _ in range(6):
        w = w * np.exp(0.1 * np.r_[-gradient(x), gradient(x)])
        x = 2 * (w[:4] - w[4:]) / w.sum()
    np.testing.assert_allclose(point, x)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gd", "smd", "adagrad", "sqn"])
def test_an_l1_penalty_is_honoured(method):
    setup = setup_of(
        method=method,
        problem={"name": "ridge", "l1": 3},
        tau="n",
        alpha=0.5 if method == "adagrad" else 0.01,
        budget={"iterations": 30_000},
    )
    objective, optimum = table_of(finished(setup))["objective"].iloc[-1], setup.problem.optimum()
    assert optimum - 1e-9 <= objective < optimum * 1.002


@pytest.mark.parametrize("method", ["seg", "sreg", "sbeg"])
def test_exponentiated_weights_survive_huge_steps(method):
    run = finished(setup_of(method=method, problem={"name": "ridge", "radius": 5}, alpha=1e6))
    assert run.status == "ok"
    assert np.abs(run.point).sum() <= 5 + 1e-12


def test_averaging_reports_the_mean_of_the_iterates():
    def point(steps, average):
        return finished(setup_of(method="sgd", alpha=0.01, average=average, budget={"iterations": steps})).point

    np.testing.assert_allclose(point(4, True), np.mean([point(t, False) for t in (1, 2, 3, 4)], axis=0))


def test_a_start_outside_the_ball_is_projected():
    parts = assemble(setup_of(method="sgd", problem={"name": "ridge", "radius": 1}, x0=[3, 0, 0, 0]), 0, compiled=True)
    assert list(parts.state.x) == [1, 0, 0, 0]


@pytest.mark.parametrize("nu", [0, 2])
def test_s2gd_draws_stage_lengths_from_its_distribution(nu):
    lengths = [S2GD(5, nu).stage_length(0.1, u) for u in (np.arange(10_000) + 0.5) / 10_000]
    distribution = (1 - nu * 0.1) ** (5 - np.arange(1, 6))
    np.testing.assert_allclose(np.bincount(lengths)[1:] / 10_000, distribution / distribution.sum(), atol=2e-4)


def test_the_two_loop_recursion_equals_the_bfgs_updates_of_the_newest_pairs():
    rng, pairs = np.random.default_rng(0), CurvaturePairs.empty(3, 5)
    history = [(s, np.arange(1, 6) * s) for s in rng.standard_normal((5, 5))]
    for pair in history:
        pairs.add(*pair)
    s, y = history[-1]
    H = s @ y / (y @ y) * np.eye(5)
    for s, y in history[-3:]:
        V = np.eye(5) - np.outer(y, s) / (s @ y)
        H = V.T @ H @ V + np.outer(s, s) / (s @ y)
    g = np.ones(5)
    pairs.precondition(g)
    np.testing.assert_allclose(g, H.sum(axis=1))
