import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import hand_made
from zorun.stats.curves import band
from zorun.stats.intervals import mean_interval
from zorun.stats.ranking import warn_of_fallbacks, winners
from zorun.stats.summary import summary


def test_the_band_is_the_mean_and_the_population_sigma():
    assert band(hand_made({("A", 1): [2, 6]}).log, "epoch", "objective").iloc[-1].tolist() == [4, 4, 2, True]


def test_a_diverged_seed_never_leaves_a_mean_silently():
    results = hand_made({("A", 1): [2, None, 6]})
    assert band(results.log, "epoch", "objective")["whole"].tolist() == [True, True, False, False, False]
    assert summary(results)[["objective", "status"]].iloc[0].tolist() == ["4 ± 2", "1/3 diverged"]


def test_seeds_with_other_checkpoints_are_interpolated():
    log = hand_made({("A", 1): [2, 2]}).log
    log.loc[log.seed == 1, "seconds"] *= 2
    assert band(log, "seconds", "objective")["mean"].tolist() == pytest.approx([10, 7, 4, 3, 2])


def test_intervals_equal_those_of_scipy():
    samples = pd.Series(np.random.default_rng(0).standard_normal(10))
    assert mean_interval(samples)[1:] == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval())
    samples[3] = np.inf
    assert mean_interval(samples)[1:] == pytest.approx(stats.quantile_test(samples).confidence_interval())


def test_an_alpha_with_a_diverged_seed_never_beats_one_without():
    best = winners(hand_made({("A", 1): [0, 0, None], ("A", 0.1): [9, 9, 9]})).iloc[0]
    assert (best.alpha, best.runner_up, best.edge, best.within_noise) == (0.1, 1, "lower", False)


@pytest.mark.parametrize(("others", "is_noise"), [([2.1, 5.1, 8.1], False), ([3, 4.5, 8], True)])
def test_seed_noise_is_judged_in_pairs(others, is_noise):
    assert winners(hand_made({("A", 1): [2, 5, 8], ("A", 2): others})).within_noise.item() == is_noise


@pytest.mark.parametrize(
    ("search", "alpha", "score"),
    [
        ({}, 1, 2),
        ({"criterion": "area"}, 2, 3.875),
        ({"criterion": "target", "target": 4}, 2, 1),
        ({"criterion": "target", "target": 2}, 1, 4),
    ],
)
def test_each_criterion(search, alpha, score):
    results = hand_made({("A", 1): [2], ("A", 2): [3]}, search=search)
    results.log.loc[(results.log.alpha == 2) & (results.log.iteration > 0), "objective"] = 3.0
    assert winners(results)[["alpha", "score"]].iloc[0].tolist() == [alpha, score]


def test_higher_accuracy_is_better():
    results = hand_made({("A", 1): [2], ("A", 2): [3]}, search={"metric": "accuracy"})
    results.log["accuracy"] = results.log.objective / 10
    assert winners(results)[["alpha", "score"]].iloc[0].tolist() == [2, 0.3]


@pytest.mark.parametrize(
    ("second", "is_noise"),
    [([5, 6, 7], False), ([1, 6, 1], True), ([1, 1, 1], True)],
    ids=["never", "mostly", "always"],
)
def test_always_reaching_the_target_is_beyond_the_noise_of_never(second, is_noise):
    results = hand_made({("A", 1): [1, 1, 1], ("A", 2): second}, search={"target": 2})
    assert winners(results).within_noise.item() == is_noise


def test_where_no_alpha_reaches_the_target_the_noise_is_that_of_the_final_values(caplog):
    results = hand_made({("A", 1): [5, 5.1], ("A", 2): [8, 8.1]}, search={"target": 2})
    assert not winners(results).within_noise.item()
    warn_of_fallbacks(results)
    assert "no α reaches the target" in caplog.text


@pytest.mark.parametrize("search", [{}, {"criterion": "area"}, {"target": 9.5}])
@pytest.mark.parametrize("others_have_it", [False, True])
def test_a_curve_without_the_metric_is_judged_by_its_objective(search, others_have_it, caplog):
    runs = {(label, alpha): [final] for label in "AB" for alpha, final in ((1, 9), (2, 8), (3, 1))}
    results = hand_made(runs, search={"metric": "gap", **search})
    if others_have_it:
        results.log["gap"] = results.log.objective.where(results.log.label == "A")
    assert winners(results).alpha.tolist() == [3, 3]
    warn_of_fallbacks(results)
    assert "B, τ = 1: no α ends with a value of gap" in caplog.text
    assert ("A, τ = 1" in caplog.text) != others_have_it
