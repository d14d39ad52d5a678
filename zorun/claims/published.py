"""Judging a published value, or a published curve as a whole."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zorun.claims.agreement import agreement, other_curve_fits
from zorun.claims.curve import LoggedCurve, NotRun
from zorun.claims.verdicts import NOT_REPRODUCED, REPRODUCED, Judgement, Mark
from zorun.spec.claim import Claim
from zorun.stats.curves import LEVEL, mean_and_sigma
from zorun.stats.intervals import Interval, mean_interval
from zorun.text import show

# Besides noise and the error of reading it off a figure, a single value may be off by this share.
RELATIVE_SLACK = 0.03
# A test says nothing if its noise lets each published value be wrong by this many times its size.
SWAMPED = 1
ONE_SEED = "one seed says nothing of the noise"


def interval(claim: Claim, samples: pd.Series) -> Interval:
    if samples.empty:
        raise NotRun("the curves share no seed")
    found = mean_interval(samples)
    return Interval(*[found.estimate] * 3) if claim.deterministic else found


def where(claim: Claim, axis: str | None) -> str:
    return f" at {axis or 'budget'} {show(claim.at)}" if isinstance(claim.at, float) else ""


def judge_fact(claim: Claim, line: LoggedCurve) -> Judgement:
    value = line.fact(claim.metric)
    distance = abs(value - (claim.published or 0))
    verdict = REPRODUCED if distance <= claim.read_error else NOT_REPRODUCED
    return Judgement(claim, claim.metric, verdict, _off_by(distance, claim.read_error), Interval(value, value, value))


def judge_value(claim: Claim, line: LoggedCurve) -> Judgement:
    assert claim.published is not None
    axis, published = claim.axis or line.budget_axis, claim.published
    subject, samples = line.name + where(claim, axis), line.values(claim.metric, claim.at, axis)
    position = claim.at if isinstance(claim.at, float) else line.rows[axis].max()
    marks = () if claim.at in ("area", "best") else (Mark(line, claim.metric, axis, position, published),)
    ours, values = interval(claim, samples), samples.to_numpy()
    if not np.isfinite(values).all():
        return Judgement(claim, subject, NOT_REPRODUCED, _lost(values[:, None]), ours, marks)
    noise = 3 * float(mean_and_sigma(values)[1]) * math.sqrt(1 / claim.runs + 1 / len(values))
    distance, allowed = abs(ours.estimate - published), noise + claim.read_error + RELATIVE_SLACK * abs(published)
    verdict = REPRODUCED if distance <= allowed else NOT_REPRODUCED
    found = Judgement(
        claim, subject, verdict, _off_by(distance, allowed), ours, marks, is_too_high=ours.estimate > published
    )
    if verdict == REPRODUCED:
        return found.doubted("the seeds' noise swamps the value") if noise > SWAMPED * abs(published) > 0 else found
    if len(values) == 1 and not claim.deterministic:
        return found.doubted(ONE_SEED)
    if agreement(values[:, None], np.array([published]), claim.runs, claim.read_error, 1 - LEVEL).holds:
        return found.doubted("so few seeds may have a σ that is too small")
    return found


def judge_curve(claim: Claim, line: LoggedCurve) -> Judgement:
    axis, places, published = claim.axis or line.budget_axis, list(claim.points), np.array(list(claim.points.values()))
    marks = tuple(Mark(line, claim.metric, axis, place, value) for place, value in claim.points.items())
    samples = samples_of(claim, line, axis)
    if not np.isfinite(samples).all():
        return Judgement(claim, line.name, NOT_REPRODUCED, _lost(samples), None, marks)
    test = agreement(samples, published, claim.runs, claim.read_error)
    k, misses = test.worst_point, int((np.abs(test.difference) > test.allowed).sum())
    reason = (
        f"{len(places) - misses} of {len(places)} points agree; the furthest, {show(published[k])} at {axis} "
        f"{show(places[k])}, is {_off_by(abs(test.difference[k]), test.allowed[k])}"
    )
    ours = interval(claim, pd.Series(samples[:, k]))
    found = Judgement(
        claim,
        line.name,
        REPRODUCED if test.holds else NOT_REPRODUCED,
        reason,
        ours,
        marks,
        is_too_high=bool(test.difference[k] < 0),
    )
    if len(samples) == 1 and not claim.deterministic:
        return found.doubted(ONE_SEED)
    if test.holds and (test.allowed - claim.read_error > SWAMPED * np.abs(published).max()).all():
        return found.doubted("the seeds' noise swamps the curve")
    return found


def unless_another_fits(found: Judgement, line: LoggedCurve, others: Sequence[LoggedCurve]) -> Judgement:
    """A test that also accepts a different curve of the experiment has not shown which of them was published."""
    claim, axis = found.claim, found.claim.axis or line.budget_axis
    if found.verdict != REPRODUCED:
        return found
    ours, published = samples_of(claim, line, axis), np.array(list(claim.points.values()))
    for other in others:
        try:
            theirs = samples_of(claim, other, axis)
        except NotRun:
            continue
        is_whole = theirs.shape == ours.shape and np.isfinite(theirs).all()
        if is_whole and other_curve_fits(ours, theirs, published, claim.runs, claim.read_error):
            return found.doubted(f"the test is too weak to tell it from {other.name}")
    return found


def samples_of(claim: Claim, line: LoggedCurve, axis: str) -> np.ndarray:
    return np.column_stack([line.values(claim.metric, place, axis) for place in claim.points])


def _off_by(distance: float, allowed: float) -> str:
    return f"off by {distance:.3g}, with {allowed:.3g} allowed"


def _lost(samples: np.ndarray) -> str:
    return f"{(~np.isfinite(samples)).any(axis=1).sum()}/{len(samples)} runs diverged or never had this value"
