"""The choice of α. Every method is judged in the same way."""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.engine.trace import FAILED, OK
from zorun.spec.search import Search
from zorun.stats.curves import converged, last_rows
from zorun.stats.intervals import differences, mean_interval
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


def search_of(results: Results) -> Search:
    return Search(**results.manifest.search)


def run_scores(results: Results) -> pd.DataFrame:
    """Each run's `score`, the metric's `final` value and the final `objective`, signed so that lower is better.

    They are infinite unless the run ended well and has the value.
    """
    search, table = search_of(results), results.log
    metric, sign = results.metric(search.metric).name, results.metric(search.metric).sign
    runs = last_rows(table)[[*RUN, "method", "status"]].reset_index(drop=True)
    run_of_row = table.groupby(RUN, sort=False).ngroup().to_numpy()
    values = sign * table[metric].to_numpy(dtype=float) if metric in table else np.full(len(table), np.nan)
    is_last = np.r_[np.diff(run_of_row) != 0, True]
    final = score = values[is_last]
    if search.criterion != "final":
        spent, budgets = np.zeros((2, len(table)))
        for curve, rows in table.groupby(CURVE, sort=False).indices.items():
            spent[rows] = table[results.budget_axis(curve)].to_numpy()[rows]
            budgets[rows] = results.curve(*curve).budget_amount
        if search.criterion == "area":
            # A run that has converged stays level to the end of its budget.
            has_converged = converged(table)[is_last]
            totals = np.where(has_converged, np.fmax(budgets[is_last], spent[is_last]), spent[is_last])
            shares = np.where(is_last[:-1], 0, np.diff(spent)) / np.where(totals > 0, totals, 1)[run_of_row[:-1]]
            strips = np.where(is_last[:-1], 0, shares * (values[1:] / 2 + values[:-1] / 2))
            level = np.where(has_converged, final * (1 - spent[is_last] / np.where(totals > 0, totals, 1)), 0)
            score = np.where(totals > 0, np.bincount(run_of_row[:-1], strips, len(runs)) + level, final)
        else:
            reached = values <= sign * (search.target or 0)
            score = np.full(len(runs), np.inf)
            np.minimum.at(score, run_of_row[reached], spent[reached])
    objective = table["objective"].to_numpy(dtype=float)[is_last]
    for name, column in (("score", score), ("final", final), ("objective", objective)):
        runs[name] = np.where((runs["status"] == OK) & ~np.isnan(column), column, np.inf)
    return runs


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
    search = search_of(results)
    if search.criterion != "target" and (metric := results.metric(search.metric)).name in results.log:
        table["score"] *= metric.sign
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
