import numpy as np
import pytest

from tests.helpers import hand_made
from zorun.stats.ranking import Outcome, ranking
from zorun.stats.scores import run_scores
from zorun.tuning.racing import dropped_candidates, is_level_with, is_within_noise


def outcomes(*scores):
    return [Outcome(score == np.inf, score, score, score) for score in scores]


def winner_and_runner_up(results):
    """The outcomes of the two step sizes of a log, the better one first."""
    runs = run_scores(results)
    runs = runs.assign(unsuccessful=runs.status != "ok")
    return [
        [Outcome(*run) for run in runs.loc[runs.alpha == alpha, list(Outcome._fields)].itertuples(index=False)]
        for alpha in ranking(results).alpha
    ]


def test_a_candidate_is_dropped_if_it_diverges_or_three_that_do_not_beat_it_twice():
    five = {"a": outcomes(1, 1), "b": outcomes(2, 2), "c": outcomes(3, 3), "d": outcomes(4, 4), "e": outcomes(9, 2.5)}
    assert dropped_candidates({**five, "f": outcomes(0, np.inf)}) == {"d", "f"}
    assert dropped_candidates({**five, "a": outcomes(1, 1, np.inf)}) == {"a"}


def test_a_wild_neighbour_is_not_level_with_the_winner():
    assert is_level_with(outcomes(1, 2, 3), outcomes(2, 1, 3.5))
    assert not is_level_with(outcomes(1, 2, 3), outcomes(2, 1, 1000))


def test_a_diverged_seed_is_beyond_seed_noise():
    assert not is_within_noise(*winner_and_runner_up(hand_made({("A", 1): [0, 0, None], ("A", 0.1): [9, 9, 9]})))


@pytest.mark.parametrize(("others", "is_noise"), [([2.1, 5.1, 8.1], False), ([3, 4.5, 8], True)])
def test_seed_noise_is_judged_in_pairs(others, is_noise):
    assert is_within_noise(*winner_and_runner_up(hand_made({("A", 1): [2, 5, 8], ("A", 2): others}))) == is_noise


@pytest.mark.parametrize(
    ("second", "is_noise"),
    [([5, 6, 7], False), ([1, 6, 1], True), ([1, 1, 1], True)],
    ids=["never", "mostly", "always"],
)
def test_always_reaching_the_target_is_beyond_the_noise_of_never(second, is_noise):
    results = hand_made({("A", 1): [1, 1, 1], ("A", 2): second}, search={"target": 2})
    assert is_within_noise(*winner_and_runner_up(results)) == is_noise


def test_where_no_alpha_reaches_the_target_the_noise_is_that_of_the_final_values():
    results = hand_made({("A", 1): [5, 5.1], ("A", 2): [8, 8.1]}, search={"target": 2})
    assert not is_within_noise(*winner_and_runner_up(results))
