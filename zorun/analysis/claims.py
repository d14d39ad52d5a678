"""Judging claims from a log."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.analysis.checkpoints import Reading, Spacing
from zorun.analysis.curves import mean_and_sigma
from zorun.analysis.intervals import Interval, differences, mean_interval
from zorun.analysis.selection import Line, Lines, NotRun
from zorun.spec.document import Document
from zorun.spec.schema import Claim, validate
from zorun.store.results import MANIFEST, Results
from zorun.text import show

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE, NOT_RUN = VERDICTS = (
    "reproduced",
    "not reproduced",
    "inconclusive",
    "not run",
)

# Besides noise and the error of reading it off a figure, a published value may be off by this share.
RELATIVE_SLACK = 0.03
# Noise of this many times the value, as from a run that blew up, would let anything agree.
SWAMPED = 10
# Rounding can make a gap zero or negative. Ratios take this as the least value.
FLOOR = 1e-15


class Mark(NamedTuple):
    """A published value, to be drawn over our curve."""

    line: Line
    metric: str
    axis: str
    position: float
    value: float


@dataclass(frozen=True)
class Judgement:
    claim: Claim
    subject: str
    verdict: str
    reason: str
    ours: Interval | None = None
    mark: Mark | None = None

    @property
    def published(self) -> str:
        claim = self.claim
        if claim.published is not None:
            return show(claim.published)
        if claim.low is None and claim.high is None:
            return "> 1" if claim.test == "gain" else "> 0"
        if claim.low is None or claim.high is None:
            return f"≤ {claim.high:.3g}" if claim.low is None else f"≥ {claim.low:.3g}"
        return f"{claim.low:.3g} to {claim.high:.3g}"


def single_claims(claims: list[Claim]) -> Iterator[Claim]:
    """Each point of a curve is a claim of its own."""
    for claim in claims:
        points = claim.points.items()
        yield from [claim.model_copy(update={"at": at, "published": value, "points": {}}) for at, value in points] or [
            claim
        ]


def not_run(claim: Claim, reason: str) -> Judgement:
    subject = ", ".join(f"{key} = {show(value)}" for key, value in claim.curve.items()) or "every curve"
    return Judgement(claim, subject + _where(claim, claim.axis), NOT_RUN, reason)


def judge(results: Results) -> list[Judgement]:
    lines, judgements, name = Lines(results), [], f"{results.folder / MANIFEST}: a claim"
    doubts = []
    if reduced := results.manifest.reduced_scale:
        doubts.append(f"reduced scale ({', '.join(reduced)})")
    if changed := results.manifest.changed_settings:
        doubts.append(f"changed settings ({', '.join(changed)})")
    for claim in single_claims([validate(Claim, Document(name, each)) for each in results.manifest.claims]):
        if claim.test != "fact":
            claim = claim.model_copy(update={"metric": results.metric(claim.metric).name})
        try:
            subjects = lines.select(claim.curve)
        except NotRun as why:
            judgements.append(not_run(claim, str(why)))
            continue
        if claim.test == "gain":
            subjects = list({_series(line, claim): line for line in subjects}.values())
        for line in subjects[:1] if claim.test == "fact" else subjects:
            try:
                found = _judge_line(claim, line, lines)
            except NotRun as why:
                found = Judgement(claim, line.name + _where(claim, claim.axis), NOT_RUN, str(why))
            if doubts and found.verdict != NOT_RUN and claim.test != "fact":
                reason = f"{' and '.join(doubts)}; as it stands, {found.verdict}: {found.reason}"
                found = Judgement(claim, found.subject, INCONCLUSIVE, reason, found.ours, found.mark)
            judgements.append(found)
    return judgements


def _judge_line(claim: Claim, line: Line, lines: Lines) -> Judgement:
    if claim.test == "fact":
        value = line.fact(claim.metric)
        verdict, reason = _agreement(value, claim, claim.read_error)
        return Judgement(claim, claim.metric, verdict, reason, Interval(value, value, value))
    if claim.test in ("value", "between", "tracks"):
        return _despite_checkpoints(_judge_alone, claim, line)

    if claim.test == "gain":
        found = list(_judge_gains(claim, line, lines))
    else:
        rivals = lines.rivals(line, claim.than, claim.same)
        found = [_despite_checkpoints(_judge_pair, claim, line, rival) for rival in rivals]
    # The claim is about every rival, so its weakest case decides.
    order = (NOT_REPRODUCED, INCONCLUSIVE, REPRODUCED)
    return min(found, key=lambda each: (order.index(each.verdict), each.ours or ()))


def _despite_checkpoints(test: Callable[..., Judgement], claim: Claim, *lines: Line) -> Judgement:
    """The test's judgement, or `inconclusive` if that rests on what the runs did between their checkpoints."""
    found = test(claim, *lines)
    if found.verdict == INCONCLUSIVE:
        return found
    at = "area" if claim.test in ("speedup", "tracks") else claim.at
    spacing = max(line.spacing(at, claim.axis or lines[0].axis) for line in lines)
    is_alpha_given = "alpha" in claim.curve and (len(lines) == 1 or "alpha" in [*claim.than, *claim.same])
    if not is_alpha_given and any(line.is_chosen_blindly for line in lines):
        doubt = "the checkpoints are too far apart to choose the best α"
    elif spacing is Spacing.FAR or (spacing is Spacing.CLOSE and not _holds_either_way(found, test, claim, lines)):
        doubt = "the checkpoints are too far apart to tell"
    else:
        return found
    return replace(found, verdict=INCONCLUSIVE, reason=f"{doubt}; as it stands, {found.verdict}: {found.reason}")


def _holds_either_way(found: Judgement, test: Callable[..., Judgement], claim: Claim, lines: tuple[Line, ...]) -> bool:
    for readings in itertools.product((Reading.EARLIER, Reading.LATER), repeat=len(lines)):
        leaning = [replace(line, reading=reading) for line, reading in zip(lines, readings, strict=True)]
        other = test(claim, *leaning)
        if other.verdict != found.verdict:
            return False
        # Too high in one reading and too low in another is right somewhere between them.
        if found.verdict == NOT_REPRODUCED and _is_too_high(other) != _is_too_high(found):
            return False
    return True


def _is_too_high(missed: Judgement) -> bool:
    limit = missed.claim.published if missed.claim.test == "value" else missed.claim.high
    return missed.ours is not None and limit is not None and missed.ours.estimate > limit


def _judge_alone(claim: Claim, line: Line) -> Judgement:
    axis = claim.axis or line.axis
    subject = line.name + _where(claim, axis)
    samples = line.tracking_errors() if claim.test == "tracks" else line.values(claim.metric, claim.at, axis)
    if claim.test == "value":
        return _judge_value(claim, line, subject, samples)
    return _within(claim, subject, _interval(claim, samples), "the mean")


def _judge_pair(claim: Claim, line: Line, rival: Line) -> Judgement:
    axis = claim.axis or line.axis
    subject = f"{line.name} against {rival.name}{_where(claim, axis)}"
    if line.has_diverged_wholly and rival.has_diverged_wholly and not isinstance(claim.at, float):
        return Judgement(claim, subject, INCONCLUSIVE, "both diverged on every seed")
    if claim.test != "beats":
        is_ratio = claim.test == "ratio"
        ratios = _log_ratios(claim, line, rival) if is_ratio else line.log_speedups(rival, claim.metric, axis)
        return _within(claim, subject, _interval(claim, ratios).exp(), "the ratio")
    theirs, ours = (each.values(claim.metric, claim.at, axis) for each in (rival, line))
    lead = _interval(claim, line.metric(claim.metric).sign * differences(theirs, ours))
    verdict = REPRODUCED if lead.low > 0 else NOT_REPRODUCED if lead.high <= 0 else INCONCLUSIVE
    reason = {REPRODUCED: "ahead", NOT_REPRODUCED: "not ahead", INCONCLUSIVE: "within seed noise"}[verdict]
    return Judgement(claim, subject, verdict, f"{reason}, by the paired difference in {claim.metric}", lead)


def _log_ratios(claim: Claim, line: Line, rival: Line) -> pd.Series:
    theirs, ours = (each.values(claim.metric, claim.at, claim.axis or line.axis) for each in (rival, line))
    if claim.metric != "gap" and any(
        values.between(-np.inf, 0, inclusive="neither").any() for values in (theirs, ours)
    ):
        raise NotRun(f"a ratio needs values of {claim.metric} that are not negative")
    return differences(np.log(theirs.clip(lower=FLOOR)), np.log(ours.clip(lower=FLOOR)))


def _series(line: Line, claim: Claim) -> tuple[str, ...]:
    """What a curve is, apart from the setting across which a gain is measured."""
    across = claim.across or ""
    label = line.curve_name.without(across).label
    return (label,) if across == "tau" else (label, line.setting("tau"))


def _judge_gains(claim: Claim, line: Line, lines: Lines) -> Iterator[Judgement]:
    across = claim.across or ""
    series = [each for each in lines.select(claim.curve) if _series(each, claim) == _series(line, claim)]
    low, high = (end(series, key=lambda each: each.setting(across)) for end in (min, max))
    if low is high:
        raise NotRun(f"{line.name} has only one value of {across}")
    rivals = [lines.rivals(end, claim.than, [*claim.same, across]) for end in (low, high)]
    for low_rival, high_rival in zip(*rivals, strict=False):
        yield _despite_checkpoints(_judge_gain, claim, high, high_rival, low, low_rival)


def _judge_gain(claim: Claim, high: Line, high_rival: Line, low: Line, low_rival: Line) -> Judgement:
    growth = differences(_log_ratios(claim, high, high_rival), _log_ratios(claim, low, low_rival))
    subject = f"{high.name} against {claim.across} = {show(low.setting(claim.across or ''))}"
    above_one = claim.model_copy(update={"low": claim.low or 1.0})
    return _within(above_one, subject, _interval(claim, growth).exp(), "the growth of the gain")


def _judge_value(claim: Claim, line: Line, subject: str, samples: pd.Series) -> Judgement:
    assert claim.published is not None
    axis = claim.axis or line.axis
    position = claim.at if isinstance(claim.at, float) else line.rows[axis].max()
    mark = None if claim.at == "area" else Mark(line, claim.metric, axis, position, claim.published)
    ours = _interval(claim, samples)
    if not np.isfinite(samples).all():
        lost = f"{int((~np.isfinite(samples)).sum())}/{len(samples)} runs diverged or never had this value"
        return Judgement(claim, subject, NOT_REPRODUCED, lost, ours, mark)
    _, sigma = mean_and_sigma(samples.to_numpy())
    noise = 3 * float(sigma) * math.sqrt(1 / claim.runs + 1 / len(samples))
    verdict, reason = _agreement(ours.estimate, claim, noise + claim.read_error + RELATIVE_SLACK * abs(claim.published))
    if verdict == NOT_REPRODUCED and len(samples) == 1 and not claim.deterministic:
        verdict, reason = INCONCLUSIVE, f"{reason}, but one seed says nothing of the noise"
    if verdict == REPRODUCED and noise > SWAMPED * abs(claim.published) > 0:
        verdict, reason = INCONCLUSIVE, f"{reason}, but the seeds' noise swamps the value"
    return Judgement(claim, subject, verdict, reason, ours, mark)


def _agreement(value: float, claim: Claim, tolerance: float) -> tuple[str, str]:
    distance = abs(value - (claim.published or 0))
    return (
        REPRODUCED if distance <= tolerance else NOT_REPRODUCED,
        f"off by {distance:.3g}, with {tolerance:.3g} allowed",
    )


def _interval(claim: Claim, samples: pd.Series) -> Interval:
    if samples.empty:
        raise NotRun("the curves share no seed")
    interval = mean_interval(samples)
    return Interval(*[interval.estimate] * 3) if claim.deterministic else interval


def _within(claim: Claim, subject: str, ours: Interval, what: str) -> Judgement:
    low, high = -np.inf if claim.low is None else claim.low, np.inf if claim.high is None else claim.high
    accepted = f"[{low:.3g}, {high:.3g}]"
    if low <= ours.low and ours.high <= high:
        return Judgement(claim, subject, REPRODUCED, f"{what} is inside {accepted}", ours)
    if ours.high < low or ours.low > high:
        return Judgement(claim, subject, NOT_REPRODUCED, f"{what} is outside {accepted}", ours)
    return Judgement(claim, subject, INCONCLUSIVE, f"within seed noise of an end of {accepted}", ours)


def _where(claim: Claim, axis: str | None) -> str:
    return f" at {axis or 'budget'} {show(claim.at)}" if isinstance(claim.at, float) else ""
