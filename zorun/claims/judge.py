"""Judging claims from a log."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from zorun.claims.checkpoints import Interpolation, Spacing
from zorun.claims.curve import LoggedCurve, NotRun
from zorun.claims.published import interval, judge_curve, judge_fact, judge_value, unless_another_fits, where
from zorun.claims.selection import logged_curves, select, select_rivals
from zorun.claims.verdicts import INCONCLUSIVE, NOT_REPRODUCED, NOT_RUN, REPRODUCED, Judgement, statements, weakest
from zorun.spec.claim import Claim
from zorun.spec.document import Document
from zorun.spec.schema import validate
from zorun.stats.intervals import Interval, differences
from zorun.store.results import MANIFEST, Results
from zorun.text import show

# Rounding can make a gap zero or negative. Ratios take this as the least value.
FLOOR = 1e-15
AT_ROUNDING = "the values differ only at the level of rounding"


def not_run(claim: Claim, reason: str) -> Judgement:
    subject = ", ".join(f"{key} = {show(value)}" for key, value in claim.curve.items()) or "every curve"
    return Judgement(claim, subject + where(claim, claim.axis), NOT_RUN, reason)


def judge(results: Results) -> list[Judgement]:
    manifest, name = results.manifest, f"{results.folder / MANIFEST}: a claim"
    if not manifest.claims:
        return []
    lines, doubts, judgements = logged_curves(results), [], []
    # Fewer seeds only widen an interval.
    if reduced := [scale for scale in manifest.reduced_scale if not scale.endswith(" seeds")]:
        doubts.append(f"reduced scale ({', '.join(reduced)})")
    if manifest.changed_settings:
        doubts.append(f"changed settings ({', '.join(manifest.changed_settings)})")
    for claim in [validate(Claim, Document(name, each)) for each in manifest.claims]:
        if claim.test != "fact":
            claim = claim.model_copy(update={"metric": results.metric(claim.metric).name})
        for found in _cases(claim, lines):
            found = found.doubted(" and ".join(doubts)) if doubts and claim.test != "fact" else found
            judgements.append(replace(found, experiment=results.folder.absolute().name))
    return statements(judgements)


def _cases(claim: Claim, lines: list[LoggedCurve]) -> Iterator[Judgement]:
    try:
        subjects = select(lines, claim.curve)
    except NotRun as why:
        yield not_run(claim, str(why))
        return
    if claim.test == "gain":
        subjects = list({_series(line, claim): line for line in subjects}.values())
    for line in subjects[:1] if claim.test == "fact" else subjects:
        try:
            yield _judge_line(claim, line, lines)
        except NotRun as why:
            yield Judgement(claim, line.name + where(claim, claim.axis), NOT_RUN, str(why))


def _judge_line(claim: Claim, line: LoggedCurve, lines: list[LoggedCurve]) -> Judgement:
    if claim.test == "fact":
        return judge_fact(claim, line)
    if claim.kind == "curve":
        others = [other for other in lines if other.has_best_alpha and other is not line]
        return unless_another_fits(_despite_checkpoints(judge_curve, claim, line), line, others)
    if claim.test in ("value", "between", "tracks"):
        return _despite_checkpoints(judge_value if claim.test == "value" else _judge_range, claim, line)
    # The claim is about every rival, so its weakest case decides.
    if claim.test == "gain":
        return weakest(_judge_gains(claim, line, lines))
    rivals = select_rivals(lines, line, claim.than, claim.same)
    return weakest(_despite_checkpoints(_judge_pair, claim, line, rival) for rival in rivals)


def _despite_checkpoints(test: Callable[..., Judgement], claim: Claim, *lines: LoggedCurve) -> Judgement:
    """The test's judgement, or `inconclusive` if that rests on what the runs did between their checkpoints."""
    found = test(claim, *lines)
    if found.verdict == INCONCLUSIVE:
        return found
    places: list[str | float] = [*claim.points] or ["area" if claim.test in ("speedup", "tracks") else claim.at]
    spacing = max(line.spacing(at, claim.axis or lines[0].budget_axis) for line in lines for at in places)
    is_alpha_given = "alpha" in claim.curve and (len(lines) == 1 or "alpha" in [*claim.than, *claim.same])
    if not is_alpha_given and any(line.is_alpha_uncertain for line in lines):
        return found.doubted("the checkpoints are too far apart to choose the best α")
    if spacing is Spacing.FAR or (spacing is Spacing.CLOSE and not _holds_either_way(found, test, claim, lines)):
        return found.doubted("the checkpoints are too far apart to tell")
    return found


def _holds_either_way(
    found: Judgement, test: Callable[..., Judgement], claim: Claim, lines: tuple[LoggedCurve, ...]
) -> bool:
    for readings in itertools.product((Interpolation.PREVIOUS, Interpolation.NEXT), repeat=len(lines)):
        leaning = [replace(line, interpolation=reading) for line, reading in zip(lines, readings, strict=True)]
        other = test(claim, *leaning)
        if other.verdict != found.verdict:
            return False
        # Too high in one reading and too low in another is right somewhere between them.
        if found.verdict == NOT_REPRODUCED and other.is_too_high != found.is_too_high:
            return False
    return True


def _judge_range(claim: Claim, line: LoggedCurve) -> Judgement:
    axis = claim.axis or line.budget_axis
    samples = line.tracking_errors() if claim.test == "tracks" else line.values(claim.metric, claim.at, axis)
    return _within(claim, line.name + where(claim, axis), interval(claim, samples), "the mean")


def _judge_pair(claim: Claim, line: LoggedCurve, rival: LoggedCurve) -> Judgement:
    axis = claim.axis or line.budget_axis
    subject = f"{line.name} against {rival.name}{where(claim, axis)}"
    if line.all_diverged and rival.all_diverged and not isinstance(claim.at, float):
        return Judgement(claim, subject, INCONCLUSIVE, "both diverged on every seed")
    if claim.test == "speedup":
        ratios = line.with_step_cost(claim.step_cost).log_speedups(
            rival.with_step_cost(claim.step_cost), claim.metric, axis
        )
        return _within(claim, subject, interval(claim, ratios).exp(), "the ratio")
    if claim.test == "ratio":
        found = _within(claim, subject, interval(claim, _log_ratios(claim, line, rival)).exp(), "the ratio")
        is_noise = _is_rounding(claim, line) and _is_rounding(claim, rival)
        return found.doubted(AT_ROUNDING) if is_noise else found
    theirs, ours = (each.values(claim.metric, claim.at, axis) for each in (rival, line))
    leads = line.find_metric(claim.metric).sign * differences(theirs, ours)
    lead = interval(claim, leads)
    verdict = REPRODUCED if lead.low > 0 else NOT_REPRODUCED if lead.high <= 0 else INCONCLUSIVE
    reason = {REPRODUCED: "ahead", NOT_REPRODUCED: "not ahead", INCONCLUSIVE: "within seed noise"}[verdict]
    found = Judgement(claim, subject, verdict, f"{reason}, by the paired difference in {claim.metric}", lead)
    return found.doubted(AT_ROUNDING) if leads.abs().median() <= line.rounding_error(claim.metric) else found


def _is_rounding(claim: Claim, line: LoggedCurve) -> bool:
    """Whether a gap is so small that it has no true digit."""
    values = line.values(claim.metric, claim.at, claim.axis or line.budget_axis)
    return claim.metric == "gap" and bool(values.abs().median() <= line.rounding_error(claim.metric))


def _log_ratios(claim: Claim, line: LoggedCurve, rival: LoggedCurve) -> pd.Series:
    theirs, ours = (each.values(claim.metric, claim.at, claim.axis or line.budget_axis) for each in (rival, line))
    is_negative = any(values.between(-np.inf, 0, inclusive="neither").any() for values in (theirs, ours))
    if claim.metric != "gap" and is_negative:
        raise NotRun(f"a ratio needs values of {claim.metric} that are not negative")
    return differences(np.log(theirs.clip(lower=FLOOR)), np.log(ours.clip(lower=FLOOR)))


def _series(line: LoggedCurve, claim: Claim) -> tuple[object, ...]:
    """What a curve is, apart from the setting across which a gain is measured."""
    across = claim.across or ""
    label = line.label_parts.without(across).label
    return (label,) if across == "tau" else (label, line.setting("tau"))


def _judge_gains(claim: Claim, line: LoggedCurve, lines: list[LoggedCurve]) -> Iterator[Judgement]:
    across = claim.across or ""
    series = [each for each in select(lines, claim.curve) if _series(each, claim) == _series(line, claim)]
    low, high = (end(series, key=lambda each: each.setting(across)) for end in (min, max))
    if low is high:
        raise NotRun(f"{line.name} has only one value of {across}")
    rivals = [select_rivals(lines, end, claim.than, [*claim.same, across]) for end in (low, high)]
    for low_rival, high_rival in zip(*rivals, strict=False):
        yield _despite_checkpoints(_judge_gain, claim, high, high_rival, low, low_rival)


def _judge_gain(
    claim: Claim, high: LoggedCurve, high_rival: LoggedCurve, low: LoggedCurve, low_rival: LoggedCurve
) -> Judgement:
    growth = differences(_log_ratios(claim, high, high_rival), _log_ratios(claim, low, low_rival))
    subject = f"{high.name} against {claim.across} = {show(low.setting(claim.across or ''))}"
    above_one = claim.model_copy(update={"low": claim.low or 1.0})
    found = _within(above_one, subject, interval(claim, growth).exp(), "the growth of the gain")
    is_noise = any(_is_rounding(claim, line) for line in (high, high_rival, low, low_rival))
    return found.doubted("a gap is at the level of rounding") if is_noise else found


def _within(claim: Claim, subject: str, ours: Interval, what: str) -> Judgement:
    low, high = -np.inf if claim.low is None else claim.low, np.inf if claim.high is None else claim.high
    accepted = f"[{low:.3g}, {high:.3g}]"
    if low <= ours.low and ours.high <= high:
        return Judgement(claim, subject, REPRODUCED, f"{what} is inside {accepted}", ours)
    if ours.high < low or ours.low > high:
        return Judgement(
            claim, subject, NOT_REPRODUCED, f"{what} is outside {accepted}", ours, is_too_high=ours.low > high
        )
    return Judgement(claim, subject, INCONCLUSIVE, f"within seed noise of an end of {accepted}", ours)
