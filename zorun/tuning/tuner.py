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
from zorun.stats.ranking import Outcome, merit
from zorun.text import show
from zorun.tuning.options import TunedOption
from zorun.tuning.racing import BETTERS, FIRST_SEEDS, hopeless, is_level_with, mean_outcome, pooled

log = logging.getLogger(__name__)

# Neighbouring step sizes end within this factor. Options that are out of contention get only the coarser one.
FINE, COARSE = 1.5, 2.2
# For each dial, the position of one of its values.
Picks = tuple[int, ...]


class Candidate(NamedTuple):
    picks: Picks
    alpha: float


class Scored(NamedTuple):
    outcome: Outcome
    failed: bool
    queries: int
    gradients: int
    seconds: float


# By the setup's key and the seed.
Scores = Mapping[tuple[str, int], Scored]


class Tuner:
    """Each choice of options has a grid of α of its own, since the best α moves with them."""

    def __init__(
        self,
        name: str,
        curves: Sequence[Curve],
        dials: list[TunedOption],
        grid: list[float],
        search: Search,
        seeds: list[int],
    ) -> None:
        self.name, self.curves, self.dials, self.search, self.seeds = name, curves, dials, search, seeds
        self.variants: dict[Picks, list[Curve]] = {}
        # A setup for each curve.
        self.setups: dict[Candidate, list[Setup]] = {}
        self.extensions: Counter[Picks] = Counter()
        self.field: dict[Candidate, list[Outcome]] = {}
        self.failed: set[Candidate] = set()
        for picks in itertools.product(*(range(len(dial.values)) for dial in dials)):
            self.enter(picks, grid)

    def enter(self, picks: Picks, alphas: Sequence[float]) -> bool:
        """Returns whether any candidate is new."""
        if picks not in self.variants:
            changes = {dial.setting: dial.values[pick] for dial, pick in zip(self.dials, picks, strict=True)}
            self.variants[picks] = [curve.with_options(changes) if changes else curve for curve in self.curves]
        new = [alpha for alpha in dict.fromkeys(alphas) if 0 <= alpha < np.inf and (picks, alpha) not in self.setups]
        for alpha in new:
            self.setups[Candidate(picks, alpha)] = [replace(each.first, alpha=alpha) for each in self.variants[picks]]
        return bool(new)

    def read(self, scores: Scores) -> None:
        runs = {candidate: self.runs_of(candidate, scores) for candidate in self.setups}
        runs = {candidate: by_curve for candidate, by_curve in runs.items() if by_curve[0]}
        fields = []
        for k in range(len(self.curves)):
            fields.append({candidate: [run.outcome for run in by_curve[k]] for candidate, by_curve in runs.items()})
        self.field = fields[0] if len(fields) == 1 else pooled(fields)
        self.failed = {each for each, by_curve in runs.items() if all(run.failed for row in by_curve for run in row)}

    def runs_of(self, candidate: Candidate, scores: Scores) -> list[list[Scored]]:
        """For each curve, on the seeds that all of them have."""
        keys = [setup.key for setup in self.setups[candidate]]
        seeds = list(itertools.takewhile(lambda seed: all((key, seed) in scores for key in keys), self.seeds))
        return [[scores[key, seed] for seed in seeds] for key in keys]

    def is_whole(self, candidate: Candidate) -> bool:
        return len(self.field.get(candidate, ())) == len(self.seeds)

    def newcomers(self) -> list[Setup]:
        """Those that have yet to run their first seeds."""
        return [setup for candidate, setups in self.setups.items() if candidate not in self.field for setup in setups]

    def survivors(self) -> list[Setup]:
        """Those that have earned the other seeds."""
        dropped = hopeless(self.field) if self.search.races else set()
        waiting = [candidate for candidate in self.field if not self.is_whole(candidate) and candidate not in dropped]
        return [setup for candidate in waiting for setup in self.setups[candidate]]

    def grid(self, picks: Picks) -> list[float]:
        return sorted(candidate.alpha for candidate in self.setups if candidate.picks == picks)

    def ranking(self) -> list[Candidate]:
        """Best first. Those that were dropped come last."""
        grids = {picks: self.grid(picks) for picks in self.variants}

        def key(candidate: Candidate) -> tuple[object, ...]:
            grid, outcomes = grids[candidate.picks], self.field[candidate]
            *means, tie = merit(mean_outcome(outcomes), grid.index(candidate.alpha) + 1, len(grid))
            off_centre = sum(dial.off_centre(pick) for dial, pick in zip(self.dials, candidate.picks, strict=True))
            return -len(outcomes), means, off_centre, tie

        return sorted(self.field, key=key)

    def edge(self, candidate: Candidate) -> str:
        grid = self.grid(candidate.picks)
        if not candidate.alpha:
            return ""
        return "only" if len(grid) == 1 else {grid[0]: "lower", grid[-1]: "upper"}.get(candidate.alpha, "")

    def propose(self) -> None:
        """Enter the next candidates. Options are extended last, once their step sizes are settled."""
        ranking = self.ranking()
        contenders = {candidate.picks for candidate in ranking[:BETTERS]}
        leaders = {candidate.picks: candidate for candidate in reversed(ranking)}
        is_busy = False
        for leader in leaders.values():
            if leader.alpha and leader not in self.failed:
                is_busy |= self._extend(leader, is_winner=leader == ranking[0]) or self._refine(leader, contenders)
        if not is_busy and ranking[0] not in self.failed:
            self._extend_options(ranking[0])

    def _extend(self, leader: Candidate, is_winner: bool) -> bool:
        factors = {"upper": [10.0], "lower": [0.1], "only": [0.1, 10.0]}.get(self.edge(leader), [])
        if not factors or self.extensions[leader.picks] >= self.search.extend:
            return False
        self.extensions[leader.picks] += 1
        alphas = [alpha for factor in factors if (alpha := float(f"{leader.alpha * factor:.12g}"))]
        if is_winner:
            tried = ", ".join(map(show, alphas))
            log.info("%s: α = %s is at the edge, so the grid extends to %s", self.name, show(leader.alpha), tried)
        return self.enter(leader.picks, alphas)

    def _refine(self, leader: Candidate, contenders: set[Picks]) -> bool:
        if not self.search.refines or mean_outcome(self.field[leader]).unsound:
            return False
        grid = self.grid(leader.picks)
        place = grid.index(leader.alpha)
        neighbours = [alpha for alpha in grid[max(place - 1, 0) : place + 2] if alpha != leader.alpha]
        # One level neighbour is not enough: the best α may lie midway between two that score the same.
        level = [is_level_with(self.field[leader], self.field[Candidate(leader.picks, alpha)]) for alpha in neighbours]
        if sum(level) == 2 and len(self.field[leader]) > FIRST_SEEDS:
            return False
        finest = FINE if leader.picks in contenders else COARSE
        alphas = [alpha for neighbour in neighbours for alpha in _between(leader.alpha, neighbour, finest)]
        return self.enter(leader.picks, alphas)

    def _extend_options(self, winner: Candidate) -> None:
        """Each option is moved on its own: to a new value where the winner is at an edge, and to any not yet met."""
        for k, dial in enumerate(self.dials):
            edge = dial.edge(winner.picks[k])
            if edge and dial.extensions < self.search.extend and dial.extend(edge):
                old, new = show(dial.resolved[winner.picks[k]]), show(dial.resolved[-1])
                log.info("%s: %s = %s is at the edge, so it extends to %s", self.name, dial.name, old, new)
            for pick in dial.neighbours(winner.picks[k]):
                picks = (*winner.picks[:k], pick, *winner.picks[k + 1 :])
                if picks not in self.variants:
                    self.enter(picks, [float(f"{winner.alpha * factor:.12g}") for factor in (0.1, 1, 10)])


def _between(first: float, second: float, finest: float) -> list[float]:
    """Step sizes evenly spaced in the logarithm: two in a wide gap, one in a narrow one."""
    factor = max(first / second, second / first)
    parts = 1 if factor <= finest else 3 if factor > 4 else 2
    return [float(f"{alpha:.3g}") for alpha in np.geomspace(first, second, parts + 1)[1:-1]]
