"""The choice of α. Every method is judged in the same way."""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.engine.trace import FAILED, OK
from zorun.spec.search import Search
from zorun.stats.intervals import differences, mean_interval
from zorun.stats.scores import run_scores, score_sign, search_of
from zorun.store.results import CURVE, RUN, Results

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    """Of one run, or the mean of several, with the count of those that did not end well. See `run_scores`."""

    unsound: int
    score: float
    final: float
    objective: float


def merit(mean: Outcome, place: float, size: int) -> tuple[float, ...]:
    """The least is the best. `place` is the α's in its grid of this size, from 1."""
    has_value = mean.score < np.inf or mean.final < np.inf
    # A tie goes to the middle of the grid, and among step sizes that all diverge, to the smallest.
    tie = place if mean.unsound else abs(place - (size + 1) / 2)
    return (*np.nan_to_num([*mean[:3], 0 if has_value else mean.objective], nan=np.inf, posinf=np.inf).tolist(), tie)


@np.errstate(over="ignore", invalid="ignore")  # A mean that overflows is no score.
def ranking(results: Results, runs: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each curve's step sizes, best first. One with a diverged seed never beats one without."""
    runs = run_scores(results) if runs is None else runs
    runs = runs.assign(unsound=runs["status"] != OK, failed=runs["status"] == FAILED)
    table = runs.groupby([*CURVE, "method", "alpha"], sort=False, as_index=False).agg(
        score=("score", "mean"),
        final=("final", "mean"),
        objective=("objective", "mean"),
        unsound=("unsound", "sum"),
        failed=("failed", "all"),
    )
    table["decided_by"] = np.select([table["score"] < np.inf, table["final"] < np.inf], ["score", "final"], "objective")
    curves = table.groupby(CURVE, sort=False)
    place, size = curves["alpha"].rank(), curves["alpha"].transform("size")
    table["edge"] = np.select([size == 1, place == 1, place == size], ["only", "lower", "upper"], "")
    means = table[["unsound", "score", "final", "objective"]].itertuples(index=False)
    keys = [merit(Outcome(*row), *where) for row, *where in zip(means, place, size, strict=True)]
    order = sorted(zip(curves.ngroup(), keys, range(len(table)), strict=True))
    table = table.iloc[[position for _, _, position in order]]
    table["score"] *= score_sign(results)
    return table.reset_index(drop=True)


def winners(results: Results) -> pd.DataFrame:
    """Each curve's best α with its runner-up, and whether their difference is within seed noise."""
    runs = run_scores(results)
    scores = runs.set_index(RUN).sort_index()
    rows = []
    for curve, ranked in ranking(results, runs).groupby(CURVE, sort=False):
        row = {**ranked.iloc[0], "runner_up": np.nan, "runner_up_score": np.nan, "within_noise": None}
        if len(ranked) > 1:
            second = ranked.iloc[1]
            deciding = scores[row["decided_by"]]
            is_close = is_noise(deciding[*curve, row["alpha"]], deciding[*curve, second["alpha"]])
            is_close = is_close and second["unsound"] == row["unsound"]
            row |= {"runner_up": second["alpha"], "runner_up_score": second["score"], "within_noise": is_close}
        rows.append(row)
    return pd.DataFrame(rows)


def is_noise(best: pd.Series, second: pd.Series) -> bool:
    # The sign test cannot tell always from never with fewer than six seeds.
    if np.isfinite(best).all() and not np.isfinite(second).any():
        return False
    return bool(mean_interval(differences(second, best)).low <= 0)


def warn_of_fallbacks(results: Results) -> None:
    """Name each curve whose best α was not chosen as the search asks."""
    search, table = search_of(results), ranking(results)
    best = table.drop_duplicates(CURVE)
    for row in best[(best["edge"] != "only") & (best["unsound"] == 0) & (best["decided_by"] != "score")].itertuples():
        log.warning("%s, τ = %d: %s", row.label, row.tau, fallback(search, row.decided_by))


def fallback(search: Search, decided_by: str) -> str:
    if decided_by == "objective":
        return f"no α ends with a value of {search.metric} on every seed, so the final objective decides"
    if search.criterion == "target":
        return "no α reaches the target on every seed, so the final value decides"
    return f"no α has a value of {search.metric} at every checkpoint, so the final value decides"


def at_best_alpha(results: Results) -> pd.DataFrame:
    """The log, with only the best α of each curve."""
    log = results.log
    if not log.drop_duplicates([*CURVE, "alpha"]).duplicated(CURVE).any():
        return log
    return log.merge(ranking(results).drop_duplicates(CURVE)[[*CURVE, "alpha"]])
