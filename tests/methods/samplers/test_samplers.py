import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from zorun.methods.samplers.base import RowFacts
from zorun.methods.samplers.sum_tree import SumTree
from zorun.methods.samplers.uniform import Replace, Reshuffle, Uniform
from zorun.methods.samplers.weighted import Bandit, BanditIS, Importance

FACTS = RowFacts(np.arange(1.0, 8), np.arange(1.0, 8) ** 2, draws=100)


def draws(sampler, count):
    rng, found = np.random.default_rng(1), []
    for _ in range(count):
        sampler.draw(rng)
        found.append(sampler.batch.rows.copy())
    return np.array(found)


@pytest.mark.parametrize("kind", [Uniform, Replace, Reshuffle])
@pytest.mark.parametrize("tau", [1, 3])
def test_uniform_frequencies(kind, tau):
    assert chisquare(np.bincount(draws(kind().sampler(7, tau, facts=None), 4000).ravel(), minlength=7)).pvalue > 1e-3


def test_uniform_draws_every_subset_equally_and_replace_repeats_rows():
    subsets, counts = np.unique(np.sort(draws(Uniform().sampler(5, 2, facts=None), 4000)), axis=0, return_counts=True)
    assert len(subsets) == 10
    assert chisquare(counts).pvalue > 1e-3
    assert np.mean(np.diff(draws(Replace().sampler(5, 2, facts=None), 4000)) == 0) == pytest.approx(0.2, abs=0.03)


@given(st.integers(2, 90), st.integers(1, 90))
def test_reshuffle_visits_every_row_in_each_epoch(n, tau):
    tau = min(tau, n)
    for epoch in draws(Reshuffle().sampler(n, tau, facts=None), 3 * -(-n // tau)).reshape(3, -1):
        assert sorted(epoch[:n]) == list(range(n))


@pytest.mark.parametrize(
    ("kind", "prior"), [(Importance, FACTS.smoothness), (Bandit, np.ones(7)), (BanditIS, FACTS.bounds**0.4)]
)
def test_weighted_frequencies_and_weights(kind, prior):
    sampler, eta = kind().sampler(len(FACTS.bounds), 2, lambda: FACTS), 1 if kind is Importance else 0.4
    sampler.learned.multiply(2, 9.0)
    expected = (1 - eta) * np.array([1, 1, 9, 1, 1, 1, 1]) / 15 + eta * prior / prior.sum()
    assert chisquare(np.bincount(draws(sampler, 4000).ravel()), 8000 * expected).pvalue > 1e-3
    assert sampler.probabilities() == pytest.approx(expected)
    assert sampler.batch.weights == pytest.approx(1 / (2 * 7 * expected[sampler.batch.rows]))


def test_the_bandit_follows_its_formulas():
    sampler = Bandit().sampler(len(FACTS.bounds), 1, lambda: FACTS)
    delta = np.sqrt(0.4**4 * np.log(7) / (100 * 7**5 * np.mean(FACTS.bounds**2)))
    ((row,),) = draws(sampler, 1)
    sampler.batch.squared_norms[0] = 49 * 5.0
    sampler.learn()
    assert sampler.learned.nodes[8 + row] == pytest.approx(np.exp(delta * 5 * 7**3))
    total = np.sum(FACTS.bounds**0.4)
    assert BanditIS(0.4, 3).sampler(len(FACTS.bounds), 1, lambda: FACTS).delta == pytest.approx(
        3 * np.sqrt(0.4**4 * np.log(7) / (100 * total**5))
    )


def test_the_bandit_caps_its_exponent_and_keeps_its_sum_finite():
    sampler = Bandit().sampler(len(FACTS.bounds), 1, lambda: FACTS)
    draws(sampler, 1)
    sampler.batch.squared_norms[0] = 1e300
    sampler.learn()
    assert sampler.learned.nodes[1] == pytest.approx(6 + np.e)
    for _ in range(2000):
        sampler.learn()
    assert sorted(sampler.probabilities()) == pytest.approx([0.4 / 7] * 6 + [0.6 + 0.4 / 7])


@given(st.lists(st.sampled_from([0.0, 0.1, 1.0, 7.3]), min_size=1, max_size=20).filter(any), st.floats(0, 1))
def test_the_sum_tree_inverts_the_distribution_and_never_finds_a_zero(weights, quantile):
    tree, edges, together = SumTree.of(np.array(weights)), np.cumsum([0, *weights]) / sum(weights), np.zeros(1, int)
    tree.find_all(np.array([quantile]), together)
    (found,) = {*together, *(tree.find(quantile, guess) for guess in range(len(weights)))}
    assert weights[found] > 0
    assert edges[found] - 1e-12 <= quantile <= edges[found + 1] + 1e-12


def test_a_resetting_bandit_forgets_and_takes_its_period_as_the_horizon():
    sampler = Bandit(reset=3).sampler(len(FACTS.bounds), 1, lambda: FACTS)
    assert sampler.delta == Bandit().sampler(len(FACTS.bounds), 1, lambda: FACTS._replace(draws=3)).delta
    draws(sampler, 1)
    sampler.batch.squared_norms[0] = 1e300
    totals = []
    for _ in range(4):
        sampler.learn()
        totals.append(sampler.learned.nodes[1])
    assert totals == pytest.approx([6 + np.e, 6 + np.e**2, 7, 6 + np.e])


@pytest.mark.parametrize("kind", [Importance, Bandit, BanditIS])
def test_a_row_that_was_drawn_ahead_follows_what_has_been_learned_since(kind):
    sampler, rng = kind().sampler(7, 1, lambda: FACTS), np.random.default_rng(1)
    eta, prior = sampler.eta, sampler.prior.shares(7)
    for k, u in enumerate(np.random.default_rng(1).random(200)):
        sampler.learned.multiply(k % 7, 3.0 if k % 3 else 0.1)
        sampler.draw(rng)
        shares, quantile = (prior, u / eta) if u < eta else (sampler.learned.shares(7), (u - eta) / (1 - eta))
        assert sampler.batch.rows[0] == np.searchsorted(np.cumsum(shares), quantile)
