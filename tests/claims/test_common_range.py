"""Curves are compared over the range of the axis that all their runs cover."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from zorun.claims.checkpoints import Checkpoints, Interpolation
from zorun.claims.judge import judge
from zorun.store.manifest import Manifest
from zorun.store.results import Results


def run(label, slope, cost, steps=10, **columns):
    """Return the rows of a run whose objective is 100 − slope·queries, and whose steps take `cost` queries each."""
    t = np.arange(steps + 1)
    rows = {"label": label, "method": label, "tau": 1, "alpha": 1.0, "seed": 0, "status": "ok", "converged": False}
    rows |= {"iteration": t, "queries": cost * t, "gradients": 0, "objective": 100 - slope * cost * t}
    return pd.DataFrame(rows | columns)


def judgement_of(claim, *runs):
    curves = [{"label": label, "tau": 1, "budget": {"iterations": 10}} for label in "AB"]
    claims = [{"says": "so", "curve": {"label": "A"}, "axis": "queries", "deterministic": True, **claim}]
    (found,) = judge(Results(Path("made"), pd.concat(runs, ignore_index=True), Manifest(claims=claims, curves=curves)))
    return found


@pytest.mark.parametrize(("at", "ours", "theirs"), [("area", 95, 90), ("best", 90, 80), ("final", 90, 80)])
def test_a_curve_gains_nothing_by_going_on_for_longer(at, ours, theirs):
    runs = run("A", slope=1, cost=7), run("B", slope=2, cost=1)
    lead = judgement_of({"test": "beats", "at": at}, *runs)
    assert (lead.verdict, lead.subject) == ("not reproduced", "A up to queries 10 against B")
    assert lead.ours.estimate == pytest.approx(theirs - ours)
    assert judgement_of({"test": "ratio", "at": at, "low": 1}, *runs).ours.estimate == pytest.approx(theirs / ours)


def test_without_an_axis_each_run_has_its_own_final_value():
    found = judgement_of({"test": "beats", "axis": None}, run("A", 1, 7), run("B", 2, 1))
    assert (found.ours.estimate, found.subject) == (80 - 30, "A against B")


def test_a_claim_about_the_cost_itself_has_the_whole_cost():
    found = judgement_of({"test": "ratio", "metric": "queries", "low": 1}, run("A", 1, 2), run("B", 1, 7))
    assert found.ours.estimate == pytest.approx(3.5)


def test_each_ratio_of_a_gain_has_its_own_range():
    runs = run("A", 1, 7), run("B", 2, 1), run("A", 1, 7, alpha=2.0), run("B", 2, 2, alpha=2.0)
    claim = {"test": "gain", "at": "area", "curve": {"label": "A", "alpha": [1, 2]}, "across": "alpha"}
    assert judgement_of(claim, *runs).ours.estimate == pytest.approx((80 / 90) / (90 / 95))


@pytest.mark.parametrize(("at", "mean"), [("area", 95), ("best", 90), ("final", 90)])
def test_the_seed_that_ends_first_ends_the_range(at, mean):
    found = judgement_of({"test": "between", "at": at, "low": 0}, run("A", 1, 1), run("A", 1, 3, seed=1))
    assert found.ours.estimate == pytest.approx(mean)


@pytest.mark.parametrize(("at", "lead"), [("area", 95 - (0.2 * 95 + 0.8 * 90)), ("final", 0), (5, 95 - 90)])
def test_a_run_that_converged_keeps_its_value(at, lead):
    found = judgement_of({"test": "beats", "at": at}, run("A", 5, 1, steps=2, converged=True), run("B", 1, 1))
    assert found.ours.estimate == pytest.approx(lead)


@pytest.mark.parametrize(("steps", "lead"), [(1, np.inf), (5, -5)])
def test_divergence_counts_only_within_the_range(steps, lead):
    found = judgement_of({"test": "beats", "at": "area"}, run("A", 1, 1), run("B", 2, 4, steps, status="diverged"))
    assert found.ours.estimate == pytest.approx(lead)


@pytest.mark.parametrize("at", ["final", "area", "best", 0])
def test_an_axis_that_a_curve_does_not_spend_is_refused(at):
    found = judgement_of({"test": "between", "at": at, "axis": "gradients", "low": 0}, run("A", 1, 1))
    assert (found.verdict, found.reason) == ("not run", "A spends no gradients")


def test_checkpoints_must_be_close_for_the_range_and_not_only_for_the_run():
    sparse = run("A", 1, 0.1, steps=1000)[::100]
    found = judgement_of({"test": "beats", "at": "area"}, sparse, run("B", 5, 1))
    assert (found.verdict, "too far apart" in found.reason) == ("inconclusive", True)


@pytest.mark.parametrize(("cost", "wins"), [(1, True), (50, False)])
def test_a_rival_that_never_improves_loses_only_within_its_range(cost, wins):
    found = judgement_of({"test": "speedup", "low": 2}, run("A", 0.1, cost), run("B", 0, 1))
    assert (found.verdict == "reproduced") == wins


def test_the_mean_up_to_any_end_is_that_of_a_fine_grid():
    rng = np.random.default_rng(0)
    for _ in range(20):
        xs, ys, end = np.r_[0, rng.uniform(0.1, 1, 8).cumsum()], rng.normal(size=9), rng.uniform(0.05, 8)
        fine = np.interp((np.arange(20_000) + 0.5) * end / 20_000, xs, ys).mean()
        assert Checkpoints(xs, np.arange(9)).mean(ys, Interpolation.LINEAR, end) == pytest.approx(fine, abs=1e-5)
