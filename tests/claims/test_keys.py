"""Each key of a claim is applied, or the claim is not run."""

import json
import math

import pytest

from tests.claims.test_claims import RUNS, A, B, judged
from tests.helpers import hand_made, tiny
from zorun.claims.judge import judge
from zorun.spec.claim import Claim
from zorun.spec.load import as_json, load_spec
from zorun.spec.shipped import all_shipped

STEADY = {("A", 1): [1, 1], ("B", 1): [2, 2], ("A", 2): [1, 1], ("B", 2): [6, 6]}
CURVES = [
    {"label": label, "tau": 1, "facts": {"n": n, "d": 2}, "budget": {"iterations": 4}}
    for label, n in zip("ABC", (9, 9, 50), strict=True)
]
GAIN = {"test": "gain", "curve": {"label": "A", "alpha": [1, 2]}, "than": B, "across": "alpha"}
# Each of these is reproduced on `STEADY`.
TRUE_CLAIMS = {
    "value": {"test": "value", "published": 1},
    "points": {"test": "value", "points": {4: 1}},
    "between": {"test": "between", "low": 0},
    "beats": {"test": "beats"},
    "ratio": {"test": "ratio", "low": 0},
    "speedup": {"test": "speedup", "low": 0},
    "gain": GAIN,
    "tracks": {"test": "tracks", "low": 0},
    "fact": {"test": "fact", "metric": "n", "published": 9},
}
# Each of these makes any of those claims false, or impossible to judge.
SPOILERS = {
    "curve": {"label": "E"},
    "than": {"label": "E"},
    "same": ["colour"],
    "metric": "colour",
    "at": 99,
    "across": "colour",
    "published": -5,
    "points": {4: 99},
    "low": 99,
    "high": -5,
}


def verdicts(claim):
    results = hand_made(STEADY, claims=[{"says": "so", "curve": A, **claim}], curves=CURVES)
    results.log["batch_objective"] = results.log.objective
    return [each.verdict for each in judge(results)]


@pytest.mark.parametrize("name", TRUE_CLAIMS)
def test_no_key_drops_out_of_a_verdict(name):
    claim = TRUE_CLAIMS[name]
    assert verdicts(claim) == ["reproduced"]
    assert [key for key, value in SPOILERS.items() if "reproduced" in verdicts({**claim, key: value})] == []


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("between", {"runs": 3, "read_error": 1}, "`between` cannot apply `runs` or `read_error`"),
        ("points", {"published": 1}, "`value` with `points` cannot apply `published`"),
        ("speedup", {"at": "area"}, "cannot apply `at`"),
        ("tracks", {"axis": "queries"}, "cannot apply `axis`"),
        ("ratio", {"metric": "seconds", "deterministic": True}, "timings are not `deterministic`"),
        ("fact", {"runs": 3}, "cannot apply `runs`"),
        ("ratio", {"low": 3, "high": 2}, "no value is in the range 3 to 2"),
        ("gain", {"high": 1}, "no value is in the range > 1 and ≤ 1"),
        ("beats", {"published": 7}, "needs a range around `published`"),
        ("speedup", {"axis": "queries", "step_cost": {"c": 2}}, "names no method"),
        ("speedup", {"step_cost": {"b": 2}}, "the axis is iteration"),
        ("speedup", {"axis": "queries", "step_cost": {"b": 0}}, "cannot cost 0"),
        ("between", {"curve": {"label": "A", "seed": 0}}, "seed is not a setting"),
        ("beats", {"than": {"label": "B", "alpha": 2}, "curve": {**A, "alpha": 1}, "same": "alpha"}, "no other curve"),
        ("beats", {"than": {"label": ["B", "E"]}}, "no curve has label = E"),
    ],
)
def test_a_key_that_cannot_be_applied_is_the_reason(name, keys, reason):
    (found,) = judged({"curve": A, **TRUE_CLAIMS[name], **keys}, STEADY, curves=CURVES)
    assert found.verdict == "not run"
    assert reason in found.reason


@pytest.mark.parametrize(
    ("claim", "verdict", "stated"),
    [
        ({"test": "beats", "low": 1}, "reproduced", "≥ 1"),
        ({"test": "beats", "low": 1.0001}, "not reproduced", "≥ 1.0001"),
        ({"test": "beats", "high": 0.5}, "not reproduced", "> 0 and ≤ 0.5"),
        ({"test": "value", "published": 1.02, "low": 1.01}, "not reproduced", "1.02 (≥ 1.01)"),
        ({"test": "ratio", "published": 2, "low": 1, "high": 3}, "reproduced", "2 (1 to 3)"),
        ({**GAIN, "curve": {"label": "B", "alpha": [1, 2]}, "than": A, "low": 0}, "reproduced", "≥ 0"),
        ({**GAIN, "curve": {"label": "B", "alpha": [1, 2]}, "than": A}, "not reproduced", "> 1"),
    ],
)
def test_a_range_is_applied_as_the_table_states_it(claim, verdict, stated):
    (found,) = judged({"curve": A, **claim}, STEADY)
    assert (found.verdict, found.published) == (verdict, stated)


@pytest.mark.parametrize("name", ["value", "points", "between", "beats", "ratio", "speedup"])
def test_seeds_that_differ_are_not_deterministic(name):
    (found,) = judged({"curve": A, **TRUE_CLAIMS[name], "deterministic": True}, {k: RUNS[k] for k in list(RUNS)[:2]})
    assert (found.verdict, "`deterministic`" in found.reason) == ("not run", True)


def test_a_listed_curve_that_is_missing_is_a_case_that_was_not_run():
    claim = {"test": "between", "low": 0, "curve": {"label": ["A", "E"]}}
    assert verdicts(claim) == ["reproduced", "not run"]
    assert verdicts({**claim, "holds": "all"}) == ["inconclusive"]


def test_a_fact_is_judged_for_each_problem():
    found = judged(TRUE_CLAIMS["fact"], {(label, 1): [1] for label in "ABC"}, curves=CURVES)
    assert [(each.ours.estimate, each.verdict) for each in found] == [(9, "reproduced"), (50, "not reproduced")]


def test_a_gain_pairs_each_rival_with_itself():
    runs = {("A", 1): [1, 1], ("B", 1): [2, 2], ("C", 1): [5, 5], ("A", 2): [1, 1], ("C", 2): [6, 6]}
    claim = {**GAIN, "than": {}}
    assert judged(claim, runs)[0].verdict == "not run"
    assert judged(claim, {**runs, ("B", 2): [3, 3]})[0].ours.estimate == pytest.approx(6 / 5)


def test_an_infinite_bound_survives_the_manifest():
    claim = Claim(says="so", test="between", low=-math.inf, high=math.inf, published=math.inf)
    assert Claim(**json.loads(json.dumps(as_json(claim.model_dump(exclude_defaults=True))))) == claim


def test_a_spec_with_such_a_key_is_read_with_a_warning(caplog):
    assert load_spec(tiny(claims=[{"says": "so", "test": "beats", "runs": 3}])).claims
    assert "the claim 'so' will not be judged, because the test `beats` cannot apply `runs`" in caplog.text


@pytest.mark.slow
def test_no_shipped_claim_is_refused():
    assert [claim.says for path in all_shipped().values() for claim in load_spec(path).claims if claim.refusal] == []
