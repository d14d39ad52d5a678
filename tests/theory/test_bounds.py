import itertools

import numpy as np
import pytest

from tests.helpers import command, finished, setup_of, spec_file, table_of
from zorun.methods.directions import Directions, Distribution
from zorun.theory.level_set import ProblemConstants, level_set_constants
from zorun.theory.theorems import batch_sigma, direction_constant, theorem_bounds


@pytest.mark.parametrize("distribution", Distribution)
def test_the_direction_constant_by_monte_carlo(distribution):
    rng, d = np.random.default_rng(0), 6
    directions, g = Directions.of(distribution, d, rng), rng.standard_normal(d)
    mean = np.mean([abs(directions.draw(rng) @ g) for _ in range(20_000)])
    mean /= np.sqrt(d) if distribution in (Distribution.gaussian, Distribution.rademacher) else 1
    mu, norm = direction_constant(distribution.name, d)
    bound = mu * np.linalg.norm(g, 1 if norm == "‖·‖₁" else 2)
    assert (
        bound < mean
        if distribution in (Distribution.orthonormal, Distribution.rademacher)
        else bound == pytest.approx(mean, rel=0.02)
    )


@pytest.mark.parametrize("with_replacement", [False, True])
def test_sigma_over_all_minibatches(with_replacement):
    values = np.array([1.0, 4, 2, 9, 7])
    batches = itertools.product(values, repeat=3) if with_replacement else itertools.combinations(values, 3)
    assert batch_sigma(values.var(), 5, 3, with_replacement) == pytest.approx(np.mean(list(batches), axis=1).std())


def test_the_theorems_on_round_numbers():
    constants = ProblemConstants(
        n=101, d=2, smoothness=2.0, initial_gap=10.0, variance=0.5625, radius=4.0, is_radius_exact=True
    )
    bounds = theorem_bounds(constants, "coordinate", True, [1, 101], epsilon=4)
    # μ = ½, so σ = ¾ is under the limit of 1, and the step sizes are (2 ± 1)/2.
    assert bounds.nonconvex.table.iloc[0].tolist() == [1, 0.75, True, 0.5, 1.5, 1, 39]
    assert bounds.convex.table["holds"].tolist() == [False, True]
    assert bounds.convex.table.iloc[1][["alpha", "iterations"]].tolist() == [0.25, np.ceil(32 * np.log(10))]
    assert (bounds.nonconvex.smallest_tau, bounds.convex.smallest_tau) == (1, 101)


@pytest.mark.slow
def test_the_constants_of_ridge_and_the_promise_of_theorem_2():
    problem, x0 = setup_of().problem, np.ones(4)
    constants = level_set_constants(problem, x0, max_norm=False)
    least_curvature = np.linalg.eigvalsh(problem.features.T @ problem.features / 40)[0] + 1 / 40
    assert constants.radius == pytest.approx(np.sqrt(2 * constants.initial_gap / least_curvature))
    assert constants.smoothness == pytest.approx((problem.features**2).sum() / 40 + 1 / 40)
    advice = theorem_bounds(constants, "gaussian", False, [40], 5).convex.table.iloc[0]
    run = finished(setup_of(tau="n", x0=x0, alpha=advice.alpha, budget={"iterations": int(advice.iterations)}))
    assert table_of(run)["objective"].iloc[-1] - problem.optimum() < 5


@pytest.mark.slow
def test_the_command_says_what_is_an_estimate_and_what_fails():
    text = command("bounds", spec_file(tau=[1, "n"]), "--epsilon", 0.1).stdout
    assert all(
        words in text for words in ("σ_B is an estimate", "fails", "holds", "smallest τ that meets the condition: 40")
    )
