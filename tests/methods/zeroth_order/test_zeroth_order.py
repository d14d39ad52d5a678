import itertools

import numpy as np
import pytest

import zorun
from tests.helpers import finished, setup_of, table_of
from zorun.engine.run import Run
from zorun.methods.directions import Directions, Distribution


def true_gradient(problem, x):
    return problem.features.T @ (problem.features @ x - problem.targets) / problem.n + problem.penalty.l2 * x


def first_moves(method, seeds, tau="n"):
    """(x₀ − x₁)/α for each seed, and the true gradient at x₀."""
    setup = setup_of(method=method, tau=tau, alpha=1e-3, budget={"iterations": 1}, x0=[1, -2, 3, 0.5])
    x0 = np.array(setup.x0)
    return np.array([(x0 - finished(setup, seed).point) / 1e-3 for seed in range(seeds)]), true_gradient(
        setup.problem, x0
    )


@pytest.mark.parametrize("method", ["zo-cd", {"name": "zo-svrg", "estimator": "coordinate"}])
def test_central_differences_are_the_gradient_of_a_quadratic(method):
    (move,), gradient = first_moves(method, 1)
    np.testing.assert_allclose(move, gradient, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "factor"),
    [
        ("rsgf", 1 / 4),
        ({"name": "rsgf", "directions": "gaussian"}, 1),
        *[
            ({"name": "zo-svrg", "estimator": estimator, "coupling": coupling}, 1)
            for estimator, coupling in itertools.product(["random", "average"], ["shared", "batch", "none"])
        ],
    ],
)
def test_random_estimates_average_to_the_gradient(method, factor):
    moves, gradient = first_moves(method, 600, tau=10)
    error = moves.std(axis=0) / np.sqrt(len(moves))
    assert np.all(np.abs(moves.mean(axis=0) - factor * gradient) < 4 * error)
    assert np.linalg.norm(error) < 0.15 * factor * np.linalg.norm(gradient)


@pytest.mark.parametrize("coupling", ["shared", "batch", "none"])
@pytest.mark.parametrize(("estimator", "points"), [("random", 2), ("average", 4), ("coordinate", 8)])
def test_zo_svrg_pays_for_each_point(estimator, points, coupling):
    method = {"name": "zo-svrg", "estimator": estimator, "coupling": coupling, "q": 3, "inner": 4}
    last = table_of(finished(setup_of(method=method, alpha=1e-4, budget={"iterations": 9}))).iloc[-1]
    assert last["queries"] == points * (9 * 2 * 5 + 3 * 40)


def test_stp_pays_for_the_start_once_and_never_goes_up():
    table = table_of(finished(setup_of(tau="n", budget={"epochs": 20})))
    assert list(table["queries"]) == [0, *(40 + 2 * 40 * t for t in range(1, 21))]
    assert table["objective"].is_monotonic_decreasing


@pytest.mark.parametrize("function", [lambda x: 1.0, lambda x: 1.0 if x[0] == 3 else np.nan])
def test_a_tie_or_a_nan_keeps_x(function):
    assert list(zorun.minimize(function, [3.0, 4.0], maxiter=20).x) == [3, 4]


def test_mistp_and_sgd_share_their_start_and_their_minibatches():
    def seen(method, seed):
        run = Run(setup_of(method=method, alpha=0.01, sampling="replace"), seed)
        trace = [run.point.tolist()]
        run.start()
        while not run.is_over:
            trace.append(run.state.sampler.batch.rows.tolist())
            run.take_steps(1)
        return trace

    assert seen("mistp", 7) == seen("sgd", 7) == seen({"name": "zo-svrg", "coupling": "none"}, 7) != seen("sgd", 8)


@pytest.mark.parametrize("distribution", Distribution)
def test_directions_are_isotropic(distribution):
    rng = np.random.default_rng(0)
    directions = Directions.of(distribution, 3, rng)
    draws = np.array([directions.draw(rng) for _ in range(6000)])
    np.testing.assert_allclose(
        draws.T @ draws / len(draws) * (1 if distribution in (Distribution.gaussian, Distribution.rademacher) else 3),
        np.eye(3),
        atol=0.08,
    )
    assert len(np.unique(draws, axis=0)) == {
        Distribution.coordinate: 3,
        Distribution.orthonormal: 3,
        Distribution.rademacher: 8,
    }.get(distribution, 6000)


@pytest.mark.parametrize("distribution", [distribution.name for distribution in Distribution])
def test_each_distribution_compiles_to_the_same_draws(distribution):
    setup = setup_of(method={"name": "mistp", "directions": distribution})
    np.testing.assert_allclose(finished(setup).point, finished(setup, compiled=False).point, rtol=1e-12)
