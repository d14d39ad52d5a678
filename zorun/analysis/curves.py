"""Mean and σ over the seeds of one curve."""

import numpy as np
import pandas as pd

from zorun.engine.trace import DIVERGED, FAILED, OK
from zorun.store.results import RUN


def last_rows(log: pd.DataFrame) -> pd.DataFrame:
    return log.drop_duplicates(RUN, keep="last")


def casualties(rows: pd.DataFrame) -> str:
    """Such as "2/10 diverged", or nothing if every run ended well."""
    statuses = last_rows(rows)["status"]
    counts = {status: int((statuses == status).sum()) for status in (DIVERGED, FAILED)}
    return ", ".join(f"{number}/{len(statuses)} {status}" for status, number in counts.items() if number)


def band(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """x, the mean and the population σ of y, and whether every seed is still in them.

    Seeds whose checkpoints differ, as they do in seconds, are interpolated to those of the longest.
    """
    seeds, xs, ys = (rows[name].to_numpy(dtype=kind) for name, kind in (("seed", int), (x, float), (y, float)))
    is_ok = (rows["status"] == OK).to_numpy()
    runs = [np.flatnonzero(seeds == seed) for seed in np.unique(seeds)]
    grid = xs[max(runs, key=lambda run: (is_ok[run[0]], xs[run[-1]], len(run)))]
    values = np.empty((len(runs), len(grid)))
    for k, run in enumerate(runs):
        # A run that ended well keeps its last value; one that did not drops out, and the mean says so.
        beyond = ys[run[-1]] if is_ok[run[0]] else np.nan
        values[k] = ys[run] if np.array_equal(xs[run], grid) else np.interp(grid, xs[run], ys[run], right=beyond)
    present = np.ma.masked_invalid(values)
    mean, sigma = present.mean(axis=0).filled(np.nan), present.std(axis=0).filled(np.nan)
    return pd.DataFrame({"x": grid, "mean": mean, "sigma": sigma, "whole": np.isfinite(values).all(axis=0)})


def final_band(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """The same for the final y against a setting x."""
    last = last_rows(rows)
    groups = last[y].where(last["status"] == OK).groupby(last[x], sort=pd.api.types.is_numeric_dtype(last[x]))
    table = pd.DataFrame({"mean": groups.mean(), "sigma": groups.std(ddof=0), "whole": groups.count() == groups.size()})
    return table.rename_axis("x").reset_index()
