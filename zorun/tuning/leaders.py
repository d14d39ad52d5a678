"""The end of a search: more seeds for the leaders that are within noise of each other, and the choice among them."""

from collections.abc import Iterable

from zorun.tuning.racing import is_level_with, is_undecided, is_within_spread, mean_outcome
from zorun.tuning.tuner import FINE_FACTOR, Candidate, ScoredRuns, Tuner

# The leaders are compared again whenever their number of seeds has reached a multiple of this.
SEEDS_A_ROUND = 5
# A step size is safe if every one that diverged is at least this factor away.
SAFE_FACTOR = 10


def work_done(tuner: Tuner, candidates: Iterable[Candidate], runs: ScoredRuns) -> int:
    """Return the queries and gradients that the `runs` of the tuner's `candidates` have spent."""
    by_curve = [by_seed for candidate in candidates for by_seed in tuner.runs_of(candidate, runs)]
    return sum(run.queries + run.gradients for by_seed in by_curve for run in by_seed)


def next_round(tuner: Tuner, runs: ScoredRuns, most_work: float) -> tuple[list[Candidate], list[int]]:
    """Return the candidates that get more seeds, and those seeds. There are no candidates once the search is over.

    They are the leader and those within noise of it, or as many of the best of them as `most_work` in all pays for.
    A leader runs on alone if it may yet diverge on another seed, or if it was dropped before its rivals diverged.
    """
    leader, *others = tuner.ranking()
    outcomes = tuner.outcomes[leader]
    done = len(outcomes)
    seeds = [*tuner.seeds, *tuner.extra_seeds][done : done + SEEDS_A_ROUND - done % SEEDS_A_ROUND]
    if not seeds or mean_outcome(outcomes).unsuccessful:
        return [], []
    chosen = [leader, *(other for other in others if is_undecided(outcomes, tuner.outcomes[other]))]
    work_left = most_work - work_done(tuner, tuner.outcomes, runs)
    while chosen and work_done(tuner, chosen, runs) / done * len(seeds) > work_left:
        chosen.pop()
    may_diverge = _margin(tuner, leader) <= FINE_FACTOR and len(set(outcomes)) > 1
    return (chosen, seeds) if len(chosen) > 1 or may_diverge or not tuner.ran_all_seeds(leader) else ([], [])


def final_ranking(tuner: Tuner) -> list[Candidate]:
    """Return the winner of a tuner that has finished, and then its other candidates from the best to the worst."""
    ranking = tuner.ranking()
    winner = _safest_alpha(tuner, ranking)
    return [winner, *(candidate for candidate in ranking if candidate != winner)]


def _safest_alpha(tuner: Tuner, ranking: list[Candidate]) -> Candidate:
    """Return the winner: of the leader of `ranking` and the step sizes level with it, the furthest from divergence.

    A step size next to one that diverged may itself diverge too rarely for the search to see it. So there, a lead must
    exceed the spread between seeds, and not only the standard error.
    """
    leader = ranking[0]
    outcomes = tuner.outcomes[leader]
    if not tuner.search.races or mean_outcome(outcomes).unsuccessful:
        return leader
    grid = [each for each in ranking if each.indices == leader.indices]

    def is_as_good(other: Candidate) -> bool:
        is_step_back = _margin(tuner, leader) <= FINE_FACTOR and _factor_between(leader, other) <= FINE_FACTOR
        return (is_within_spread if is_step_back else is_level_with)(outcomes, tuner.outcomes[other])

    # The search has not looked beyond a step size at an edge, so that one is not known to be safe.
    others = [each for each in grid[1:] if tuner.ran_all_seeds(each) and not tuner.edge(each) and is_as_good(each)]
    return max([leader, *others], key=lambda candidate: _margin(tuner, candidate))


def _margin(tuner: Tuner, candidate: Candidate) -> float:
    """Return the factor from the candidate's α to the nearest one that diverged or failed, up to `SAFE_FACTOR`."""
    grid = [each for each in tuner.outcomes if each.indices == candidate.indices and each.alpha]
    diverged = [each for each in grid if any(mean_outcome(curve[each]).unsuccessful for curve in tuner.curve_outcomes)]
    return min([SAFE_FACTOR, *(_factor_between(candidate, each) for each in diverged)])


def _factor_between(first: Candidate, second: Candidate) -> float:
    return max(first.alpha / second.alpha, second.alpha / first.alpha)
