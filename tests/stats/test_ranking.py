import numpy as np
import pytest

from tests.helpers import hand_made
from zorun.stats.ranking import GridPosition, Outcome, ScoredCandidate, best_first, ranking, warn_of_fallbacks


def test_an_alpha_with_a_diverged_seed_never_beats_one_without():
    table = ranking(hand_made({("A", 1): [0, 0, None], ("A", 0.1): [9, 9, 9]}))
    assert (table.alpha.tolist(), table.edge.tolist()) == ([0.1, 1], ["lower", "upper"])


@pytest.mark.parametrize(("final", "alphas"), [(5, [2, 3, 1]), (None, [1, 2, 3])])
def test_a_tie_goes_to_the_middle_alpha_or_if_all_diverge_to_the_smallest(final, alphas):
    assert ranking(hand_made({("A", alpha): [final] for alpha in (3, 2, 1)})).alpha.tolist() == alphas


@pytest.mark.parametrize(("is_numeric", "order"), [(True, [1, 2, 0]), (False, [0, 1, 2])])
def test_a_tie_of_an_option_goes_to_the_middle_number_or_the_first_word_whatever_the_alpha(is_numeric, order):
    alphas = {2: GridPosition(1, 3), 1: GridPosition(0, 3), 0: GridPosition(2, 3)}
    candidates = {
        place: ScoredCandidate(Outcome(0, 1, 1, 1), alpha, [GridPosition(place, 3, is_numeric)])
        for place, alpha in alphas.items()
    }
    assert best_first(candidates) == order


def test_a_dropped_candidate_comes_last_and_a_mean_of_nan_is_no_score():
    alpha = GridPosition(0, 1)
    candidates = {
        "dropped": ScoredCandidate(Outcome(0, 0, 0, 0), alpha, skipped_seeds=3),
        "nan": ScoredCandidate(Outcome(0, np.nan, 0, 0), alpha),
        "scored": ScoredCandidate(Outcome(0, 9, 9, 9), alpha),
    }
    assert best_first(candidates) == ["scored", "nan", "dropped"]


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
    assert ranking(results)[["alpha", "score"]].iloc[0].tolist() == [alpha, score]


def test_higher_accuracy_is_better():
    results = hand_made({("A", 1): [2], ("A", 2): [3]}, search={"metric": "accuracy"})
    results.log["accuracy"] = results.log.objective / 10
    assert ranking(results)[["alpha", "score"]].iloc[0].tolist() == [2, 0.3]


def test_where_no_alpha_reaches_the_target_the_final_value_decides(caplog):
    results = hand_made({("A", 1): [5, 5.1], ("A", 2): [8, 8.1]}, search={"target": 2})
    assert ranking(results).decided_by[0] == "final"
    warn_of_fallbacks(results)
    assert "no α reaches the target" in caplog.text


@pytest.mark.parametrize("search", [{}, {"criterion": "area"}, {"target": 9.5}])
@pytest.mark.parametrize("others_have_it", [False, True])
def test_a_curve_without_the_metric_is_judged_by_its_objective(search, others_have_it, caplog):
    runs = {(label, alpha): [final] for label in "AB" for alpha, final in ((1, 9), (2, 8), (3, 1))}
    results = hand_made(runs, search={"metric": "gap", **search})
    if others_have_it:
        results.log["gap"] = results.log.objective.where(results.log.label == "A")
    assert ranking(results).drop_duplicates("label").alpha.tolist() == [3, 3]
    warn_of_fallbacks(results)
    assert "B, τ = 1: no α ends with a value of gap" in caplog.text
    assert ("A, τ = 1" in caplog.text) != others_have_it


def test_rounding_does_not_decide_a_tie():
    # The same three values give different sums in different orders.
    sums = [0.1 + 0.2 + 0.3, 0.3 + 0.1 + 0.2, 0.3 + 0.2 + 0.1]
    assert sums[1] > sums[2]
    assert ranking(hand_made({("A", alpha): [value] for alpha, value in enumerate(sums, 1)})).alpha[0] == 2


@pytest.mark.parametrize(("optimum", "gap", "alpha"), [(1, 4e-16, 2), (1, 1e-12, 3), (0, 1e-30, 3)])
def test_gaps_tie_within_the_rounding_of_the_optimum(optimum, gap, alpha):
    finals = {("A", 1): [optimum + gap], ("A", 2): [optimum + gap], ("A", 3): [optimum]}
    results = hand_made(finals, search={"metric": "gap"})
    results.log["gap"] = results.log.objective - optimum
    assert ranking(results).alpha[0] == alpha


@pytest.mark.parametrize(
    ("finals", "search", "warning"),
    [
        ([5, 5, 5], {}, "all 3 values of α tie"),
        ([10, 10, 10], {"criterion": "area"}, "all 3 values of α tie"),
        ([3, 2, 1], {"target": 10}, "all 3 values of α tie"),
        ([3, 2, 1], {"metric": "accuracy"}, "all 3 values of α tie"),
        ([5, 5, 6], {}, "the best α, 2, ties with 1 at the edge"),
        ([None, None, None], {}, "every α has a seed that diverged or failed"),
        ([6, 5, 5, 6], {}, ""),
        ([None], {}, ""),
    ],
)
def test_a_list_of_alphas_without_a_true_winner_gets_a_warning(finals, search, warning, caplog):
    results = hand_made({("A", alpha): [final] for alpha, final in enumerate(finals, 1)}, search=search)
    results.log["accuracy"] = 0.5
    warn_of_fallbacks(results)
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])
