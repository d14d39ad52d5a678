"""Comparing candidates seed by seed: to drop the poor ones early, to tell a lead from noise, and to rank on a suite.

All candidates run on the same seeds in the same order. A candidate's outcomes are those of the seeds that it has run.
"""

import operator
from collections.abc import Mapping, Sequence

import numpy as np

from zorun.stats.curves import mean_and_sigma
from zorun.stats.intervals import mean_interval, subtract
from zorun.stats.ranking import Key, Outcome

# Every candidate runs on this many seeds before any is dropped.
FIRST_SEEDS = 2
# A candidate is dropped when this many others beat it on each of the first seeds.
RIVALS_TO_DROP = 3


def mean_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    """Return the mean of `outcomes`, with the number of them that diverged or failed."""
    unsuccessful, *columns = zip(*outcomes, strict=True)
    return Outcome(sum(unsuccessful), *(sum(column) / len(column) for column in columns))


def _has_ended_well(outcomes: Sequence[Outcome]) -> bool:
    return not any(outcome.unsuccessful for outcome in outcomes)


def is_tie(first: Sequence[Outcome], second: Sequence[Outcome]) -> bool:
    """Return whether the means of two candidates tie, on the seeds that both have run."""
    return mean_outcome(first[: len(second)]).ties_with(mean_outcome(second[: len(first)]))


def dropped_candidates(candidates: Mapping[Key, Sequence[Outcome]]) -> set[Key]:
    """Return those of `candidates` that are not worth the remaining seeds.

    Only a candidate whose runs have all ended well can beat another. So a dropped one returns if its rivals diverge
    on a later seed, and one that diverges is kept if all the others do too.
    """
    rivals = [outcomes[:FIRST_SEEDS] for outcomes in candidates.values() if _has_ended_well(outcomes)]

    def is_dropped(outcomes: Sequence[Outcome]) -> bool:
        if not _has_ended_well(outcomes):
            return bool(rivals)
        return sum(all(map(operator.lt, rival, outcomes)) for rival in rivals) >= RIVALS_TO_DROP

    return {candidate for candidate, outcomes in candidates.items() if is_dropped(outcomes)}


def is_within_noise(winner: Sequence[Outcome], other: Sequence[Outcome]) -> bool:
    """Return whether `winner` and `other` differ only by seed noise, by the paired 95% interval on their common seeds.

    They never do if either has a diverged or failed seed.
    """
    if not _has_ended_well([*winner, *other]):
        return False
    ours, theirs = _deciding_values(winner, other)
    # The sign test cannot tell always from never with fewer than six seeds.
    if np.isfinite(ours).all() and not np.isfinite(theirs).any():
        return False
    interval = mean_interval(_leads(ours, theirs))
    return bool(interval.low <= 0 <= interval.high)


def is_undecided(leader: Sequence[Outcome], other: Sequence[Outcome]) -> bool:
    """Return whether `other` has kept up with `leader`, and more seeds may tell them apart.

    They cannot if the two are equal on every seed, as the step sizes of a deterministic method may be.
    """
    if len(other) < len(leader):
        return False
    ours, theirs = _deciding_values(leader, other)
    return not np.array_equal(ours, theirs) and is_within_noise(leader, other)


def is_level_with(winner: Sequence[Outcome], other: Sequence[Outcome]) -> bool:
    """Return whether `other` is within seed noise of `winner`, and also within the winner's standard error.

    The first test alone is not enough, since a candidate can pass it by being far off on one seed.
    """
    if not 2 <= len(winner) <= len(other):
        return False
    return is_within_spread(winner, other, 1 / np.sqrt(len(winner))) and is_within_noise(winner, other)


def is_within_spread(winner: Sequence[Outcome], other: Sequence[Outcome], share: float = 1) -> bool:
    """Return whether the lead of `winner` over `other` is at most this `share` of its standard deviation over seeds."""
    ours, theirs = _deciding_values(winner, other)
    size = min(len(ours), len(theirs))
    if size < 2 or not np.isfinite([*ours, *theirs]).all() or not _has_ended_well(other):
        return False
    _, sigma = mean_and_sigma(ours)
    lead, _ = mean_and_sigma(_leads(ours, theirs))
    return bool(lead <= share * sigma * np.sqrt(len(ours) / (len(ours) - 1)))


def _deciding_values(winner: Sequence[Outcome], other: Sequence[Outcome]) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of both candidates on each seed, in the field that the winner is judged by."""
    name = mean_outcome(winner).decided_by
    ours = np.array([getattr(outcome, name) for outcome in winner], dtype=float)
    theirs = np.array([getattr(outcome, name) for outcome in other], dtype=float)
    return ours, theirs


def _leads(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return by how much `ours` is below `theirs` on each seed that both have."""
    return subtract(theirs[: ours.size], ours[: theirs.size])


def mean_ranks(problems: Sequence[Mapping[Key, Sequence[Outcome]]]) -> dict[Key, list[Outcome]]:
    """Return each candidate's outcome on each seed, given its outcomes on each of the `problems`.

    The score is the mean over the problems of the run's rank among all the runs on that problem. A seed counts as
    unsuccessful only if its run diverged or failed on every problem.
    """
    ranked = [_ranks(candidates) for candidates in problems]
    found: dict[Key, list[Outcome]] = {}
    for candidate in problems[0]:
        by_seed = zip(*(problem[candidate] for problem in ranked), strict=True)
        found[candidate] = [Outcome(min(ranks) == 1, sum(ranks) / len(ranks), 0.0, 0.0) for ranks in by_seed]
    return found


def _ranks(candidates: Mapping[Key, Sequence[Outcome]]) -> dict[Key, list[float]]:
    """Return each run's rank from 0 to 1. Equal runs share their mean rank, and one that diverged or failed has 1."""
    runs = sorted(outcome for outcomes in candidates.values() for outcome in outcomes)
    first = {outcome: place for place, outcome in reversed(list(enumerate(runs)))}
    last = {outcome: place for place, outcome in enumerate(runs)}

    def rank(outcome: Outcome) -> float:
        return 1.0 if outcome.unsuccessful else (first[outcome] + last[outcome] + 1) / (2 * len(runs))

    return {candidate: list(map(rank, outcomes)) for candidate, outcomes in candidates.items()}
