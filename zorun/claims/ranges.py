"""The tests that ask whether a confidence interval lies in a range.

They are `between`, `tracks`, `beats`, `ratio`, `speedup` and `gain`. docs/claims.md says what each one measures.
"""

import numpy as np
import pandas as pd

from zorun.claims.curve import LoggedCurve, NotRun
from zorun.claims.verdicts import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, Judgement, position_suffix
from zorun.spec.claim import Claim, Range
from zorun.stats.intervals import Interval, mean_interval
from zorun.stats.rounding import rounding_error
from zorun.text import show

# These tests average the logarithm of a ratio.
RATIO_TESTS = ("ratio", "speedup", "gain")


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
    return _judge_samples(claim, curve.name + position_suffix(claim, axis), "the mean", samples)


def judge_pair(claim: Claim, curve: LoggedCurve, rival: LoggedCurve) -> Judgement:
    """Judge a `beats`, `ratio` or `speedup` claim about `curve` against one `rival`."""
    axis = claim.axis or curve.budget_axis
    subject = f"{curve.name} against {rival.name}{position_suffix(claim, axis)}"
    if claim.test == "beats":
        quantity = f"the lead in {claim.metric}"
        difference = rival.values(claim.metric, claim.at, axis) - curve.values(claim.metric, claim.at, axis)
        samples = curve.find_metric(claim.metric).sign * difference
    elif claim.test == "speedup":
        quantity, samples = "the ratio", curve.log_speedups(rival, claim.metric, axis)
    else:
        quantity, samples = "the ratio", _log_ratios(claim, curve, rival)
    return _judge_samples(claim, subject, quantity, _on_shared_seeds(samples, curve, rival))


def judge_gain(
    claim: Claim, high: LoggedCurve, high_rival: LoggedCurve, low: LoggedCurve, low_rival: LoggedCurve
) -> Judgement:
    """Judge a `gain` claim: that the ratio of `high_rival` to `high` exceeds that of `low_rival` to `low`.

    `high` and `low` are the curves at the largest and the smallest value of the setting `claim.across`.
    """
    log_growth = _log_ratios(claim, high, high_rival) - _log_ratios(claim, low, low_rival)
    samples = _on_shared_seeds(log_growth, high, high_rival, low, low_rival)
    subject = f"{high.name} against {high_rival.name}, over {claim.across} = {show(low.setting(claim.across or ''))}"
    return _judge_samples(claim, subject, "the growth of the gain", samples)


def _judge_samples(claim: Claim, subject: str, quantity: str, samples: pd.Series) -> Judgement:
    """Judge whether the interval of the mean of `samples` lies in the claim's range.

    `quantity` is what the reason calls it. A seed has NaN if its runs cannot be compared, as when both diverged.
    That counts as a tie, but a verdict must not rest on such ties.
    """
    ours = confidence_interval(claim, samples.fillna(0))
    if samples.isna().mean() >= 1 / 2:
        reason = f"on {samples.isna().sum()}/{len(samples)} seeds, both runs diverged or never improved"
        return Judgement(claim, subject, INCONCLUSIVE, reason)
    allowed = claim.allowed
    if claim.test in RATIO_TESTS:
        ours = Interval(*(_without_logarithm_error(ratio, allowed) for ratio in ours.exp()))
    if ours.low in allowed and ours.high in allowed:
        return Judgement(claim, subject, REPRODUCED, f"{quantity} is in the range {allowed}", ours)
    if allowed.starts_above(ours.high) or ours.low > allowed.high:
        reason = f"{quantity} is outside the range {allowed}"
        return Judgement(claim, subject, NOT_REPRODUCED, reason, ours, is_too_high=ours.low > allowed.high)
    return Judgement(
        claim, subject, INCONCLUSIVE, f"{quantity} is within seed noise of an end of the range {allowed}", ours
    )


def _without_logarithm_error(ratio: float, allowed: Range) -> float:
    """Return the end of the range that `ratio` equals but for rounding, or else `ratio`.

    After the logarithm and its inverse, 6/2 comes back as a little more than 3.
    """
    return next((end for end in (allowed.low, allowed.high) if abs(ratio - end) <= rounding_error(end)), ratio)


def _on_shared_seeds(samples: pd.Series, *curves: LoggedCurve) -> pd.Series:
    return samples[[all(seed in curve.runs for curve in curves) for seed in samples.index]]


def _log_ratios(claim: Claim, curve: LoggedCurve, rival: LoggedCurve) -> pd.Series:
    """Return each seed's ln(the value of `rival` / the value of `curve`), or NaN if neither run has a value."""
    axis = claim.axis or curve.budget_axis
    theirs, ours = _sizes(claim, rival, axis).align(_sizes(claim, curve, axis))
    with np.errstate(divide="ignore"):
        log_ratios = np.log(theirs.clip(lower=0) / ours.clip(lower=0))
    # Two values of 0 are equal, so their ratio is 1.
    return log_ratios.mask(theirs.between(-np.inf, 0, "right") & ours.between(-np.inf, 0, "right"), 0)


def _sizes(claim: Claim, curve: LoggedCurve, axis: str) -> pd.Series:
    """Return the values of `curve` for a ratio. Only a gap may be negative, by rounding, and it then counts as 0."""
    values = curve.values(claim.metric, claim.at, axis)
    negative = values[values.between(-np.inf, 0, "neither")]
    if len(negative) and not curve.rounding_shift:
        errors = curve.rounding_errors(claim.metric, values)
        if (-negative > errors[negative.index]).any():
            raise NotRun(f"a ratio needs values of {claim.metric} that are not negative")
    return values
