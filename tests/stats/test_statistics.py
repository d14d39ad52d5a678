import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import hand_made
from zorun.stats.curves import spread_along
from zorun.stats.intervals import mean_interval
from zorun.stats.summary import summary
from zorun.tables.formats import Table
from zorun.tables.terminal import fitted_text


def band(rows, x, y):
    return spread_along(rows, x, y, np.nan, "none")[["x", "mean", "sigma", "whole"]]


def test_the_band_is_the_mean_and_the_population_sigma():
    assert band(hand_made({("A", 1): [2, 6]}).log, "epoch", "objective").iloc[-1].tolist() == [4, 4, 2, True]


def test_a_diverged_seed_never_leaves_a_mean_silently():
    results = hand_made({("A", 1): [2, None, 6]})
    assert band(results.log, "epoch", "objective")["whole"].tolist() == [True, True, False, False, False]
    assert summary(results)[["objective", "status"]].iloc[0].tolist() == ["4 ± 2", "1/3 diverged"]


@pytest.mark.parametrize("suffix", ["txt", "csv", "md", "tex"])
def test_the_summary_says_what_its_plus_minus_is(suffix):
    def convert(table):
        return fitted_text(table, 120) if suffix == "txt" else Table(table).export(suffix)

    assert "population standard deviation" in convert(summary(hand_made({("A", 1): [2, 6]})))
    assert "deviation" not in convert(summary(hand_made({("A", 1): [2]})))


def test_seeds_with_other_checkpoints_are_interpolated_as_far_as_all_have_come():
    log = hand_made({("A", 1): [2, 2]}).log
    log.loc[log.seed == 1, "seconds"] *= 2
    assert band(log, "seconds", "objective")["mean"].tolist() == pytest.approx([10, 7, 4])
    log["converged"] = log.seed == 0
    assert band(log, "seconds", "objective")["mean"].tolist() == pytest.approx([10, 7, 4, 3, 2])


def test_intervals_equal_those_of_scipy():
    samples = pd.Series(np.random.default_rng(0).standard_normal(10))
    assert mean_interval(samples)[1:] == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval())
    samples[3] = np.inf
    assert mean_interval(samples)[1:] == pytest.approx(stats.quantile_test(samples).confidence_interval())
