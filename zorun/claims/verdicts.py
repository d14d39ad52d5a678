"""The verdict on a claim, and the rules that merge the verdicts on several cases into one."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from zorun.claims.curve import LoggedCurve
from zorun.spec.claim import Claim
from zorun.stats.intervals import Interval
from zorun.text import count, show

REPRODUCED = "reproduced"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"
NOT_RUN = "not run"
VERDICTS = (REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE, NOT_RUN)
WEAKEST_FIRST = (NOT_REPRODUCED, INCONCLUSIVE, NOT_RUN, REPRODUCED)


class PublishedPoint(NamedTuple):
    """A published point, which the report draws over our curve.

    Attributes:
        curve: Our curve, with which the point was compared.
        metric: The metric of which it is a value.
        axis: The column of the log on which `position` is measured.
        position: Its position on that axis.
        value: The published value.
    """

    curve: LoggedCurve
    metric: str
    axis: str
    position: float
    value: float


@dataclass(frozen=True, eq=False)
class Judgement:
    """The verdict on a claim, with its evidence.

    Attributes:
        claim: The claim.
        subject: What was measured, such as "MiSTP against RSGF at epoch 10".
        verdict: One of `VERDICTS`.
        reason: Why the claim has this verdict, in words.
        ours: The quantity that we measured, with its confidence interval, if there is one.
        published_points: The published points that the claim gives.
        cases: The judgements that were merged into this one, if it stands for several.
        experiment: The name of the experiment's folder.
        is_too_high: For a claim that is not reproduced, whether our value is above the claimed one.
    """

    claim: Claim
    subject: str
    verdict: str
    reason: str
    ours: Interval | None = None
    published_points: tuple[PublishedPoint, ...] = ()
    cases: tuple["Judgement", ...] = ()
    experiment: str = ""
    is_too_high: bool = False

    @property
    def published(self) -> str:
        """The value, the points or the range that the claim states, as text for a table."""
        claim = self.claim
        if claim.points:
            return ", ".join(map(show, claim.points.values()))
        if claim.published is None:
            return str(claim.allowed)
        return f"{claim.published:g} ({claim.allowed})" if claim.has_range else f"{claim.published:g}"

    @property
    def is_timed(self) -> bool:
        """Whether the verdict, or that on any of its cases, rests on timings."""
        return any(case.claim.is_timed and case.verdict != NOT_RUN for case in self.cases or [self])

    def as_inconclusive(self, caveat: str) -> "Judgement":
        """Return a copy that is inconclusive because of `caveat`, and whose reason still gives the present verdict.

        A claim that was not run stays as it is.
        """
        if self.verdict == NOT_RUN:
            return self
        if self.verdict == INCONCLUSIVE:
            return replace(self, reason=f"{caveat}; {self.reason}")
        return replace(self, verdict=INCONCLUSIVE, reason=f"{caveat}; as it stands, {self.verdict}: {self.reason}")


def position_suffix(claim: Claim, axis: str | None) -> str:
    """Return the end of a subject, such as " at epoch 10", or nothing if `claim` is not about a position on `axis`."""
    return f" at {axis or 'budget'} {show(claim.at)}" if isinstance(claim.at, float) else ""


def weakest(judgements: Iterable[Judgement]) -> Judgement:
    """Return the judgement with the least favourable verdict. Of several, it is the one with the least margin."""
    return min(judgements, key=lambda judgement: (WEAKEST_FIRST.index(judgement.verdict), _margin(judgement)))


def _margin(judgement: Judgement) -> tuple[float, ...]:
    """Return a key that is lower the nearer our estimate is to leaving the claim's range, or the further outside."""
    ours, allowed = judgement.ours, judgement.claim.allowed
    if ours is None or allowed.high == math.inf:
        return ours or ()
    return (min(ours[0] - allowed.low, allowed.high - ours[0]),)


def merge_cases(judgements: Iterable[Judgement]) -> list[Judgement]:
    """Return one judgement for each statement.

    The cases of claims that must hold for `all` or `most` curves are merged, if the claims have the same words, source
    and origin. Judgements that are already merged may be merged again, for example with those of another experiment.
    """
    groups: dict[object, list[Judgement]] = {}
    for judgement in judgements:
        for case in judgement.cases or [judgement]:
            claim = case.claim
            key = case if claim.holds == "each" else (claim.says, claim.source, claim.origin, claim.holds)
            groups.setdefault(key, []).append(case)
    return [cases[0] if len(cases) == 1 else _merge(cases) for cases in groups.values()]


def _merge(cases: Sequence[Judgement]) -> Judgement:
    """Return one judgement for all the `cases`, with the numbers of the weakest."""
    counts = Counter(case.verdict for case in cases)
    worst = weakest(cases)
    verdict = _merged_verdict(counts, worst)
    if verdict == NOT_RUN:
        reason = worst.reason
    else:
        tally = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if counts[name])
        spans_experiments = len({case.experiment for case in cases}) > 1
        worst_name = f"{worst.experiment}, {worst.subject}" if spans_experiments else worst.subject
        reason = f"{tally}. The weakest is {worst_name}: {worst.reason}"
    subject = f"{worst.claim.holds} of {count(len(cases), 'case')}"
    published_points = tuple(point for case in cases for point in case.published_points)
    return replace(
        worst, subject=subject, verdict=verdict, reason=reason, published_points=published_points, cases=tuple(cases)
    )


def _merged_verdict(counts: Counter[str], worst: Judgement) -> str:
    if counts[NOT_RUN] == counts.total():
        return NOT_RUN
    if worst.claim.holds == "all":
        return INCONCLUSIVE if worst.verdict == NOT_RUN else worst.verdict
    if counts[NOT_RUN]:
        return INCONCLUSIVE  # A claim that was not run may stand for any number of cases.
    if 2 * counts[REPRODUCED] > counts.total():
        return REPRODUCED
    if 2 * counts[NOT_REPRODUCED] >= counts.total():
        return NOT_REPRODUCED
    return INCONCLUSIVE
