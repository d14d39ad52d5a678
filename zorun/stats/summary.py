"""The table of final values."""

import numpy as np
import pandas as pd

from zorun.engine.trace import OK
from zorun.metrics import Metric
from zorun.stats.curves import casualties, last_rows, mean_and_sigma
from zorun.stats.ranking import at_best_alpha
from zorun.store.results import CURVE, Results
from zorun.text import show

# Above this many rows, only the best α of each curve is listed.
MOST_ROWS = 60


def summary(results: Results) -> pd.DataFrame:
    """Mean ± σ over the seeds that ended well; `status` counts the others."""
    last, best = last_rows(results.log), at_best_alpha(results).drop_duplicates(CURVE)[[*CURVE, "alpha"]]
    best_keys, grid_sizes = set(best.itertuples(index=False)), last.groupby(CURVE)["alpha"].nunique()
    if grid_sizes.sum() > MOST_ROWS:
        last = last.merge(best)
    rows = []
    for (label, tau, alpha), runs in last.groupby([*CURVE, "alpha"], sort=False):
        sound = runs[runs["status"] == OK]
        row = {"label": label, "τ": tau, "α": show(alpha) if alpha else "–", "seeds": len(runs)}
        row |= {metric.name: _cell(metric, sound[metric.name]) for metric in results.metrics if metric.in_summary}
        for cost in ("queries", "gradients"):
            if last[cost].any():
                row[cost] = f"{sound[cost].mean():,.0f}" if len(sound) else "–"
        row["seconds"] = (
            f"{runs['seconds'].mean():.2g}" if runs["seconds"].mean() < 10 else f"{runs['seconds'].mean():.0f}"
        )
        is_best = grid_sizes[label, tau] > 1 and (label, tau, alpha) in best_keys
        rows.append({**row, "status": (casualties(runs) or OK) + (", best α" if is_best else "")})
    return pd.DataFrame(rows)


def _cell(metric: Metric, values: pd.Series) -> str:
    known = values.dropna()
    if known.empty:
        return "never succeeded" if metric.awaits_success and len(values) else "–"
    mean, sigma = mean_and_sigma(known.to_numpy(float)) if np.isfinite(known).all() else (known.mean(), np.nan)
    text = f"{mean:.5g}" + (f" ± {sigma:.2g}" if len(known) > 1 else "")
    return text + (f" ({len(known)}/{len(values)} succeeded)" if len(known) < len(values) else "")
