import numpy as np
import pytest

from tests.helpers import hand_made
from zorun.claims.agreement import agreement
from zorun.claims.judge import judge
from zorun.claims.table import claims_table
from zorun.claims.verdicts import merge_cases
from zorun.plotting.figures import draw_figure
from zorun.report.page import _overall_verdict
from zorun.spec.plot import Plot

RUNS = {
    ("A", 1): [1.0, 1.2, 0.8, 1.1],
    ("B", 1): [2.0, 2.5, 1.6, 2.1],
    ("C", 1): [1.1, 1.1, 0.9, 1.1],
    ("D", 1): [None] * 4,
}
A, B, C = ({"label": label} for label in "ABC")


def judged(claim, runs=RUNS, **manifest):
    return judge(hand_made(runs, claims=[{"says": "so", **claim}], **manifest))


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"test": "beats", "curve": A, "than": B}, "reproduced"),
        ({"test": "beats", "curve": B, "than": A}, "not reproduced"),
        ({"test": "beats", "curve": A, "than": C}, "inconclusive"),
        ({"test": "beats", "curve": A, "than": {"label": ["B", "C"]}}, "inconclusive"),
        ({"test": "beats", "curve": {"label": "E"}}, "not run"),
        ({"test": "value", "curve": A, "published": 1.3}, "reproduced"),
        ({"test": "value", "curve": A, "published": 1.35}, "not reproduced"),
        ({"test": "value", "curve": A, "published": 1.35, "read_error": 0.05}, "reproduced"),
        ({"test": "value", "curve": A, "points": {1.5: 6.6}}, "reproduced"),
        ({"test": "value", "curve": A, "points": {9: 1}}, "not run"),
        ({"test": "value", "curve": {"label": "D"}, "published": 11}, "not reproduced"),
        ({"test": "value", "curve": A, "metric": "accuracy", "published": 1}, "not run"),
        ({"test": "between", "curve": A, "low": 0.5, "high": 2}, "reproduced"),
        ({"test": "between", "curve": A, "low": 1}, "inconclusive"),
        ({"test": "between", "curve": A, "at": "area", "high": 5}, "not reproduced"),
        ({"test": "ratio", "curve": A, "than": B, "low": 1.8, "high": 2.2}, "reproduced"),
        ({"test": "ratio", "curve": A, "than": B, "low": 5}, "not reproduced"),
        ({"test": "speedup", "curve": A, "than": B, "low": 1.05, "high": 1.2}, "reproduced"),
        ({"test": "speedup", "curve": B, "than": A, "low": 1}, "not reproduced"),
    ],
)
def test_verdicts(claim, verdict):
    assert [each.verdict for each in judged(claim)] == [verdict]


def test_a_speedup_is_the_ratio_of_the_costs_of_one_level():
    (found,) = judged({"test": "speedup", "curve": A, "than": B, "low": 1}, {("A", 1): [2, 2], ("B", 1): [6, 6]})
    assert found.ours.estimate == pytest.approx(2)


def test_diverged_rivals_lose():
    assert judged({"test": "beats", "curve": A}, {("A", 1): [1] * 8, ("D", 1): [None] * 8})[0].verdict == "reproduced"


def test_one_seed_settles_nothing_unless_nothing_is_random():
    runs, claim = {("A", 1): [1], ("B", 1): [2]}, {"test": "beats", "curve": B}
    assert judged(claim, runs)[0].verdict == "inconclusive"
    assert judged({**claim, "deterministic": True}, runs)[0].verdict == "not reproduced"


@pytest.mark.parametrize(
    "departure", [{"reduced_scale": ["4 of 10 seeds", "3 of 9 epochs"]}, {"changed_settings": ["alpha"]}]
)
def test_a_reduced_or_changed_run_is_inconclusive(departure):
    (found,) = judged({"test": "beats", "curve": A, "than": B}, **departure)
    assert found.verdict == "inconclusive"
    assert "as it stands, reproduced" in found.reason


def test_a_gain_that_grows():
    runs = {("A", 1): [1, 1], ("B", 1): [2, 2], ("A", 2): [1, 1], ("B", 2): [6, 6.1]}
    claim = {"test": "gain", "curve": {"label": "A", "alpha": [1, 2]}, "than": B, "across": "alpha"}
    (found,) = judged(claim, runs)
    assert (found.verdict, found.ours.estimate) == ("reproduced", pytest.approx(3.02, abs=0.01))


@pytest.mark.parametrize(
    ("claim", "runs", "verdict"),
    [
        ({"test": "value", "published": 2}, {("A", 1): [3, 1e9, 5]}, "inconclusive"),
        ({"test": "ratio", "low": 0.9, "high": 1.1}, {("A", 1): [-9, -9], ("B", 1): [-5, -5]}, "not run"),
        ({"test": "ratio", "low": 0.9}, {("A", 1): [None] * 8, ("B", 1): [None] * 8}, "inconclusive"),
        ({"test": "speedup", "low": 0.9}, {("A", 1): [None] * 8, ("B", 1): [12] * 8}, "not reproduced"),
        ({"test": "speedup", "low": 2, "axis": "gradients"}, RUNS, "not run"),
        ({"test": "tracks", "high": 0.1}, {("A", 1): [None] * 8}, "not reproduced"),
        ({"test": "between", "metric": "gap", "high": 9}, RUNS, "not run"),
        ({"test": "between", "metric": "status", "high": 9}, RUNS, "not run"),
    ],
)
def test_degenerate_logs_reproduce_nothing(claim, runs, verdict):
    results = hand_made(runs, claims=[{"says": "so", "curve": A, **claim}])
    results.log["gap"], results.log["batch_objective"] = float("nan"), results.log.objective
    assert [each.verdict for each in judge(results)] == [verdict]


def test_each_series_has_a_gain_of_its_own():
    finals = {"A": (1, 1), "B": (1, 4), "C": (2, 4)}
    runs = {(label, alpha): [value] * 2 for label in finals for alpha, value in zip((1, 2), finals[label], strict=True)}
    claim = {"test": "gain", "curve": {"label": ["A", "B"], "alpha": [1, 2]}, "than": C, "across": "alpha"}
    assert [each.ours.estimate for each in judged(claim, runs)] == pytest.approx([2, 0.5])


def test_labels_that_look_like_numbers_are_selected_as_text():
    claim = {"test": "between", "high": 9, "curve": {"label": ["007", "1e3", "true", "null"]}}
    runs = {(label, 1): [1, 1] for label in ("007", "7", "1e3", "1000", "true", "null", "none")}
    assert [each.subject for each in judged(claim, runs)] == ["007", "1e3", "true", "null"]


def test_a_text_option_selects_among_curves_that_lack_it():
    results = hand_made(RUNS, claims=[{"says": "so", "test": "between", "high": 9, "curve": {"mode": "fast"}}])
    results.log["mode"] = results.log.label.map({"B": "fast"})
    assert [(each.subject, each.verdict) for each in judge(results)] == [("B", "reproduced")]


def test_fewer_seeds_only_widen_an_interval():
    assert judged({"test": "beats", "curve": A, "than": B}, reduced_scale=["4 of 10 seeds"])[0].verdict == "reproduced"


def random_curves(rng, count, skew, correlation):
    shared, own = rng.standard_normal((count, 1)), rng.standard_normal((count, 5))
    noise = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    return np.geomspace(10, 1, 5) * (np.exp(skew * noise) if skew else 1 + 0.2 * noise)


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [2, 3, 10, 100])
@pytest.mark.parametrize(("skew", "correlation"), [(0, 0), (0, 0.95), (0.5, 0.5), (0.5, 0.95), (0.75, 0.95)])
def test_a_true_curve_is_seldom_called_not_reproduced(seeds, skew, correlation):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(1500):
        ours, theirs = (random_curves(rng, count, skew, correlation) for count in (seeds, 10))
        misses += not agreement(ours, theirs.mean(axis=0), 10, 0).holds
    assert misses / 1500 <= 0.05


@pytest.mark.parametrize(
    ("points", "finals", "verdict", "reason"),
    [
        ({2: 5.5, 4: 1.05}, {"A": [1, 1.1, 0.9] * 3, "B": [3, 3.1, 2.9] * 3}, "reproduced", "2 of 2 points agree"),
        ({2: 5.5, 4: 1.5}, {"A": [1, 1.1, 0.9] * 3}, "not reproduced", "1 of 2 points agree; the furthest, 1.5 at"),
        ({2: 5.53, 4: 1.06}, {"A": [1, 1.1, 0.9] * 9, "B": [1.12, 1.22, 1.02] * 9}, "inconclusive", "tell it from B"),
        ({2: 5.5, 4: 1.0}, {"A": [1, 3]}, "inconclusive", "swamps"),
        ({2: 5.5, 4: 1.0}, {"A": [1]}, "inconclusive", "one seed"),
        ({2: 5.5, 9: 1.0}, {"A": [1, 1.1]}, "not run", "the runs end"),
    ],
)
def test_a_published_curve_has_one_verdict(points, finals, verdict, reason):
    (found,) = judged({"test": "value", "curve": A, "points": points}, {(k, 1): v for k, v in finals.items()})
    assert (found.verdict, found.claim.kind, found.claim.origin) == (verdict, "curve", "ours")
    assert reason in found.reason


def test_a_statement_is_judged_once_over_its_cases_and_experiments():
    claim = {"test": "between", "curve": {"label": ["A", "B", "C"]}, "high": 1.35}
    verdicts = {holds: [each.verdict for each in judged({**claim, "holds": holds})] for holds in ("all", "most")}
    assert verdicts == {"all": ["not reproduced"], "most": ["reproduced"]}
    most = {**claim, "holds": "most"}
    (both,) = merge_cases([*judged(most), *judged({**most, "high": 0.1})])
    assert (both.verdict, both.subject) == ("not reproduced", "most of 6 cases")
    (part,) = merge_cases([*judged(most), *judged({**most, "curve": {"label": "E"}})])
    assert part.verdict == "inconclusive"


@pytest.mark.parametrize("claim", [{"test": "beats"}, {"test": "ratio", "low": 1.5}])
def test_differences_at_the_level_of_rounding_settle_nothing(claim):
    claims = [{"says": "so", "curve": A, "than": B, "metric": "gap", **claim}]
    results = hand_made({("A", 1): [1 + 2e-15] * 5, ("B", 1): [1 + 9e-15] * 5}, claims=claims)
    results.log["gap"] = results.log.objective - 1
    (found,) = judge(results)
    assert (found.verdict, "rounding; as it stands, reproduced" in found.reason) == ("inconclusive", True)


def test_a_claim_may_count_a_step_as_its_authors_do():
    claim = {"test": "speedup", "curve": A, "than": B, "low": 1, "axis": "queries", "step_cost": {"b": "6*tau"}}
    curves = [{"label": label, "tau": 1, "facts": {"n": 9, "d": 2}} for label in "AB"]
    (found,) = judged(claim, {("A", 1): [2, 2], ("B", 1): [6, 6]}, curves=curves)
    assert found.ours.estimate == pytest.approx(4)


def test_best_is_where_the_mean_is_best():
    results = hand_made({("A", 1): [2, 4]}, claims=[{"says": "so", "test": "between", "at": "best", "high": 9}])
    results.log["objective"] = [9, 1, 4, 9, 9, 9, 8, 2, 9, 9]
    assert judge(results)[0].ours.estimate == 3


@pytest.mark.parametrize("at", ["final", "area", "best", 2])
def test_a_claim_may_be_about_convergence_when_no_run_converged(at):
    claim = {"test": "between", "curve": {**A, "converged": False}, "metric": "converged", "at": at, "low": 0.5}
    (found,) = judged(claim)
    assert (found.verdict, found.ours.estimate) == ("not reproduced", 0)


def test_to_converge_is_better_than_not_to():
    claim = {"says": "so", "test": "beats", "curve": A, "than": B, "metric": "converged"}
    results = hand_made(RUNS, claims=[claim])
    results.log["converged"] = results.log.label == "A"
    (found,) = judge(results)
    assert (found.verdict, found.ours.estimate) == ("reproduced", 1)


@pytest.mark.parametrize("timing", [{"metric": "Seconds"}, {"axis": "seconds", "at": "area"}])
def test_a_verdict_that_rests_on_timings_says_so_even_if_another_case_is_weaker(timing):
    untimed = {"test": "between", "curve": A, "holds": "all", "high": 0.01}
    plain, timed = judged(untimed), judged({**untimed, **timing, "high": 99})
    table = claims_table([*plain, *timed, *merge_cases(plain + timed)])
    assert table.verdict.tolist() == ["not reproduced", "reproduced", "not reproduced"]
    for column in ("subject", "reason"):
        assert table[column].str.contains("timings").tolist() == [False, True, True]


def test_the_verdict_on_a_figure_says_that_it_rests_on_timings():
    timed = judged({"test": "between", "curve": A, "origin": "paper", "metric": "seconds", "high": 9})
    assert _overall_verdict(timed) == ("reproduced", "rests on timings")


def test_budgets_in_different_units_need_an_axis():
    records = [
        {"label": "A", "tau": 1, "budget": {"iterations": 4}},
        {"label": "B", "tau": 1, "budget": {"queries": 12}},
    ]
    claim = {"test": "beats", "curve": A, "than": B, "at": "area"}
    assert "needs an `axis`" in judged(claim, curves=records)[0].reason
    assert judged({**claim, "axis": "queries"}, curves=records)[0].verdict == "reproduced"


def test_a_selector_finds_a_label_in_either_unicode_form():
    claim = {"test": "between", "curve": {"label": "cafe\u0301"}, "low": 0}
    assert judged(claim, {("caf\u00e9", 1): [1, 1.1, 1.2]})[0].verdict == "reproduced"


@pytest.mark.slow
def test_a_published_point_is_drawn_on_the_axis_of_the_figure():
    results = hand_made(RUNS, claims=[{"says": "so", "test": "value", "curve": A, "points": {2: 5.25}}])
    (found,) = judge(results)
    axes = draw_figure(results, Plot(x="queries"), found.published_points).axes[0]
    assert [[6, 5.25]] in [line.get_xydata().tolist() for line in axes.lines]
