"""A claim's verdict, and one verdict for a statement that has several cases."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from zorun.claims.curve import LoggedCurve
from zorun.spec.claim import Claim
from zorun.stats.intervals import Interval
from zorun.text import count, show

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE, NOT_RUN = VERDICTS = (
    "reproduced",
    "not reproduced",
    "inconclusive",
    "not run",
)
WEAKEST_FIRST = (NOT_REPRODUCED, INCONCLUSIVE, NOT_RUN, REPRODUCED)


class Mark(NamedTuple):
    """A published value, to be drawn over our curve."""

    line: LoggedCurve
    metric: str
    axis: str
    position: float
    value: float


@dataclass(frozen=True, eq=False)
class Judgement:
    claim: Claim
    subject: str
    verdict: str
    reason: str
    ours: Interval | None = None
    marks: tuple[Mark, ...] = ()
    # Of a statement that is judged once for several.
    cases: tuple["Judgement", ...] = ()
    experiment: str = ""
    # Of a miss: whether ours is above what the claim says.
    is_too_high: bool = False

    @property
    def mark(self) -> Mark | None:
        return self.marks[0] if self.marks else None

    @property
    def published(self) -> str:
        claim = self.claim
        if claim.published is not None:
            return show(claim.published)
        if claim.points:
            return ", ".join(map(show, claim.points.values()))
        if claim.low is None and claim.high is None:
            return "> 1" if claim.test == "gain" else "> 0"
        if claim.low is None or claim.high is None:
            return f"≤ {claim.high:.3g}" if claim.low is None else f"≥ {claim.low:.3g}"
        return f"{claim.low:.3g} to {claim.high:.3g}"

    def doubted(self, doubt: str) -> "Judgement":
        if self.verdict in (INCONCLUSIVE, NOT_RUN):
            return replace(self, reason=f"{doubt}; {self.reason}") if self.verdict == INCONCLUSIVE else self
        return replace(self, verdict=INCONCLUSIVE, reason=f"{doubt}; as it stands, {self.verdict}: {self.reason}")


def weakest(judgements: Iterable[Judgement]) -> Judgement:
    return min(judgements, key=lambda each: (WEAKEST_FIRST.index(each.verdict), each.ours or ()))


def statements(judgements: Iterable[Judgement]) -> list[Judgement]:
    """The cases of claims that must hold for `all` or `most`, and have the same words and source, become one."""
    groups: dict[object, list[Judgement]] = {}
    for case in (case for each in judgements for case in each.cases or [each]):
        claim = case.claim
        key = case if claim.holds == "each" else (claim.says, claim.source, claim.origin, claim.holds)
        groups.setdefault(key, []).append(case)
    return [cases[0] if len(cases) == 1 else _as_one(cases) for cases in groups.values()]


def _as_one(cases: Sequence[Judgement]) -> Judgement:
    counts, worst = Counter(case.verdict for case in cases), weakest(cases)
    if counts[NOT_RUN] == len(cases):
        verdict = NOT_RUN
    elif worst.claim.holds == "all":
        verdict = INCONCLUSIVE if worst.verdict == NOT_RUN else worst.verdict
    elif counts[NOT_RUN]:
        verdict = INCONCLUSIVE  # What was not run may stand for any number of cases.
    elif 2 * counts[REPRODUCED] > len(cases):
        verdict = REPRODUCED
    else:
        verdict = NOT_REPRODUCED if 2 * counts[NOT_REPRODUCED] >= len(cases) else INCONCLUSIVE
    tally = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if counts[name])
    is_spread = len({case.experiment for case in cases}) > 1
    where = f"{worst.experiment}, {worst.subject}" if is_spread else worst.subject
    reason = worst.reason if verdict == NOT_RUN else f"{tally}. The weakest is {where}: {worst.reason}"
    subject = f"{worst.claim.holds} of {count(len(cases), 'case')}"
    marks = tuple(mark for case in cases for mark in case.marks)
    return replace(worst, subject=subject, verdict=verdict, reason=reason, marks=marks, cases=tuple(cases))
