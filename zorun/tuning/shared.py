"""`search.shared`: one outcome for a whole suite of problems, in which no problem's scale counts."""

from collections.abc import Mapping, Sequence

from zorun.stats.ranking import Key, Outcome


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
