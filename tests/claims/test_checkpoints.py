from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zorun
from tests.helpers import hand_made, tiny
from zorun.claims.judge import judge
from zorun.store.manifest import Manifest
from zorun.store.results import Results, read_results

STEPS = np.arange(201)
A, B = {"label": "A"}, {"label": "B"}


def judgement_of(claim, trajectories, checkpoints=200, **manifest):
    """Return the judgement on `claim`, from a log that has only so many `checkpoints`.

    `trajectories` has the objective at each step, by (label, α). One with fewer values than `STEPS` is a diverged run.
    """
    runs = []
    for (label, alpha), values in trajectories.items():
        status = "ok" if len(values) == len(STEPS) else "diverged"
        steps = np.unique(np.linspace(0, 200, checkpoints + 1).round().astype(int))
        steps = steps[steps < len(values)]
        run = {"label": label, "method": label, "tau": 1, "alpha": alpha, "seed": 0, "status": status}
        run |= {"iteration": steps, "epoch": steps, "objective": values[steps], "batch_objective": values[steps] + 1}
        runs.append(pd.DataFrame(run))
    claims = [{"says": "so", "curve": A, "deterministic": True, **claim}]
    (found,) = judge(Results(Path("made"), pd.concat(runs, ignore_index=True), Manifest(claims=claims, **manifest)))
    return found


def decay(rate):
    return 1 + 100 * np.exp(-rate * STEPS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "claim",
    [
        {"test": "value", "at": 33},
        {"test": "between", "at": 7},
        {"test": "between", "at": "area"},
        {"test": "ratio", "at": 51, "than": B},
        {"test": "ratio", "at": "area", "than": B},
        {"test": "speedup", "than": B},
        {"test": "tracks"},
    ],
    ids=str,
)
@settings(max_examples=12)
@given(st.floats(0.02, 1), st.floats(0.005, 0.1), st.integers(1, 100))
def test_fewer_checkpoints_never_refute_a_true_claim(claim, our_rate, their_rate, checkpoints):
    trajectories = {("A", 1.0): decay(our_rate), ("B", 1.0): decay(their_rate)}
    true = judgement_of({**claim, "low": 0, "published": 1}, trajectories).ours.estimate
    tight = {**claim, "published": true, "low": 0.98 * true, "high": 1.02 * true}
    assert judgement_of(tight, trajectories).verdict == "reproduced"
    assert judgement_of(tight, trajectories, checkpoints).verdict != "not reproduced"


@pytest.mark.parametrize(
    ("at", "checkpoints", "expected"),
    [
        ("final", 1, "not reproduced"),
        (100, 2, "not reproduced"),
        (101, 2, "inconclusive"),
        (101, 20, "not reproduced"),
        ("area", 4, "inconclusive"),
        ("area", 20, "not reproduced"),
    ],
)
def test_a_false_claim_is_refuted_where_the_checkpoints_tell(at, checkpoints, expected):
    claim = {"test": "between", "at": at, "high": 0.5}
    assert judgement_of(claim, {("A", 1.0): decay(0.1)}, checkpoints).verdict == expected


@pytest.mark.parametrize(
    ("at", "checkpoints", "expected"),
    [(110, 200, "reproduced"), (110, 4, "inconclusive"), (110, 1, "inconclusive"), (160, 4, "not reproduced")],
)
def test_a_run_may_have_diverged_only_after_the_position(at, checkpoints, expected):
    claim = {"test": "between", "at": at, "high": 2}
    assert judgement_of(claim, {("A", 1.0): decay(0.1)[:120]}, checkpoints).verdict == expected


def test_an_alpha_chosen_from_too_few_checkpoints_settles_nothing():
    trajectories = {("A", 1.0): decay(1) + 1, ("A", 2.0): decay(0.05)}
    claim, search = {"test": "between", "low": 1.5}, {"criterion": "area"}
    assert judgement_of(claim, trajectories, search=search).verdict == "reproduced"
    assert judgement_of(claim, trajectories, 1, search=search).verdict == "inconclusive"


@pytest.mark.parametrize(("unit", "amount", "axis"), [("queries", 1000, "queries"), ("epochs", 2.3, "epoch")])
def test_a_claim_at_the_end_of_the_budget_has_the_final_value(unit, amount, axis):
    claims = [{"says": "so", "test": "between", "low": 0, "at": at} for at in (amount, 1.01 * amount)]
    log = zorun.run(tiny(budget={unit: amount}, claims=claims), name="spec", plot=False)
    assert log[axis].max() < amount
    at_the_end, beyond = judge(read_results(Path("results/spec")))
    assert at_the_end.ours.estimate == pytest.approx(log.groupby("seed").objective.last().mean())
    assert beyond.verdict == "not run"


@pytest.mark.parametrize("claim", [{"test": "between"}, {"test": "between", "at": "area"}, {"test": "speedup"}])
def test_a_value_that_is_missing_is_not_taken_for_divergence(claim):
    claims = [{"says": "so", "curve": A, "metric": "gap", "high": 99, **claim}]
    results = hand_made({("A", 1): [1] * 8, ("B", 1): [2] * 8}, claims=claims)
    results.log["gap"] = results.log.objective.where(results.log.iteration < 4)
    (found,) = judge(results)
    assert (found.verdict, "has no gap" in found.reason) == ("not run", True)
