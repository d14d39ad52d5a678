"""Judges the claims of an experiment: finds the curves of each, runs its test, and checks what may weaken a verdict."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from zorun.claims.checkpoints import Interpolation, Spacing
from zorun.claims.curve import LoggedCurve, NotRun, over_common_range
from zorun.claims.published import inconclusive_if_other_fits, judge_curve, judge_fact, judge_value
from zorun.claims.ranges import judge_gain, judge_mean, judge_pair
from zorun.claims.selection import logged_curves, missing_curves, select, select_rivals
from zorun.claims.verdicts import (
    INCONCLUSIVE,
    NOT_REPRODUCED,
    NOT_RUN,
    Judgement,
    merge_cases,
    position_suffix,
    weakest,
)
from zorun.errors import InputError, unknown
from zorun.spec.claim import Claim
from zorun.spec.document import Document
from zorun.spec.schema import validate
from zorun.stats.curve_table import describe_selector
from zorun.store.manifest import Manifest
from zorun.store.results import MANIFEST, Results

# A test is called with a claim and one, two or four curves.
Test = Callable[..., Judgement]


def judge(results: Results, name: str = "") -> list[Judgement]:
    """Judge the claims that are stored with `results`, and return a judgement for each statement or published curve.

    They call the experiment by this `name`, or else by that of its folder.
    """
    manifest = results.manifest
    if not manifest.claims:
        return []
    curves = logged_curves(results)
    caveat = _departures_from_spec(manifest)
    source = f"{results.folder / MANIFEST}: a claim"
    claims = [validate(Claim, Document(source, stored)) for stored in manifest.claims]

    judgements = []
    for claim in claims:
        if claim.test != "fact":
            # A claim may spell its metric and its axis in any letter case.
            axis = claim.axis and results.metric(claim.axis).name
            claim = claim.model_copy(update={"metric": results.metric(claim.metric).name, "axis": axis})
        for judgement in _judge_claim(claim, curves):
            if caveat and claim.test != "fact":
                judgement = judgement.as_inconclusive(caveat)
            judgements.append(replace(judgement, experiment=name or results.folder.absolute().name))
    return merge_cases(judgements)


def not_run(claim: Claim, reason: str) -> Judgement:
    """Return the verdict "not run" for the whole of `claim`, with this `reason`."""
    subject = describe_selector(claim.curve) or "every curve"
    return Judgement(claim, subject + position_suffix(claim, claim.axis), NOT_RUN, reason)


def _departures_from_spec(manifest: Manifest) -> str:
    """Return, in words, how the runs differ from those that the claims are about, or nothing if they do not."""
    departures = []
    # Fewer seeds do not count, because they only widen an interval.
    if reduced := [scale for scale in manifest.reduced_scale if not scale.endswith(" seeds")]:
        departures.append(f"reduced scale ({', '.join(reduced)})")
    if manifest.changed_settings:
        departures.append(f"changed settings ({', '.join(manifest.changed_settings)})")
    return " and ".join(departures)


def _judge_claim(claim: Claim, curves: Sequence[LoggedCurve]) -> Iterator[Judgement]:
    """Yield a judgement for each case of `claim`. A case is usually one of the `curves` that the claim selects."""
    try:
        if claim.refusal:
            raise NotRun(claim.refusal)
        subjects = select(curves, claim.curve)
        _check_step_cost_names(claim, curves)
    except InputError as error:
        yield not_run(claim, str(error))
        return
    if claim.test == "fact":
        # Curves on one problem have the same facts, so they make one case.
        subjects = list({tuple(curve.settings.facts.items()): curve for curve in subjects}.values())
    elif claim.test == "gain":
        subjects = list({_series_key(claim, curve): curve for curve in subjects}.values())
    for curve in subjects:
        try:
            yield _judge_case(claim, curve, curves)
        except InputError as error:
            yield Judgement(claim, curve.name + position_suffix(claim, claim.axis), NOT_RUN, str(error))
    yield from (not_run(claim, str(error)) for error in missing_curves(curves, claim.curve))


def _check_step_cost_names(claim: Claim, curves: Sequence[LoggedCurve]) -> None:
    """Raise `NotRun` if the `step_cost` of `claim` names a method that is not among those that it compares."""
    for name in claim.step_cost:
        compared = [*select(curves, claim.curve), *select(curves, claim.than)]
        methods = sorted({str(curve.setting("method")).lower() for curve in compared})
        if name not in methods:
            raise NotRun(f"step_cost names no method that the claim compares: {unknown('method', name, methods)}")


def _judge_case(claim: Claim, curve: LoggedCurve, curves: Sequence[LoggedCurve]) -> Judgement:
    """Run the claim's test on `curve`, which is one of the experiment's `curves`."""
    if claim.test == "fact":
        return judge_fact(claim, curve, all(other.settings.facts == curve.settings.facts for other in curves))
    if claim.kind == "curve":
        curve.check_axis(claim.axis)
        others = [other for other in curves if other.has_best_alpha and other is not curve]
        others = [other for other in others if not other.why_not_an_axis(claim.axis)]
        return inconclusive_if_other_fits(_run_test(judge_curve, claim, curve), curve, others)
    if claim.test == "value":
        (curve,) = _comparable(claim, curve)
        value = _run_test(judge_value, claim, curve)
        decisive = weakest([value, _run_test(judge_mean, claim, curve)]) if claim.has_range else value
        return replace(decisive, published_points=value.published_points)
    if claim.test in ("between", "tracks"):
        return _run_test(judge_mean, claim, *_comparable(claim, curve))
    # The remaining claims are about every rival, so the weakest comparison decides.
    if claim.test == "gain":
        comparisons = list(_judge_gains(claim, curve, curves))
    else:
        rivals = select_rivals(curves, curve, claim.than, claim.same)
        comparisons = [_run_test(judge_pair, claim, *_comparable(claim, curve, rival)) for rival in rivals]
    missing = [Judgement(claim, curve.name, NOT_RUN, str(error)) for error in missing_curves(curves, claim.than)]
    return weakest(comparisons + missing)


def _comparable(claim: Claim, *curves: LoggedCurve) -> list[LoggedCurve]:
    """Return the `curves` with their costs counted as `claim` says, over the range that it needs all to cover."""
    axis = claim.axis or curves[0].budget_axis
    for curve in curves:
        curve.check_axis(claim.axis)
    needs_axis = claim.test == "speedup" or claim.at != "final"
    if needs_axis and not claim.axis and any(curve.budget_axis != axis for curve in curves):
        raise NotRun("the curves have budgets in different units, so the claim needs an `axis`")
    if claim.step_cost and axis not in ("queries", "gradients"):
        raise NotRun(f"step_cost counts queries or gradients, but the axis is {axis}")
    if claim.test == "speedup":
        return [curve.with_step_cost(claim.step_cost, axis) for curve in curves]
    # Without an axis, "final" is the end of each run's own budget. The same holds for a claim about the cost itself.
    if claim.at in ("area", "best") or (claim.at == "final" and claim.axis not in (None, claim.metric)):
        return over_common_range(curves, axis)
    return list(curves)


def _series_key(claim: Claim, curve: LoggedCurve) -> tuple[object, ...]:
    """Return a key that is equal for the curves that differ only in the setting across which a gain is measured."""
    across = claim.across or ""
    label = curve.settings.name.without(across).label
    return (label,) if across == "tau" else (label, curve.setting("tau"))


def _judge_gains(claim: Claim, curve: LoggedCurve, curves: Sequence[LoggedCurve]) -> Iterator[Judgement]:
    """Yield a judgement for each rival, on the gain between the two ends of the series to which `curve` belongs."""
    across = claim.across or ""
    series = [other for other in select(curves, claim.curve) if _series_key(claim, other) == _series_key(claim, curve)]
    low = min(series, key=lambda member: member.setting(across))
    high = max(series, key=lambda member: member.setting(across))
    if low is high:
        raise NotRun(f"{curve.name} has only one value of {across}")
    ends = []
    for end in (high, low):
        if sum(member.setting(across) == end.setting(across) for member in series) > 1:
            raise NotRun(f"several curves have the {across} of {end.name}, but a gain needs one")
        rivals = select_rivals(curves, end, claim.than, [*claim.same, across])
        ends.append(sorted(rivals, key=lambda rival: _series_key(claim, rival)))
    high_keys, low_keys = ([_series_key(claim, rival) for rival in rivals] for rivals in ends)
    if high_keys != low_keys and len(high_keys) + len(low_keys) > 2:
        raise NotRun(f"{high.name} and {low.name} do not have the same rivals")
    for high_rival, low_rival in zip(*ends, strict=True):
        yield _run_test(judge_gain, claim, *_comparable(claim, high, high_rival), *_comparable(claim, low, low_rival))


def _run_test(test: Test, claim: Claim, *curves: LoggedCurve) -> Judgement:
    """Return the judgement of `test`, made inconclusive if it rests on rounding or on steps that were not logged."""
    judgement = test(claim, *curves)
    if _depends_on_rounding(judgement, test, claim, curves):
        return judgement.as_inconclusive("the values differ only at the level of rounding")
    if judgement.verdict == INCONCLUSIVE:
        return judgement
    spacing = _worst_spacing(claim, curves)
    is_alpha_given = "alpha" in claim.curve and (len(curves) == 1 or "alpha" in [*claim.than, *claim.same])
    if not is_alpha_given and any(curve.is_alpha_uncertain for curve in curves):
        return judgement.as_inconclusive("the checkpoints are too far apart to choose the best α")
    if spacing is Spacing.FAR or (
        spacing is Spacing.CLOSE and _depends_on_interpolation(judgement, test, claim, curves)
    ):
        return judgement.as_inconclusive("the checkpoints are too far apart to tell; log more `checkpoints`")
    return judgement


def _worst_spacing(claim: Claim, curves: Sequence[LoggedCurve]) -> Spacing:
    """Return how well the checkpoints determine the least certain value that `claim` takes from `curves`."""
    positions: list[str | float]
    if claim.points:
        positions = list(claim.points)
    elif claim.test in ("speedup", "tracks"):
        positions = ["area"]  # Like the area, these depend on the whole run.
    else:
        positions = [claim.at]
    axis = claim.axis or curves[0].budget_axis
    return max(curve.spacing(at, axis) for curve in curves for at in positions)


def _depends_on_rounding(judgement: Judgement, test: Test, claim: Claim, curves: Sequence[LoggedCurve]) -> bool:
    """Return whether `judgement` changes if the values move by their rounding error, in its favour or against it."""
    # Rounding can decide only which of two values is lower, or the size of a gap, which is itself a difference.
    if not claim.allowed.excludes_low and claim.metric != "gap":
        return False
    # The curves of a gain are two pairs, of which the second is the divisor. All these shifts move it the same way.
    # Each curve of a pair moves by half, so that two values tie exactly where they do in `zorun compare`.
    shifts = (0.5, -0.5, -0.5, 0.5) if len(curves) > 1 else (1,)
    for sign in (1, -1):
        variants = [replace(curve, rounding_shift=sign * shift) for curve, shift in zip(curves, shifts, strict=False)]
        if test(claim, *variants).verdict != judgement.verdict:
            return True
    return False


def _depends_on_interpolation(judgement: Judgement, test: Test, claim: Claim, curves: Sequence[LoggedCurve]) -> bool:
    """Return whether `judgement` changes if the unlogged steps of any curve take a neighbouring checkpoint's value."""
    for choices in itertools.product((Interpolation.PREVIOUS, Interpolation.NEXT), repeat=len(curves)):
        variants = [replace(curve, interpolation=choice) for curve, choice in zip(curves, choices, strict=True)]
        other = test(claim, *variants)
        if other.verdict != judgement.verdict:
            return True
        # A value that is too high with one interpolation and too low with another may be right in between.
        if judgement.verdict == NOT_REPRODUCED and other.is_too_high != judgement.is_too_high:
            return True
    return False
