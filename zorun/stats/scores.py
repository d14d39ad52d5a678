"""The score of each run of a log, by the criterion and the metric in the spec's `search`."""

import numpy as np
import pandas as pd

from zorun.engine.trace import OK, UNFINISHED
from zorun.spec.search import Search
from zorun.stats.curves import stopped_early
from zorun.store.results import CURVE, RUN, Results

# Only a look at a sweep under way has unfinished runs. It shows the step size that is best so far.
SCORED = (OK, UNFINISHED)


def search_of(results: Results) -> Search:
    """Return the `search` settings of the spec that made `results`."""
    return Search(**results.manifest.search)


def score_sign(results: Results) -> int:
    """Return the factor that turns a score of `run_scores` into the one that users see: −1 for an accuracy, say."""
    search = search_of(results)
    return 1 if search.criterion == "target" else results.metric(search.metric).sign


def run_scores(results: Results) -> pd.DataFrame:
    """Return a row for each run, with its `score`, the metric's `final` value and the final `objective`.

    The three are signed so that lower is better. They are infinite if the run diverged or failed, or lacks the value.
    The `offset` is that of an `Outcome`. The other columns identify the run, and give its `method` and its `status`.
    """
    search, log = search_of(results), results.log
    metric = results.metric(search.metric)
    values = log[metric.name].to_numpy(dtype=float) if metric.name in log else np.full(len(log), np.nan)
    spent, budget = _spent_and_budget(results)
    # A run that stopped early keeps its final value to the end of its budget.
    ends = np.where(stopped_early(log), np.fmax(budget, spent), spent)
    rows_of_runs = sorted(log.groupby(RUN).indices.values(), key=lambda rows: rows[0])
    last = [rows[-1] for rows in rows_of_runs]
    runs = log.iloc[last][[*RUN, "method", "status"]].reset_index(drop=True)

    are_noisy = [metric.name in results.curve(*curve).noisy_columns for curve in runs[CURVE].itertuples(index=False)]
    score = np.array(
        [
            search.score(values[rows], metric.sign, spent[rows], ends[rows[-1]], is_noisy)
            for rows, is_noisy in zip(rows_of_runs, are_noisy, strict=True)
        ]
    )
    final = metric.sign * values[last]
    objective = log["objective"].to_numpy(dtype=float)[last]
    for name, column in (("score", score), ("final", final), ("objective", objective)):
        runs[name] = np.where(runs["status"].isin(SCORED) & ~np.isnan(column), column, np.inf)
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
