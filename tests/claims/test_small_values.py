"""Different values stay different however small they are, and equal values are not above each other."""

import pytest

from tests.claims.test_claims import A, B, judged
from tests.helpers import hand_made
from zorun.claims.judge import judge

GAIN = {"test": "gain", "curve": {"label": "A", "alpha": [1, 2]}, "than": B, "across": "alpha"}


def judgement_of(claim, ours, theirs, optimum=0, seeds=6):
    claims = [{"says": "so", "curve": A, "than": B, **claim}]
    results = hand_made({("A", 1): [ours] * seeds, ("B", 1): [theirs] * seeds}, claims=claims)
    results.log["gap"] = results.log.objective - optimum
    (found,) = judge(results)
    return found


@pytest.mark.parametrize("metric", ["objective", "gap"])
@pytest.mark.parametrize(("ours", "theirs"), [(1e-28, 4e-18), (1e-300, 2e-300)])
def test_tiny_values_are_compared_as_they_are(metric, ours, theirs):
    level = judgement_of({"test": "ratio", "metric": metric, "low": 0.9, "high": 1.1}, ours, theirs)
    assert (level.verdict, level.ours.estimate) == ("not reproduced", pytest.approx(theirs / ours))
    assert judgement_of({"test": "beats", "metric": metric}, ours, theirs).verdict == "reproduced"


@pytest.mark.parametrize(("theirs", "verdict"), [(1e-20, "not reproduced"), (0, "reproduced")])
def test_only_zero_is_level_with_zero(theirs, verdict):
    assert judgement_of({"test": "ratio", "low": 0.9, "high": 1.1}, 0, theirs).verdict == verdict


@pytest.mark.parametrize(
    ("ours", "theirs", "low", "verdict"),
    [
        (1 - 2e-16, 1.001, 100, "reproduced"),
        (1 - 2e-16, 1.001, 1e13, "inconclusive"),
        (1 - 2e-16, 1 - 4e-16, 0.9, "inconclusive"),
        (0.5, 0.9, 0.9, "not run"),
    ],
)
def test_a_gap_is_known_only_up_to_the_rounding_of_f(ours, theirs, low, verdict):
    assert judgement_of({"test": "ratio", "metric": "gap", "low": low}, ours, theirs, optimum=1).verdict == verdict


@pytest.mark.parametrize("bound", [{}, {"low": 1}])
@pytest.mark.parametrize("scale", [1, 3, 0.7])
def test_a_gain_of_one_is_not_above_one(scale, bound):
    runs = {("A", 1): [1] * 3, ("B", 1): [3] * 3, ("A", 2): [scale] * 3, ("B", 2): [3 * scale] * 3}
    (found,) = judged({**GAIN, **bound}, runs)
    assert (found.verdict, found.published) == ("inconclusive", "> 1")
    assert "as it stands, not reproduced" in found.reason


@pytest.mark.parametrize("bound", [{}, {"low": 0}])
@pytest.mark.parametrize(("value", "verdict"), [(0, "not reproduced"), (2, "inconclusive")])
def test_a_tie_is_no_lead(value, verdict, bound):
    assert judgement_of({"test": "beats", **bound}, value, value).verdict == verdict


@pytest.mark.parametrize("ratio", [3, 7, 0.1])
def test_the_ends_of_a_range_belong_to_it(ratio):
    assert judgement_of({"test": "ratio", "low": ratio, "high": ratio}, 2, 2 * ratio).verdict == "reproduced"
    assert judgement_of({"test": "between", "than": {}, "low": ratio, "high": ratio}, ratio, 1).verdict == "reproduced"


@pytest.mark.parametrize(
    ("claim", "finals"),
    [({"test": "ratio", "at": 4}, [None] * 6), ({"test": "ratio"}, [None] * 5 + [1]), ({"test": "speedup"}, [10] * 6)],
)
def test_runs_that_both_got_nowhere_are_not_shown_to_be_level(claim, finals):
    (found,) = judged({"curve": A, "low": 0.9, "high": 1.1, **claim}, {("A", 1): finals, ("B", 1): finals})
    assert (found.verdict, "never improved" in found.reason) == ("inconclusive", True)


@pytest.mark.parametrize(("test", "expected"), [("beats", 4), ("ratio", 3), ("speedup", 2)])
def test_a_seed_that_one_curve_lacks_is_left_out(test, expected):
    (found,) = judged({"test": test, "curve": A, "low": 1}, {("A", 1): [2, 2, 9], ("B", 1): [6, 6]})
    assert found.ours.estimate == pytest.approx(expected)
