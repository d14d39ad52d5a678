"""Candidates that race over the same seeds. Each has its outcomes in the order of the seeds, as far as it has come."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from zorun.stats.curves import mean_and_sigma
from zorun.stats.ranking import Outcome, is_noise

K = TypeVar("K", bound=Hashable)
Outcomes = Sequence[Outcome]

FIRST_SEEDS = 2
# A candidate is hopeless when this many others beat it on each of the first seeds.
RIVALS_TO_DROP = 3


def dropped_candidates(outcomes_of: Mapping[K, Outcomes]) -> set[K]:
    """Only those that are sound so far can beat another, so a candidate returns if its betters diverge later."""
    sound = [outcomes[:FIRST_SEEDS] for outcomes in outcomes_of.values() if not mean_outcome(outcomes).unsound]

    def is_hopeless(outcomes: Outcomes) -> bool:
        if mean_outcome(outcomes).unsound:
            return bool(sound)
        betters = [all(theirs < ours for theirs, ours in zip(other, outcomes, strict=False)) for other in sound]
        return sum(betters) >= RIVALS_TO_DROP

    return {candidate for candidate, outcomes in outcomes_of.items() if is_hopeless(outcomes)}


def mean_outcome(outcomes: Outcomes) -> Outcome:
    unsound, *columns = zip(*outcomes, strict=True)
    return Outcome(sum(unsound), *(sum(column) / len(column) for column in columns))


def decided_by(outcomes: Outcomes) -> str:
    mean = mean_outcome(outcomes)
    return "score" if mean.score < np.inf else "final" if mean.final < np.inf else "objective"


def within_noise(winner: Outcomes, other: Outcomes) -> bool:
    """By the paired 95% interval. One that was dropped, or has more diverged seeds, is not."""
    if len(other) < len(winner) or mean_outcome(other).unsound != mean_outcome(winner).unsound:
        return False
    return is_noise(_deciding(winner, winner), _deciding(other, winner))


def is_level_with(winner: Outcomes, other: Outcomes) -> bool:
    """Also within the winner's standard error: a neighbour may pass `within_noise` by being wild on one seed."""
    ours, theirs = _deciding(winner, winner), _deciding(other, winner)
    if len(winner) < 2 or not np.isfinite([*ours, *theirs]).all() or not within_noise(winner, other):
        return False
    mean, sigma = mean_and_sigma(ours.to_numpy())
    return bool(mean_and_sigma(theirs.to_numpy())[0] <= mean + sigma / np.sqrt(len(ours) - 1))


def _deciding(outcomes: Outcomes, winner: Outcomes) -> pd.Series:
    return pd.Series([getattr(outcome, decided_by(winner)) for outcome in outcomes], dtype=float)


def mean_ranks(problems: Sequence[Mapping[K, Outcomes]]) -> dict[K, list[Outcome]]:
    """One outcome a seed for a whole suite: the run's rank on each problem, from 0 to 1, and the mean of those.

    A rank is among all the runs on that problem, so no problem's scale counts. A diverged run has the rank 1.
    """
    ranked = [_as_ranks(outcomes_of) for outcomes_of in problems]
    found: dict[K, list[Outcome]] = {}
    for candidate in problems[0]:
        by_seed = zip(*(outcomes_of[candidate] for outcomes_of in ranked), strict=True)
        found[candidate] = [Outcome(min(ranks) == 1, sum(ranks) / len(ranks), 0.0, 0.0) for ranks in by_seed]
    return found


def _as_ranks(outcomes_of: Mapping[K, Outcomes]) -> dict[K, list[float]]:
    runs = sorted(outcome for outcomes in outcomes_of.values() for outcome in outcomes)
    first = {outcome: place for place, outcome in reversed(list(enumerate(runs)))}
    last = {outcome: place for place, outcome in enumerate(runs)}

    def rank(outcome: Outcome) -> float:
        return 1.0 if outcome.unsound else (first[outcome] + last[outcome] + 1) / (2 * len(runs))

    return {candidate: list(map(rank, outcomes)) for candidate, outcomes in outcomes_of.items()}
