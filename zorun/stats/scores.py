"""The score of each run of a log, by the criterion and the metric in the spec's `search`."""

import numpy as np
import pandas as pd

from zorun.engine.trace import OK
from zorun.spec.search import Search
from zorun.stats.curves import stopped_early
from zorun.store.results import CURVE, RUN, Results


def search_of(results: Results) -> Search:
    """Return the `search` settings of the spec that made `results`."""
    return Search(**results.manifest.search)


def score_sign(results: Results) -> int:
    """Return the factor that turns a score of `run_scores` into the one that users see: −1 for an accuracy, say."""
    search = search_of(results)
    return 1 if search.criterion == "target" else results.metric(search.metric).sign


def run_scores(results: Results) -> pd.DataFrame:
    """Return a row for each run, with its `score`, the metric's `final` value and the final `objective`.

    The three are signed so that lower is better. They are infinite unless the run ended well and has the value.
    The `offset` is that of an `Outcome`. The other columns identify the run, and give its `method` and its `status`.
    """
    search, log = search_of(results), results.log
    metric = results.metric(search.metric)
    values = metric.sign * log[metric.name].to_numpy(dtype=float) if metric.name in log else np.full(len(log), np.nan)
    run_of_row = log.groupby(RUN, sort=False).ngroup().to_numpy()
    is_last = np.r_[np.diff(run_of_row) != 0, True]
    runs = log.loc[is_last, [*RUN, "method", "status"]].reset_index(drop=True)

    final = values[is_last]
    if search.criterion == "final":
        score = final
    elif search.criterion == "best":
        score = np.full(len(runs), np.nan)
        np.fmin.at(score, run_of_row, values)
    elif search.criterion == "area":
        score = _mean_over_budget(results, values, run_of_row, is_last)
    else:
        spent, _ = _spent_and_budget(results)
        reached = values <= metric.sign * (search.target or 0)
        score = np.full(len(runs), np.inf)
        np.minimum.at(score, run_of_row[reached], spent[reached])

    objective = log["objective"].to_numpy(dtype=float)[is_last]
    for name, column in (("score", score), ("final", final), ("objective", objective)):
        runs[name] = np.where((runs["status"] == OK) & ~np.isnan(column), column, np.inf)
    with np.errstate(invalid="ignore"):
        runs["offset"] = np.nan_to_num(abs(objective - final), posinf=0) if metric.name == "gap" else 0.0
    return runs


def _spent_and_budget(results: Results) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each row of the log, how much of its budget the run has spent, and the whole budget."""
    log = results.log
    spent, budget = np.zeros((2, len(log)))
    for curve, rows in log.groupby(CURVE, sort=False).indices.items():
        spent[rows] = log[results.budget_axis(curve)].to_numpy()[rows]
        budget[rows] = results.curve(*curve).budget_amount
    return spent, budget


def _mean_over_budget(results: Results, values: np.ndarray, run_of_row: np.ndarray, is_last: np.ndarray) -> np.ndarray:
    """Return each run's mean of `values` over its budget, by the trapezoidal rule.

    The three arrays have an entry for each row of the log: its value, its run's number, and whether it ends its run.
    """
    spent, budget = _spent_and_budget(results)
    final, spent_in_all = values[is_last], spent[is_last]
    # A run that stopped early keeps its final value to the end of its budget.
    has_stopped = stopped_early(results.log)[is_last]
    length = np.where(has_stopped, np.fmax(budget[is_last], spent_in_all), spent_in_all)
    divisor = np.where(length > 0, length, 1)
    widths = np.where(is_last[:-1], 0, np.diff(spent)) / divisor[run_of_row[:-1]]
    trapezoids = np.where(is_last[:-1], 0, widths * (values[1:] / 2 + values[:-1] / 2))
    after_the_end = np.where(has_stopped, final * (1 - spent_in_all / divisor), 0)
    return np.where(length > 0, np.bincount(run_of_row[:-1], trapezoids, len(final)) + after_the_end, final)
