"""What to try next for one method, on one problem or on a whole suite."""

import itertools
import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zorun.engine.setup import Setup
from zorun.spec.expand import Curve
from zorun.spec.search import Search
from zorun.stats.ranking import Edge, GridPosition, Outcome, ScoredCandidate, best_first, edge_of
from zorun.text import show
from zorun.tuning.options import TunedOption
from zorun.tuning.racing import FIRST_SEEDS, RIVALS_TO_DROP, dropped_candidates, is_level_with, mean_outcome
from zorun.tuning.shared import mean_ranks

log = logging.getLogger(__name__)

# Neighbouring step sizes end within this factor. Options that are out of contention get only the coarser one.
FINE, COARSE = 1.5, 2.2
# For each dial, the position of one of its values.
OptionIndices = tuple[int, ...]


class Candidate(NamedTuple):
    indices: OptionIndices
    alpha: float


class ScoredRun(NamedTuple):
    outcome: Outcome
    failed: bool
    queries: int
    gradients: int
    seconds: float


# By the setup's key and the seed.
ScoredRuns = Mapping[tuple[str, int], ScoredRun]


class Tuner:
    """Each choice of options has a grid of α of its own, since the best α moves with them."""

    def __init__(
        self,
        name: str,
        curves: Sequence[Curve],
        tuned_options: list[TunedOption],
        grid: list[float],
        search: Search,
        seeds: list[int],
    ) -> None:
        self.name, self.curves, self.tuned_options, self.search, self.seeds = name, curves, tuned_options, search, seeds
        self.variants: dict[OptionIndices, list[Curve]] = {}
        # A setup for each curve.
        self.setups: dict[Candidate, list[Setup]] = {}
        self.extensions: Counter[OptionIndices] = Counter()
        self.outcomes: dict[Candidate, list[Outcome]] = {}
        self.failed: set[Candidate] = set()
        for indices in itertools.product(*(range(len(option.values)) for option in tuned_options)):
            self.add_candidates(indices, grid)

    def add_candidates(self, indices: OptionIndices, alphas: Sequence[float]) -> bool:
        """Returns whether any candidate is new."""
        if indices not in self.variants:
            changes = {
                option.setting: option.values[index] for option, index in zip(self.tuned_options, indices, strict=True)
            }
            self.variants[indices] = [curve.with_options(changes) if changes else curve for curve in self.curves]
        new = [alpha for alpha in dict.fromkeys(alphas) if 0 <= alpha < np.inf and (indices, alpha) not in self.setups]
        for alpha in new:
            self.setups[Candidate(indices, alpha)] = [
                replace(each.first, alpha=alpha) for each in self.variants[indices]
            ]
        return bool(new)

    def update_outcomes(self, scores: ScoredRuns) -> None:
        runs = {candidate: self.runs_of(candidate, scores) for candidate in self.setups}
        runs = {candidate: by_curve for candidate, by_curve in runs.items() if by_curve[0]}
        fields = []
        for k in range(len(self.curves)):
            fields.append({candidate: [run.outcome for run in by_curve[k]] for candidate, by_curve in runs.items()})
        self.outcomes = fields[0] if len(fields) == 1 else mean_ranks(fields)
        self.failed = {each for each, by_curve in runs.items() if all(run.failed for row in by_curve for run in row)}

    def runs_of(self, candidate: Candidate, scores: ScoredRuns) -> list[list[ScoredRun]]:
        """For each curve, on the seeds that all of them have."""
        keys = [setup.key for setup in self.setups[candidate]]
        seeds = list(itertools.takewhile(lambda seed: all((key, seed) in scores for key in keys), self.seeds))
        return [[scores[key, seed] for seed in seeds] for key in keys]

    def is_whole(self, candidate: Candidate) -> bool:
        return len(self.outcomes.get(candidate, ())) == len(self.seeds)

    def new_setups(self) -> list[Setup]:
        """Those that have yet to run their first seeds."""
        return [
            setup for candidate, setups in self.setups.items() if candidate not in self.outcomes for setup in setups
        ]

    def surviving_setups(self) -> list[Setup]:
        """Those that have earned the other seeds."""
        dropped = dropped_candidates(self.outcomes) if self.search.races else set()
        waiting = [
            candidate for candidate in self.outcomes if not self.is_whole(candidate) and candidate not in dropped
        ]
        return [setup for candidate in waiting for setup in self.setups[candidate]]

    def grid(self, indices: OptionIndices) -> list[float]:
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
                options=[
                    option.position(index) for option, index in zip(self.tuned_options, candidate.indices, strict=True)
                ],
                skipped_seeds=len(self.seeds) - len(outcomes),
            )
        return best_first(scored)

    def edge(self, candidate: Candidate) -> Edge:
        """Return the end of its grid that the candidate's α lies at. A method without a step size is at none."""
        return edge_of(candidate.alpha, self.grid(candidate.indices)) if candidate.alpha else ""

    def propose(self) -> None:
        """Enter the next candidates. Options are extended last, once their step sizes are settled."""
        ranking = self.ranking()
        contenders = {candidate.indices for candidate in ranking[:RIVALS_TO_DROP]}
        leaders = {candidate.indices: candidate for candidate in reversed(ranking)}
        is_busy = False
        for leader in leaders.values():
            if leader.alpha and leader not in self.failed:
                is_busy |= self._extend(leader, is_winner=leader == ranking[0]) or self._refine(leader, contenders)
        if not is_busy and ranking[0] not in self.failed:
            self._extend_options(ranking[0])

    def _extend(self, leader: Candidate, is_winner: bool) -> bool:
        factors = {"upper": [10.0], "lower": [0.1], "only": [0.1, 10.0]}.get(self.edge(leader), [])
        if not factors or self.extensions[leader.indices] >= self.search.extend:
            return False
        self.extensions[leader.indices] += 1
        alphas = [alpha for factor in factors if (alpha := float(f"{leader.alpha * factor:.12g}"))]
        if is_winner:
            tried = ", ".join(map(show, alphas))
            log.info("%s: α = %s is at the edge, so the grid extends to %s", self.name, show(leader.alpha), tried)
        return self.add_candidates(leader.indices, alphas)

    def _refine(self, leader: Candidate, contenders: set[OptionIndices]) -> bool:
        if not self.search.refines or mean_outcome(self.outcomes[leader]).unsuccessful:
            return False
        grid = self.grid(leader.indices)
        place = grid.index(leader.alpha)
        neighbours = [alpha for alpha in grid[max(place - 1, 0) : place + 2] if alpha != leader.alpha]
        # One level neighbour is not enough: the best α may lie midway between two that score the same.
        level = [
            is_level_with(self.outcomes[leader], self.outcomes[Candidate(leader.indices, alpha)])
            for alpha in neighbours
        ]
        if sum(level) == 2 and len(self.outcomes[leader]) > FIRST_SEEDS:
            return False
        finest = FINE if leader.indices in contenders else COARSE
        alphas = [alpha for neighbour in neighbours for alpha in _between(leader.alpha, neighbour, finest)]
        return self.add_candidates(leader.indices, alphas)

    def _extend_options(self, winner: Candidate) -> None:
        """Each option is moved on its own: to a new value where the winner is at an edge, and to any not yet met."""
        for k, option in enumerate(self.tuned_options):
            edge = option.edge(winner.indices[k])
            if edge and option.extensions < self.search.extend and option.extend(edge):
                old, new = show(option.resolved[winner.indices[k]]), show(option.resolved[-1])
                log.info("%s: %s = %s is at the edge, so it extends to %s", self.name, option.name, old, new)
            for index in option.neighbours(winner.indices[k]):
                indices = (*winner.indices[:k], index, *winner.indices[k + 1 :])
                if indices not in self.variants:
                    self.add_candidates(indices, [float(f"{winner.alpha * factor:.12g}") for factor in (0.1, 1, 10)])


def _between(first: float, second: float, finest: float) -> list[float]:
    """Step sizes evenly spaced in the logarithm: two in a wide gap, one in a narrow one."""
    factor = max(first / second, second / first)
    parts = 1 if factor <= finest else 3 if factor > 4 else 2
    return [float(f"{alpha:.3g}") for alpha in np.geomspace(first, second, parts + 1)[1:-1]]
