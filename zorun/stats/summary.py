"""The table of final values."""

import numpy as np
import pandas as pd

from zorun.engine.trace import GAVE_UP, OK
from zorun.metrics import BEST, GAP, OBJECTIVE, Metric
from zorun.stats.curves import gave_up, last_rows, mean_and_sigma, unsuccessful_runs_text
from zorun.stats.ranking import at_best_alpha
from zorun.store.results import CURVE, CURVE_AND_ALPHA, Results
from zorun.text import show_among

# Above this many rows, only the best α of each curve is listed.
MOST_ROWS = 60
NOTE = "Mean ± population standard deviation, over the runs that neither diverged nor failed."


def summary(results: Results) -> pd.DataFrame:
    """Return a row of text for each curve and α of `results`, with its final metrics and its cost.

    A metric is given as mean ± σ over the seeds that ended well. The column `status` counts the other seeds,
    and those on which a solver gave up.
    """
    last = last_rows(results.log)
    best = at_best_alpha(results).drop_duplicates(CURVE)[CURVE_AND_ALPHA]
    best_keys = set(best.itertuples(index=False))
    grid_sizes = last.groupby(CURVE)["alpha"].nunique()
    if grid_sizes.sum() > MOST_ROWS:
        last = last.merge(best)
    alphas = last["alpha"].unique()
    rows = []
    for (label, tau, alpha), runs in last.groupby(CURVE_AND_ALPHA, sort=False):
        successful = runs[runs["status"] == OK]
        row = {"label": label, "τ": tau, "α": show_among(alpha, alphas) if alpha else "–", "seeds": len(runs)}
        row |= {metric.name: _cell(metric, successful[metric.name]) for metric in results.metrics if metric.in_summary}
        for cost in ("queries", "gradients"):
            if last[cost].any():
                row[cost] = f"{successful[cost].mean():,.0f}" if len(successful) else "–"
        seconds = runs["seconds"].mean()
        row["seconds"] = f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}"
        given_up = f"{gave_up(runs).sum()}/{len(runs)} {GAVE_UP}" if gave_up(runs).any() else ""
        row["status"] = ", ".join(filter(None, [unsuccessful_runs_text(runs), given_up])) or OK
        if grid_sizes[label, tau] > 1 and (label, tau, alpha) in best_keys:
            row["status"] += ", best α"
        rows.append(row)
    table = pd.DataFrame(rows)
    if any(" ± " in str(cell) for row in rows for cell in row.values()):
        table.attrs["note"] = NOTE
    return table


def without_repeated_metrics(table: pd.DataFrame) -> pd.DataFrame:
    """Return a `summary` without a metric that only repeats another.

    That is `best` if it is within 1% of the objective in every row. It is also the objective if every row has a gap,
    which differs from it only by f*, and if in most rows f* is 0.
    """

    def means(metric: Metric) -> pd.Series:
        return pd.to_numeric(table[metric.name].str.partition(" ")[0], errors="coerce")

    repeated = []
    if BEST.name in table and np.allclose(means(BEST), means(OBJECTIVE), rtol=0.01, atol=0, equal_nan=True):
        repeated.append(BEST.name)
    has_gaps = GAP.name in table and means(GAP).isna().equals(means(OBJECTIVE).isna())
    if has_gaps and (means(GAP) == means(OBJECTIVE)).mean() > 0.5:
        repeated.append(OBJECTIVE.name)
    return table.drop(columns=repeated)


def _cell(metric: Metric, values: pd.Series) -> str:
    """Return the mean ± σ of the final `values` of `metric`, with how many runs have one if some do not."""
    known = values.dropna()
    if known.empty:
        return "never succeeded" if metric.awaits_success and len(values) else "–"
    mean, sigma = mean_and_sigma(known.to_numpy(float)) if np.isfinite(known).all() else (known.mean(), np.nan)
    text = f"{mean:.5g}"
    if len(known) > 1:
        text += f" ± {sigma:.2g}"
    if len(known) < len(values):
        text += f" ({len(known)}/{len(values)} succeeded)"
    return text
