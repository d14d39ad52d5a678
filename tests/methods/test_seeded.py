"""Directions that are seeds: their distribution, their independence, and how they move a point."""

import numpy as np
import pytest
from scipy import stats

from zorun.methods.directions import Directions, Distribution
from zorun.methods.seeded import SeededDirection, SeedingGenerator, random_word, table_of

pytestmark = pytest.mark.slow
MILLION = 2**20


def normal(seed, dim=MILLION):
    return SeededDirection(dim, seed).vector.astype(float)


def source(law, dim):
    rng = SeedingGenerator(np.random.PCG64(0))
    return Directions.of(law, dim, rng), rng


def test_the_words_are_the_published_ones_of_splitmix64():
    with np.errstate(over="ignore"):
        words = [int(random_word(np.uint64(1234567), k)) for k in range(3)]
    assert words == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_the_table_has_the_variance_1():
    assert table_of(signs=False).astype(float).var() == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
def test_the_entries_are_standard_normal(seed):
    z = normal(seed)
    assert stats.kstest(z, "norm").pvalue > 1e-3
    # The standard errors of the first four moments are √(1, 2, 15, 96)/1024.
    moments = [np.mean(z**power) for power in (1, 2, 3, 4)]
    assert (np.abs(np.subtract(moments, [0, 1, 0, 3])) < 4 * np.sqrt([1, 2, 15, 96]) / 1024).all()
    for tail in (3, 4):
        assert stats.binomtest(int(np.sum(np.abs(z) > tail)), z.size, 2 * stats.norm.sf(tail)).pvalue > 1e-3


def test_one_entry_is_standard_normal_across_consecutive_seeds():
    entries = np.array([normal(seed, dim=5) for seed in range(5000)])
    assert min(stats.kstest(column, "norm").pvalue for column in entries.T) > 1e-3
    assert np.abs(np.corrcoef(entries.T) - np.eye(5)).max() < 4 / np.sqrt(5000)


@pytest.mark.parametrize("other", [7, 8, 7 + 2**32, 7 + 2**62])
@pytest.mark.parametrize("power", [1, 2])
def test_directions_are_uncorrelated_at_every_lag(other, power):
    first, second = (np.fft.rfft(stats.zscore(normal(seed) ** power)) for seed in (7, other))
    correlations = np.fft.irfft(first * second.conj()) / MILLION
    # A direction agrees with itself at the lag 0. The largest of a million normal numbers is about 5.
    assert np.abs(correlations[other == 7 :]).max() < 6 / np.sqrt(MILLION)


@pytest.mark.parametrize("pair", ["neighbours", "seeds"])
def test_pairs_of_entries_are_independent(pair):
    first, second = (normal(1)[:-1], normal(1)[1:]) if pair == "neighbours" else (normal(1), normal(2))
    counts, *_ = np.histogram2d(stats.norm.cdf(first), stats.norm.cdf(second), bins=32)
    assert stats.chi2_contingency(counts).pvalue > 1e-3


def test_each_distribution():
    signs, sphere, axis = (
        np.array([directions.draw(rng) for _ in range(3000)])
        for directions, rng in (source(Distribution[name], 6) for name in ("rademacher", "sphere", "coordinate"))
    )
    assert set(signs.flat) == {-1, 1}
    assert np.abs(signs.T @ signs / 3000 - np.eye(6)).max() < 4 / np.sqrt(3000)
    assert np.linalg.norm(sphere, axis=1) == pytest.approx(1, rel=1e-6)
    assert stats.kstest(sphere[:, 5] ** 2, stats.beta(0.5, 2.5).cdf).pvalue > 1e-3
    assert (np.sort(axis) == [0, 0, 0, 0, 0, 1]).all()
    assert stats.chisquare(axis.sum(axis=0)).pvalue > 1e-3


@pytest.mark.parametrize("law", list(Distribution))
@pytest.mark.parametrize("dim", [1, 4, 11])
def test_a_move_is_along_the_vector(law, dim):
    directions, rng = source(law, dim)
    s, x = directions.next(rng), np.ones(dim, np.float32)
    s.move(x, 0.5)
    assert x == pytest.approx(1 + 0.5 * s.vector, abs=1e-6)
    assert np.array_equal(directions.vector, s.vector)
    s.vector[:] = 2
    s.move(y := np.zeros(dim), 0.5)
    assert (y == 1).all()


def test_a_point_of_another_size_is_refused():
    directions, rng = source(Distribution.gaussian, 8)
    with pytest.raises(ValueError, match="cannot move"):
        directions.next(rng).move(np.zeros(9), 1.0)


def test_a_thousand_round_trips_in_place_drift_by_little_more_than_rounding():
    directions, rng = source(Distribution.gaussian, 10_000)
    start = (0.05 * rng.standard_normal(10_000)).astype(np.float32)
    x = start.copy()
    for _ in range(1000):
        s = directions.next(rng)
        for length in (-1e-3, 2e-3, -1e-3):
            s.move(x, length)
    # A round trip ends at most one unit in the last place away, to either side, so the errors make a random walk.
    assert (np.abs(x - start) < 5 * np.sqrt(1000) * np.spacing(np.abs(start) + np.float32(5e-3))).all()
    # docs/pytorch.md gives this bound.
    assert np.abs(x - start)[np.abs(start) <= 0.1].max() < 1e-6
