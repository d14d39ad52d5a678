"""Choosing the candidates to try next for one method, on one problem or on a whole suite."""

import itertools
import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zorun.engine.setup import Setup
from zorun.spec.curve import Curve
from zorun.spec.search import Search
from zorun.stats.ranking import Edge, GridPosition, Outcome, ScoredCandidate, best_first, edge_of, without_rounding
from zorun.text import show
from zorun.tuning.options import TunedOption
from zorun.tuning.racing import (
    FIRST_SEEDS,
    RIVALS_TO_DROP,
    dropped_candidates,
    is_level_with,
    is_tie,
    mean_outcome,
    mean_ranks,
)

log = logging.getLogger(__name__)

# A grid is refined until the neighbours of its best α are within this factor of it.
FINE_FACTOR = 1.5
# The same, for values of the options that none of the best candidates has.
COARSE_FACTOR = 2.2
# The factors that lead from a step size at each edge to those that extend the grid.
BEYOND: dict[Edge, list[float]] = {"upper": [10], "lower": [0.1], "only": [0.1, 10], "": []}

# One combination of the tuned options: for each option, the index of one of its values.
OptionIndices = tuple[int, ...]


class Candidate(NamedTuple):
    """A setting that the search tries: a value of each tuned option, given by its index, and a step size."""

    indices: OptionIndices
    alpha: float


class ScoredRun(NamedTuple):
    """One run of a search: its outcome, whether it failed with an error, and what it cost."""

    outcome: Outcome
    failed: bool
    queries: int
    gradients: int
    seconds: float


# The runs of a search, by their setup's key and their seed.
ScoredRuns = Mapping[tuple[str, int], ScoredRun]


class Tuner:
    """The search for the best setting of one curve or, with `search.shared`, of one method on all its problems.

    Each combination of the options has its own grid of α, since the best α moves with them. A tuner runs nothing
    itself. After `start`, a `Scorer` runs its candidates and `propose` adds more, in turn, until there are no more.

    Attributes:
        name: What messages call it.
        curves: The curves that get the same setting, one for each problem.
        tuned_options: The options that are tuned beside α.
        first_grid: The step sizes that each of the first combinations starts with.
        search: The spec's `search` settings.
        seeds: The tuning seeds, in the order in which they run.
        extra_seeds: The further seeds that the leaders may get at the end.
        variants: The curves with each combination of the options.
        setups: Each candidate's setup for each curve.
        extensions: How often each combination's grid of α has been extended.
        curve_outcomes: For each curve, each candidate's outcome on each seed that it has run.
        outcomes: Those of the only curve or, for several curves, the mean ranks.
        failed: The candidates whose runs have all failed.
    """

    def __init__(
        self,
        name: str,
        curves: Sequence[Curve],
        tuned_options: list[TunedOption],
        first_grid: list[float],
        search: Search,
        seeds: list[int],
        extra_seeds: list[int],
    ) -> None:
        self.name = name
        self.curves = curves
        self.tuned_options = tuned_options
        self.first_grid = first_grid
        self.search = search
        self.seeds = seeds
        self.extra_seeds = extra_seeds
        # These are made at once, so that a combination that the method refuses is reported before anything runs.
        combinations = itertools.product(*(range(len(option.values)) for option in tuned_options))
        self.variants = {indices: self._curves_with(indices) for indices in combinations}
        self.setups: dict[Candidate, list[Setup]] = {}
        self.extensions: Counter[OptionIndices] = Counter()
        self.curve_outcomes: list[dict[Candidate, list[Outcome]]] = []
        self.outcomes: dict[Candidate, list[Outcome]] = {}
        self.failed: set[Candidate] = set()

    def start(self, generation: str) -> None:
        """Add the first candidates. The `generation` is that of the run cache, and is part of the runs' keys."""
        self.curves = [curve.in_generation(generation) for curve in self.curves]
        for indices, curves in self.variants.items():
            self.variants[indices] = [curve.in_generation(generation) for curve in curves]
            self._add_candidates(indices, self.first_grid)

    def options_at(self, indices: OptionIndices) -> list[tuple[TunedOption, int]]:
        """Return each tuned option with the index of its value in the combination `indices`."""
        return list(zip(self.tuned_options, indices, strict=True))

    def _curves_with(self, indices: OptionIndices) -> list[Curve]:
        changes = {option.setting: option.values[index] for option, index in self.options_at(indices)}
        return [curve.with_options(changes) if changes else curve for curve in self.curves]

    def _add_candidates(self, indices: OptionIndices, alphas: Sequence[float]) -> bool:
        """Add a candidate for each of `alphas` at the combination `indices`, and return whether any is new."""
        if indices not in self.variants:
            self.variants[indices] = self._curves_with(indices)
        candidates = [Candidate(indices, alpha) for alpha in dict.fromkeys(alphas) if 0 <= alpha < np.inf]
        new = [candidate for candidate in candidates if candidate not in self.setups]
        for candidate in new:
            self.setups[candidate] = [replace(curve.first, alpha=candidate.alpha) for curve in self.variants[indices]]
        return bool(new)

    def new_setups(self) -> list[Setup]:
        """Return the setups of the candidates that have yet to run their first seeds."""
        new = [candidate for candidate in self.setups if candidate not in self.outcomes]
        return [setup for candidate in new for setup in self.setups[candidate]]

    def surviving_setups(self) -> list[Setup]:
        """Return the setups of the candidates that have run only their first seeds, and are not dropped."""
        dropped = dropped_candidates(self.outcomes) if self.search.races else set()
        waiting = [each for each in self.outcomes if not self.ran_all_seeds(each) and each not in dropped]
        return [setup for candidate in waiting for setup in self.setups[candidate]]

    def update_outcomes(self, runs: ScoredRuns) -> None:
        """Work out the outcomes and `failed` from all the `runs` of the search so far."""
        by_candidate = {candidate: self.runs_of(candidate, runs) for candidate in self.setups}
        started = {candidate: by_curve for candidate, by_curve in by_candidate.items() if by_curve[0]}
        self.curve_outcomes = [
            _outcomes_of({candidate: by_curve[k] for candidate, by_curve in started.items()})
            for k in range(len(self.curves))
        ]
        self.outcomes = self.curve_outcomes[0] if len(self.curves) == 1 else mean_ranks(self.curve_outcomes)
        self.failed = {each for each, by_curve in started.items() if all(run.failed for row in by_curve for run in row)}

    def runs_of(self, candidate: Candidate, runs: ScoredRuns) -> list[list[ScoredRun]]:
        """Return the candidate's `runs` for each curve, on the seeds that all the curves have run."""
        keys = [setup.key for setup in self.setups[candidate]]
        in_order = [*self.seeds, *self.extra_seeds]
        seeds = list(itertools.takewhile(lambda seed: all((key, seed) in runs for key in keys), in_order))
        return [[runs[key, seed] for seed in seeds] for key in keys]

    def ran_all_seeds(self, candidate: Candidate) -> bool:
        """Return whether `candidate` has an outcome on each of `seeds`, which a dropped one has not."""
        return len(self.outcomes[candidate]) >= len(self.seeds)

    def grid(self, indices: OptionIndices) -> list[float]:
        """Return the step sizes of the combination `indices`, in rising order."""
        return sorted(candidate.alpha for candidate in self.setups if candidate.indices == indices)

    def ranking(self) -> list[Candidate]:
        """Return the candidates that have run, from the best to the worst."""
        grids = {indices: self.grid(indices) for indices in self.variants}
        scored = {}
        for candidate, outcomes in self.outcomes.items():
            grid = grids[candidate.indices]
            scored[candidate] = ScoredCandidate(
                mean=mean_outcome(outcomes),
                alpha=GridPosition(grid.index(candidate.alpha), len(grid)),
                options=[option.position(index) for option, index in self.options_at(candidate.indices)],
                skipped_seeds=len(self.seeds) + len(self.extra_seeds) - len(outcomes),
            )
        return best_first(scored)

    def edge(self, candidate: Candidate) -> Edge:
        """Return the end of its grid that the candidate's α lies at. A method without a step size is at none."""
        return edge_of(candidate.alpha, self.grid(candidate.indices)) if candidate.alpha else ""

    def tied_with(self, leader: Candidate) -> list[Candidate]:
        """Return `leader`, and then the candidates that tie with it, in their mean or on every curve.

        Candidates that diverged or failed have no scores, and so do not tie.
        """
        return [leader, *(other for other in self.outcomes if other != leader and self._ties(leader, other))]

    def _ties(self, leader: Candidate, other: Candidate) -> bool:
        if mean_outcome(self.outcomes[leader]).unsuccessful:
            return False
        on_every_curve = all(is_tie(curve[leader], curve[other]) for curve in self.curve_outcomes)
        return on_every_curve or is_tie(self.outcomes[leader], self.outcomes[other])

    def propose(self) -> None:
        """Add the next candidates, if there are any to try.

        Each combination's grid is extended if its best score is at an edge, and is otherwise refined. The options are
        extended last, once no grid changes any more.
        """
        ranking = self.ranking()
        winner = ranking[0]
        contenders = {candidate.indices for candidate in ranking[:RIVALS_TO_DROP]}
        # The leader of a combination is its best candidate.
        leaders = {candidate.indices: candidate for candidate in reversed(ranking)}
        has_added = False
        for leader in leaders.values():
            if leader.alpha and leader not in self.failed:
                factor = FINE_FACTOR if leader.indices in contenders else COARSE_FACTOR
                has_added |= self._extend_grid(leader, is_winner=leader == winner) or self._refine_grid(leader, factor)
        if not has_added and winner not in self.failed:
            self._extend_options(winner)

    def _extend_grid(self, leader: Candidate, is_winner: bool) -> bool:
        """Add a decade at each edge that `leader` lies at or ties with, and return whether that added a candidate."""
        at_edges = [each for each in self.outcomes if each.indices == leader.indices and self.edge(each)]
        tied = [each for each in at_edges if each == leader or self._ties(leader, each)]
        beyond = [alpha for each in tied for alpha in _multiples(each.alpha, BEYOND[self.edge(each)])]
        alphas = sorted(alpha for alpha in beyond if alpha > 0)
        if not alphas or self.extensions[leader.indices] >= self.search.extend:
            return False
        self.extensions[leader.indices] += 1
        if is_winner:
            tried = ", ".join(map(show, alphas))
            log.debug("%s: the best score is at the edge, so the grid extends to %s", self.name, tried)
        return self._add_candidates(leader.indices, alphas)

    def _refine_grid(self, leader: Candidate, factor: float) -> bool:
        """Add step sizes between `leader` and each neighbour more than `factor` away, and return whether any is new."""
        outcomes = self.outcomes[leader]
        if not self.search.refines or mean_outcome(outcomes).unsuccessful:
            return False
        grid = self.grid(leader.indices)
        place = grid.index(leader.alpha)
        neighbours = [alpha for alpha in grid[max(place - 1, 0) : place + 2] if alpha != leader.alpha]
        # One level neighbour is not enough: the best α may lie midway between two that score the same.
        level = [is_level_with(outcomes, self.outcomes[Candidate(leader.indices, alpha)]) for alpha in neighbours]
        if sum(level) == 2 and len(outcomes) > FIRST_SEEDS:
            return False
        alphas = [alpha for neighbour in neighbours for alpha in _alphas_between(leader.alpha, neighbour, factor)]
        return self._add_candidates(leader.indices, alphas)

    def _extend_options(self, winner: Candidate) -> None:
        """Add the combinations next to the winner's that have not been tried, changing one option at a time.

        An option whose winning value is at an edge first gets a new value beyond it.
        """
        for k, (option, index) in enumerate(self.options_at(winner.indices)):
            edge = option.edge(index)
            if edge and option.extensions < self.search.extend and option.extend(edge):
                old, new = show(option.resolved[index]), show(option.resolved[-1])
                log.debug("%s: %s = %s is at the edge, so it extends to %s", self.name, option.name, old, new)
            for neighbour in option.neighbours(index):
                indices = (*winner.indices[:k], neighbour, *winner.indices[k + 1 :])
                if indices not in self.variants:
                    self._add_candidates(indices, _multiples(winner.alpha, [0.1, 1, 10]))


def _outcomes_of(runs: Mapping[Candidate, Sequence[ScoredRun]]) -> dict[Candidate, list[Outcome]]:
    """Return the outcomes of each candidate's `runs` on one curve, with no differences that are only rounding error."""
    merged = iter(without_rounding([run.outcome for by_seed in runs.values() for run in by_seed]))
    return {candidate: [next(merged) for _ in by_seed] for candidate, by_seed in runs.items()}


def _multiples(alpha: float, factors: Sequence[float]) -> list[float]:
    """Return `alpha` times each of `factors`, rounded so that 0.1 × 0.1 is 0.01."""
    return [float(f"{alpha * factor:.12g}") for factor in factors]


def _alphas_between(first: float, second: float, factor: float) -> list[float]:
    """Return step sizes evenly spaced on a log scale: two in a wide gap, one in a narrow one, none within `factor`."""
    ratio = max(first / second, second / first)
    if ratio <= factor:
        return []
    intervals = 3 if ratio > 4 else 2
    return [float(f"{alpha:.3g}") for alpha in np.geomspace(first, second, intervals + 1)[1:-1]]
