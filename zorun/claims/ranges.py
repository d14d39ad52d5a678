"""The tests that ask whether a confidence interval lies in a range.

They are `between`, `tracks`, `beats`, `ratio`, `speedup` and `gain`. docs/claims.md says what each one measures.
"""

import numpy as np
import pandas as pd

from zorun.claims.curve import LoggedCurve, NotRun
from zorun.claims.verdicts import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, Judgement, position_suffix
from zorun.spec.claim import Claim
from zorun.stats.intervals import Interval, differences, mean_interval
from zorun.text import show

# Rounding can make a gap zero or negative, so a ratio takes any smaller value to be this one.
SMALLEST_IN_RATIO = 1e-15
ONLY_ROUNDING = "the values differ only at the level of rounding"


def confidence_interval(claim: Claim, samples: pd.Series) -> Interval:
    """Return the interval of the mean of `samples`, one for each seed. If `claim` is deterministic, one will do."""
    if samples.empty:
        raise NotRun("the curves share no seed")
    first = float(samples.iloc[0])
    if claim.deterministic and not np.allclose(samples, first, rtol=1e-9, atol=0):
        raise NotRun("the claim is `deterministic`, but the seeds give different values")
    interval = mean_interval(samples)
    # The mean of equal values is that value, without the rounding error of a sum.
    if (samples == first).all() and (claim.deterministic or np.isfinite(interval.low)):
        return Interval(first, first, first)
    return interval


def judge_mean(claim: Claim, curve: LoggedCurve) -> Judgement:
    """Judge whether the mean of `curve`, or for `tracks` its mean error, is in the range of `claim`."""
    axis = claim.axis or curve.budget_axis
    samples = curve.tracking_errors() if claim.test == "tracks" else curve.values(claim.metric, claim.at, axis)
    subject = curve.name + position_suffix(claim, axis)
    return _judge_interval(claim, subject, confidence_interval(claim, samples), "the mean")


def judge_pair(claim: Claim, curve: LoggedCurve, rival: LoggedCurve) -> Judgement:
    """Judge a `beats`, `ratio` or `speedup` claim about `curve` against one `rival`."""
    axis = claim.axis or curve.budget_axis
    subject = f"{curve.name} against {rival.name}{position_suffix(claim, axis)}"
    if curve.all_diverged and rival.all_diverged and not isinstance(claim.at, float):
        return Judgement(claim, subject, INCONCLUSIVE, "both diverged on every seed")
    if claim.test == "speedup":
        speedup = confidence_interval(claim, curve.log_speedups(rival, claim.metric, axis)).exp()
        return _judge_interval(claim, subject, speedup, "the ratio")
    if claim.test == "ratio":
        return _judge_ratio(claim, subject, curve, rival)
    return _judge_beats(claim, subject, curve, rival)


def judge_gain(
    claim: Claim, high: LoggedCurve, high_rival: LoggedCurve, low: LoggedCurve, low_rival: LoggedCurve
) -> Judgement:
    """Judge a `gain` claim: that the ratio of `high_rival` to `high` exceeds that of `low_rival` to `low`.

    `high` and `low` are the curves at the largest and the smallest value of the setting `claim.across`.
    """
    log_growth = differences(_log_ratios(claim, high, high_rival), _log_ratios(claim, low, low_rival))
    growth = confidence_interval(claim, log_growth).exp()
    subject = f"{high.name} against {high_rival.name}, over {claim.across} = {show(low.setting(claim.across or ''))}"
    judgement = _judge_interval(claim, subject, growth, "the growth of the gain")
    if any(_is_gap_rounding_error(claim, curve) for curve in (high, high_rival, low, low_rival)):
        return judgement.as_inconclusive("a gap is at the level of rounding")
    return judgement


def _judge_ratio(claim: Claim, subject: str, curve: LoggedCurve, rival: LoggedCurve) -> Judgement:
    ratio = confidence_interval(claim, _log_ratios(claim, curve, rival)).exp()
    judgement = _judge_interval(claim, subject, ratio, "the ratio")
    if _is_gap_rounding_error(claim, curve) and _is_gap_rounding_error(claim, rival):
        return judgement.as_inconclusive(ONLY_ROUNDING)
    return judgement


def _judge_beats(claim: Claim, subject: str, curve: LoggedCurve, rival: LoggedCurve) -> Judgement:
    theirs, ours = _paired_values(claim, curve, rival)
    leads = curve.find_metric(claim.metric).sign * differences(theirs, ours)
    judgement = _judge_interval(claim, subject, confidence_interval(claim, leads), f"the lead in {claim.metric}")
    if leads.abs().median() <= curve.rounding_error(claim.metric):
        return judgement.as_inconclusive(ONLY_ROUNDING)
    return judgement


def _judge_interval(claim: Claim, subject: str, ours: Interval, quantity: str) -> Judgement:
    """Judge whether `ours` lies in the claim's range. `quantity` is what the reason calls it, such as "the mean"."""
    allowed = claim.allowed
    if ours.low in allowed and ours.high in allowed:
        return Judgement(claim, subject, REPRODUCED, f"{quantity} is in the range {allowed}", ours)
    if allowed.starts_above(ours.high) or ours.low > allowed.high:
        reason = f"{quantity} is outside the range {allowed}"
        return Judgement(claim, subject, NOT_REPRODUCED, reason, ours, is_too_high=ours.low > allowed.high)
    return Judgement(
        claim, subject, INCONCLUSIVE, f"{quantity} is within seed noise of an end of the range {allowed}", ours
    )


def _paired_values(claim: Claim, curve: LoggedCurve, rival: LoggedCurve) -> tuple[pd.Series, pd.Series]:
    """Return the values of `rival` and of `curve`, in that order, measured on the same axis."""
    axis = claim.axis or curve.budget_axis
    return rival.values(claim.metric, claim.at, axis), curve.values(claim.metric, claim.at, axis)


def _log_ratios(claim: Claim, curve: LoggedCurve, rival: LoggedCurve) -> pd.Series:
    """Return each seed's ln(the value of `rival` / the value of `curve`)."""
    theirs, ours = _paired_values(claim, curve, rival)
    has_negative = any(values.between(-np.inf, 0, inclusive="neither").any() for values in (theirs, ours))
    if claim.metric != "gap" and has_negative:
        raise NotRun(f"a ratio needs values of {claim.metric} that are not negative")
    return differences(np.log(theirs.clip(lower=SMALLEST_IN_RATIO)), np.log(ours.clip(lower=SMALLEST_IN_RATIO)))


def _is_gap_rounding_error(claim: Claim, curve: LoggedCurve) -> bool:
    """Return whether the claim is about the gap, and that of `curve` is so small that it has no correct digit."""
    values = curve.values(claim.metric, claim.at, claim.axis or curve.budget_axis)
    return claim.metric == "gap" and bool(values.abs().median() <= curve.rounding_error(claim.metric))
