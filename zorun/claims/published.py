"""The tests that compare with published numbers: `fact`, and `value` for a single value or for a whole curve."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zorun.claims.agreement import agreement, other_curve_fits
from zorun.claims.curve import LoggedCurve, NotRun
from zorun.claims.ranges import confidence_interval
from zorun.claims.verdicts import NOT_REPRODUCED, REPRODUCED, Judgement, PublishedPoint, position_suffix
from zorun.spec.claim import Claim
from zorun.stats.curves import LEVEL, mean_and_sigma
from zorun.stats.intervals import Interval
from zorun.text import show

# Besides noise and the error of reading it from a figure, a single value may be off by this share of itself.
RELATIVE_TOLERANCE = 0.03
# A test says nothing if its noise lets each published value be wrong by more than this many times its size.
MAX_RELATIVE_NOISE = 1
ONE_SEED = "one seed says nothing of the noise; run more seeds"


def judge_fact(claim: Claim, curve: LoggedCurve, is_only_problem: bool = True) -> Judgement:
    """Judge a claim about the problem of `curve`, such as its n or its optimum."""
    value = curve.fact(claim.metric)
    distance = abs(value - (claim.published or 0))
    verdict = REPRODUCED if distance <= claim.read_error else NOT_REPRODUCED
    subject = claim.metric if is_only_problem else f"{claim.metric} for {curve.name}"
    return Judgement(claim, subject, verdict, _off_by(distance, claim.read_error), Interval(value, value, value))


def judge_value(claim: Claim, curve: LoggedCurve) -> Judgement:
    """Judge whether the mean of `curve` over its seeds is within a tolerance of one published value."""
    published = claim.published
    assert published is not None
    axis = claim.axis or curve.budget_axis
    subject = curve.name + position_suffix(claim, axis)
    samples = curve.values(claim.metric, claim.at, axis)
    position = claim.at if isinstance(claim.at, float) else min(curve.rows[axis].max(), curve.end)
    published_points = (
        () if claim.at in ("area", "best") else (PublishedPoint(curve, claim.metric, axis, position, published),)
    )
    ours = confidence_interval(claim, samples)
    values = samples.to_numpy()
    if not np.isfinite(values).all():
        return Judgement(claim, subject, NOT_REPRODUCED, _runs_without_value(values[:, None]), ours, published_points)

    _, sigma = mean_and_sigma(values)
    noise = 3 * float(sigma) * math.sqrt(1 / claim.runs + 1 / len(values))
    allowed = noise + claim.read_error + RELATIVE_TOLERANCE * abs(published)
    distance = abs(ours.estimate - published)
    verdict = REPRODUCED if distance <= allowed else NOT_REPRODUCED
    reason = _off_by(distance, allowed)
    judgement = Judgement(
        claim, subject, verdict, reason, ours, published_points, is_too_high=ours.estimate > published
    )

    if verdict == REPRODUCED:
        is_too_noisy = published != 0 and noise > MAX_RELATIVE_NOISE * abs(published)
        return (
            judgement.as_inconclusive("the seeds' noise swamps the value, since it is the larger of the two")
            if is_too_noisy
            else judgement
        )
    if len(values) == 1 and not claim.deterministic:
        return judgement.as_inconclusive(ONE_SEED)
    # Unlike the tolerance above, Student's prediction interval allows for the error in our estimate of σ.
    if agreement(values[:, None], np.array([published]), claim.runs, claim.read_error, 1 - LEVEL).holds:
        return judgement.as_inconclusive("with so few seeds, our σ may be too small")
    return judgement


def judge_curve(claim: Claim, curve: LoggedCurve) -> Judgement:
    """Judge whether all the points of a published curve agree with `curve`. The numbers are the worst point's."""
    axis = claim.axis or curve.budget_axis
    points = tuple(
        PublishedPoint(curve, claim.metric, axis, position, value) for position, value in claim.points.items()
    )
    samples = values_at_points(claim, curve, axis)
    intervals = [confidence_interval(claim, pd.Series(column)) for column in samples.T]
    if not np.isfinite(samples).all():
        return Judgement(claim, curve.name, NOT_REPRODUCED, _runs_without_value(samples), None, points)

    published = np.array(list(claim.points.values()))
    test = agreement(samples, published, claim.runs, claim.read_error)
    worst = test.worst_point
    misses = int((np.abs(test.difference) > test.allowed).sum())
    reason = (
        f"{len(points) - misses} of {len(points)} points agree; the furthest, {show(points[worst].value)} at {axis} "
        f"{show(points[worst].position)}, is {_off_by(abs(test.difference[worst]), test.allowed[worst])}"
    )
    verdict = REPRODUCED if test.holds else NOT_REPRODUCED
    judgement = Judgement(
        claim, curve.name, verdict, reason, intervals[worst], points, is_too_high=bool(test.difference[worst] < 0)
    )

    if len(samples) == 1 and not claim.deterministic:
        return judgement.as_inconclusive(ONE_SEED)
    if test.holds and (test.allowed - claim.read_error > MAX_RELATIVE_NOISE * np.abs(published).max()).all():
        return judgement.as_inconclusive("the seeds' noise swamps the curve")
    return judgement


def inconclusive_if_other_fits(judgement: Judgement, curve: LoggedCurve, others: Sequence[LoggedCurve]) -> Judgement:
    """Return the `judgement` that `curve` is the published one, made inconclusive if one of `others` fits as well.

    A test that also accepts a different curve of the experiment has not shown which of them was published.
    """
    if judgement.verdict != REPRODUCED:
        return judgement
    claim = judgement.claim
    axis = claim.axis or curve.budget_axis
    ours = values_at_points(claim, curve, axis)
    published = np.array(list(claim.points.values()))
    for other in others:
        try:
            theirs = values_at_points(claim, other, axis)
        except NotRun:
            continue
        is_comparable = theirs.shape == ours.shape and np.isfinite(theirs).all()
        if is_comparable and other_curve_fits(ours, theirs, published, claim.runs, claim.read_error):
            return judgement.as_inconclusive(f"the test is too weak to tell it from {other.name}")
    return judgement


def values_at_points(claim: Claim, curve: LoggedCurve, axis: str) -> np.ndarray:
    """Return the values of `curve`, with a row for each seed and a column for each of the claim's points on `axis`."""
    return np.column_stack([curve.values(claim.metric, position, axis) for position in claim.points])


def _off_by(distance: float, allowed: float) -> str:
    return f"off by {distance:.3g}, with {allowed:.3g} allowed"


def _runs_without_value(samples: np.ndarray) -> str:
    return f"{(~np.isfinite(samples)).any(axis=1).sum()}/{len(samples)} runs diverged or never had this value"
