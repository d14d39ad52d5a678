"""Which step size, and which values of the tuned options, are the best. Every method is judged in the same way.

`best_first` is the only ranker, and `_tie_breakers` is the whole rule for ties. `zorun grid-search` gives it the
candidates of a search. `ranking` gives it the step sizes of a stored log, for the figures, the claims and `compare`.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from zorun.engine.trace import FAILED, OK
from zorun.spec.search import Search
from zorun.stats.scores import run_scores, score_sign, search_of
from zorun.store.results import CURVE, CURVE_AND_ALPHA, Results

log = logging.getLogger(__name__)

Key = TypeVar("Key")
# The end of its grid that a value lies at: "only" if the grid has no other value, and "" if it lies inside.
Edge = Literal["lower", "upper", "only", ""]


class Outcome(NamedTuple):
    """How one run ended, or the mean of that over several runs. Lower is better, and infinity means no value.

    Attributes:
        unsuccessful: How many of the runs diverged or failed.
        score: The score by the search's criterion.
        final: The final value of the search's metric.
        objective: The final value of the objective.
    """

    unsuccessful: int
    score: float
    final: float
    objective: float

    @property
    def decided_by(self) -> str:
        """The name of the field that it is judged by: `score` if it has one, or else `final`, or else `objective`."""
        if self.score < math.inf:
            return "score"
        return "final" if self.final < math.inf else "objective"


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
        skipped_seeds: How many seeds it did not run on, because the search dropped it early.
    """

    mean: Outcome
    alpha: GridPosition
    options: Sequence[GridPosition] = ()
    skipped_seeds: int = 0


def best_first(candidates: Mapping[Key, ScoredCandidate]) -> list[Key]:
    """Return the keys of `candidates`, from the best candidate to the worst.

    Those that were dropped early come last. Apart from that, fewer diverged or failed runs win, and then the lower
    score. Candidates that tie in every respect keep their order.
    """

    def sort_key(key: Key) -> list[float]:
        candidate = candidates[key]
        numbers = (candidate.skipped_seeds, candidate.mean.unsuccessful, candidate.mean.score)
        # A mean is NaN if its sum overflows, or has infinities of both signs. That counts as no value.
        return [math.inf if math.isnan(number) else number for number in (*numbers, *_tie_breakers(candidate))]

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
    # A winner at an edge would make the tuner extend the grid, again and again if the scores stay equal.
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
    the `edge` of the grid, and whether every run `failed`. The `score` has the sign that users see.
    """
    table = _mean_outcomes(results)
    means = list(map(Outcome, *(table[name].tolist() for name in Outcome._fields)))
    alphas = table["alpha"].tolist()
    order: list[int] = []
    edges: list[Edge] = []
    for rows in sorted(rows.tolist() for rows in table.groupby(CURVE).indices.values()):
        grid = sorted(alphas[row] for row in rows)
        positions = {alpha: GridPosition(place, len(grid)) for place, alpha in enumerate(grid)}
        ranked = best_first({row: ScoredCandidate(means[row], positions[alphas[row]]) for row in rows})
        order += ranked
        edges += [edge_of(alphas[row], grid) for row in ranked]
    table["score"] *= score_sign(results)
    table["decided_by"] = [mean.decided_by for mean in means]
    return table.iloc[order].assign(edge=edges).reset_index(drop=True)


@np.errstate(over="ignore", invalid="ignore")  # A score or a mean that overflows counts as no score.
def _mean_outcomes(results: Results) -> pd.DataFrame:
    """Return a row for each step size of each curve, with its mean outcome and whether every run `failed`.

    pandas compensates its sums for rounding, so a mean can differ in its last digit from the one that a search forms.
    """
    runs = run_scores(results)
    runs = runs.assign(unsuccessful=runs["status"] != OK, failed=runs["status"] == FAILED)
    return runs.groupby([*CURVE, "method", "alpha"], sort=False, as_index=False).agg(
        score=("score", "mean"),
        final=("final", "mean"),
        objective=("objective", "mean"),
        unsuccessful=("unsuccessful", "sum"),
        failed=("failed", "all"),
    )


def at_best_alpha(results: Results) -> pd.DataFrame:
    """Return the rows of the log that belong to the best α of their curve."""
    table = results.log
    has_grid = table.drop_duplicates(CURVE_AND_ALPHA).duplicated(CURVE).any()
    if not has_grid:
        return table
    return table.merge(ranking(results).drop_duplicates(CURVE)[CURVE_AND_ALPHA])


def warn_of_fallbacks(results: Results) -> None:
    """Warn of each curve whose best α had no score, and so was chosen by a final value."""
    search = search_of(results)
    for best in ranking(results).drop_duplicates(CURVE).itertuples():
        if best.edge != "only" and not best.unsuccessful and best.decided_by != "score":
            log.warning("%s, τ = %d: %s", best.label, best.tau, fallback_message(search, best.decided_by))


def fallback_message(search: Search, decided_by: str) -> str:
    """Return the text that says why `decided_by`, and not the score that `search` asks for, chose the best α."""
    if decided_by == "objective":
        return f"no α ends with a value of {search.metric} on every seed, so the final objective decides"
    if search.criterion == "target":
        return "no α reaches the target on every seed, so the final value decides"
    return f"no α has a value of {search.metric} at every checkpoint, so the final value decides"
