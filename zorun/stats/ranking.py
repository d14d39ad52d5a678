"""Which step size, and which values of the tuned options, are the best. Every method is judged in the same way.

`best_first` is the only ranker, and `_tie_breakers` is the whole rule for ties. `zorun grid-search` gives it the
candidates of a search. `ranking` gives it the step sizes of a stored log, for the figures, the claims and `compare`.
Values that differ only by rounding error count as equal.
"""

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from zorun.engine.trace import FAILED
from zorun.spec.search import Search
from zorun.stats.rounding import with_ties
from zorun.stats.scores import SCORED, run_scores, score_sign, search_of
from zorun.store.results import CURVE, CURVE_AND_ALPHA, Results
from zorun.text import show

log = logging.getLogger(__name__)

Key = TypeVar("Key")
# The end of its grid that a value lies at: "only" if the grid has no other value, and "" if it lies inside.
Edge = Literal["lower", "upper", "only", ""]

NO_SOUND_ALPHA = "every α has a seed that diverged or failed, so there is no true winner; try smaller step sizes"


class Outcome(NamedTuple):
    """How one run ended, or the mean of that over several runs. Lower is better, and infinity means no value.

    Attributes:
        unsuccessful: How many of the runs diverged or failed.
        score: The score by the search's criterion.
        final: The final value of the search's metric.
        objective: The final value of the objective.
        offset: |f*| if the metric is the gap, and otherwise 0. The rounding error of a gap is relative to it.
    """

    unsuccessful: int
    score: float
    final: float
    objective: float
    offset: float = 0.0

    @property
    def decided_by(self) -> str:
        """The name of the field that it is judged by: `score` if it has one, or else `final`, or else `objective`."""
        if self.score < math.inf:
            return "score"
        return "final" if self.final < math.inf else "objective"

    def ties_with(self, other: "Outcome") -> bool:
        """Return whether `other` has as many unsuccessful runs, and the same value in the field that decides."""
        first, second = without_rounding([self, other])
        name = first.decided_by
        is_alike = first.unsuccessful == second.unsuccessful and name == second.decided_by
        return is_alike and getattr(first, name) == getattr(second, name)


def without_rounding(outcomes: Collection[Outcome]) -> list[Outcome]:
    """Return `outcomes`, with values that differ only by rounding error replaced by the least of them."""
    counts, *columns, offsets = zip(*outcomes, strict=True)
    offset = max(offsets)
    # A mean is NaN if its sum overflows, or has infinities of both signs. That counts as no value.
    merged = [with_ties(column, offset) for column in columns]
    return list(map(Outcome, counts, *merged, [offset] * len(counts)))


class GridPosition(NamedTuple):
    """Where a value stands among all the values that were tried for α, or for a tuned option.

    Attributes:
        place: Its place from 0. Numbers are in rising order, and other values in the order of the spec.
        size: How many values there are.
        is_numeric: Whether the values are numbers.
    """

    place: int
    size: int
    is_numeric: bool = True


class ScoredCandidate(NamedTuple):
    """All that decides the rank of a candidate, which is a step size with a value of each tuned option.

    Attributes:
        mean: Its mean outcome over the seeds that it ran on.
        alpha: The position of its step size.
        options: The position of its value of each tuned option.
        skipped_seeds: How many seeds it did not run on, because the search gave up on it.
    """

    mean: Outcome
    alpha: GridPosition
    options: Sequence[GridPosition] = ()
    skipped_seeds: int = 0


def best_first(candidates: Mapping[Key, ScoredCandidate]) -> list[Key]:
    """Return the keys of `candidates`, from the best candidate to the worst.

    Those with a diverged or failed run come last. Apart from that, those that a search kept for more seeds win, then
    fewer diverged or failed runs, and then the lower score. Candidates that tie in every respect keep their order.
    """
    means = dict(zip(candidates, without_rounding([each.mean for each in candidates.values()]), strict=True))

    def sort_key(key: Key) -> tuple[float, ...]:
        candidate, mean = candidates[key], means[key]
        tie_breakers = _tie_breakers(candidate._replace(mean=mean))
        return mean.unsuccessful > 0, candidate.skipped_seeds, mean.unsuccessful, mean.score, *tie_breakers

    return sorted(candidates, key=sort_key)


def _tie_breakers(candidate: ScoredCandidate) -> tuple[float, ...]:
    """Return the numbers that decide between equal scores. The first that differs decides, and the lower one wins.

    docs/tuning.md states this order for users.
    """
    mean = candidate.mean
    # The objective counts only for a candidate that has no value of the metric at all.
    objective = mean.objective if mean.decided_by == "objective" else 0
    # An option's tie goes to the middle one of numbers, and to the first of any other values.
    options = sum(_distance_from_middle(each) if each.is_numeric else each.place for each in candidate.options)
    # A tie of α goes to the middle of the grid, but among step sizes that diverge, to the smallest.
    alpha = candidate.alpha.place if mean.unsuccessful else _distance_from_middle(candidate.alpha)
    return mean.final, objective, options, alpha


def _distance_from_middle(position: GridPosition) -> float:
    return abs(position.place - (position.size - 1) / 2)


def edge_of(value: float, grid: Sequence[float]) -> Edge:
    """Return the end of `grid`, which is in rising order, that `value` lies at."""
    if len(grid) == 1:
        return "only"
    if value == grid[-1]:
        return "upper"
    return "lower" if value == grid[0] else ""


def ranking(results: Results) -> pd.DataFrame:
    """Return a row for each step size of each curve of `results`, with each curve's best first.

    Beside `label`, `tau`, `method` and `alpha`, the columns are the fields of the mean `Outcome`, its `decided_by`,
    the `edge` of the grid, whether every run `failed`, and whether it `ties` with the curve's best. The `score` has
    the sign that users see.
    """
    table = _mean_outcomes(results)
    means = list(map(Outcome, *(table[name].tolist() for name in Outcome._fields)))
    alphas = table["alpha"].tolist()
    order: list[int] = []
    edges: list[Edge] = []
    ties: list[bool] = []
    for rows in sorted(rows.tolist() for rows in table.groupby(CURVE).indices.values()):
        grid = sorted(alphas[row] for row in rows)
        positions = {alpha: GridPosition(place, len(grid)) for place, alpha in enumerate(grid)}
        ranked = best_first({row: ScoredCandidate(means[row], positions[alphas[row]]) for row in rows})
        order += ranked
        edges += [edge_of(alphas[row], grid) for row in ranked]
        ties += [means[row].ties_with(means[ranked[0]]) for row in ranked]
    table["score"] *= score_sign(results)
    table["decided_by"] = [mean.decided_by for mean in means]
    return table.iloc[order].assign(edge=edges, ties=ties).reset_index(drop=True)


@np.errstate(over="ignore", invalid="ignore")  # A score or a mean that overflows counts as no score.
def _mean_outcomes(results: Results) -> pd.DataFrame:
    """Return a row for each step size of each curve, with its mean outcome and whether every run `failed`."""
    runs = run_scores(results)
    runs = runs.assign(unsuccessful=~runs["status"].isin(SCORED), failed=runs["status"] == FAILED)
    return runs.groupby([*CURVE, "method", "alpha"], sort=False, as_index=False).agg(
        score=("score", "mean"),
        final=("final", "mean"),
        objective=("objective", "mean"),
        offset=("offset", "mean"),
        unsuccessful=("unsuccessful", "sum"),
        failed=("failed", "all"),
    )


def at_best_alpha(results: Results) -> pd.DataFrame:
    """Return the rows of the log that belong to the best α of their curve."""
    table = results.log
    return table.merge(ranking(results).drop_duplicates(CURVE)[CURVE_AND_ALPHA]) if _has_grid(table) else table


def _has_grid(table: pd.DataFrame) -> bool:
    return table[CURVE_AND_ALPHA].drop_duplicates().duplicated(CURVE).any()


def warn_of_fallbacks(results: Results) -> None:
    """Warn of each curve whose best α was not chosen by its score, because it has none or because others tie."""
    if not _has_grid(results.log):
        return
    search = search_of(results)
    for (label, tau), rows in ranking(results).query("edge != 'only'").groupby(CURVE, sort=False):
        best = rows.iloc[0]
        tied = [(row.alpha, row.edge) for row in rows.itertuples() if row.ties]
        messages = [fallback_message(search, best["decided_by"]), tie_message("α", tied, len(rows))]
        for message in [NO_SOUND_ALPHA] if best["unsuccessful"] else filter(None, messages):
            log.warning("%s, τ = %d: %s", label, tau, message)


def tie_message(name: str, tied: Sequence[tuple[object, Edge]], tried: int) -> str:
    """Return the warning that the best value of a setting ties with all the others, or with one at an edge, if it does.

    Args:
        name: The setting, such as α.
        tied: The best value and then those that tie with it, each with the edge that it lies at.
        tried: How many values were tried.
    """
    (best, _), *others = tied
    if others and len(tied) == tried:
        return f"all {tried} values of {name} tie, so there is no true winner"
    if at_edge := " and ".join(show(value) for value, edge in others if edge):
        return f"the best {name}, {show(best)}, ties with {at_edge} at the edge, so a better one may lie beyond"
    return ""


def fallback_message(search: Search, decided_by: str) -> str:
    """Return the text that says why `decided_by` chose the best α, or nothing if the score of `search` did."""
    if decided_by == "score":
        return ""
    if decided_by == "objective":
        return f"no α ends with a value of {search.metric} on every seed, so the final objective decides"
    if search.criterion == "target":
        return "no α reaches the target on every seed, so the final value decides"
    return f"no α has a value of {search.metric} at every checkpoint, so the final value decides"
