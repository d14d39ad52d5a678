"""Mean and σ over the seeds of one curve."""

import numpy as np
import pandas as pd

from zorun.engine.trace import DIVERGED, FAILED, OK
from zorun.store.results import RUN


def last_rows(log: pd.DataFrame) -> pd.DataFrame:
    return log.drop_duplicates(RUN, keep="last")


def converged(rows: pd.DataFrame) -> np.ndarray:
    """Whether each row's run stopped of itself, before its budget was spent."""
    return rows["converged"].eq(True).to_numpy() if "converged" in rows else np.zeros(len(rows), bool)


def casualties(rows: pd.DataFrame) -> str:
    """Such as "2/10 diverged", or nothing if every run ended well."""
    statuses = last_rows(rows)["status"]
    counts = {status: int((statuses == status).sum()) for status in (DIVERGED, FAILED)}
    return ", ".join(f"{number}/{len(statuses)} {status}" for status, number in counts.items() if number)


def unit_of(values: np.ndarray) -> np.ndarray:
    """A power of two near the largest of the values, or of each column. In that unit, no sum or square overflows."""
    largest = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0, initial=0)
    return np.ldexp(1.0, np.frexp(largest)[1] - 1)


def mean_and_sigma(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the population σ of the finite values, or of those of each column. NaN where there are none."""
    unit, is_known = unit_of(values), np.isfinite(values)
    scaled = np.where(is_known, values, 0) / unit
    with np.errstate(invalid="ignore"):
        mean = scaled.sum(axis=0) / is_known.sum(axis=0)
        variance = (is_known * (scaled - mean) ** 2).sum(axis=0) / is_known.sum(axis=0)
    return mean * unit, np.sqrt(variance) * unit


def band(rows: pd.DataFrame, x: str, y: str, end: float = np.nan) -> pd.DataFrame:
    """x, the mean and the population σ of y, and whether every seed is still in them.

    Seeds whose checkpoints differ, as they do in seconds, are interpolated to those of the longest. If that
    one has converged, the curve goes on level to `end`.
    """
    seeds, xs, ys = (rows[name].to_numpy(dtype=kind) for name, kind in (("seed", int), (x, float), (y, float)))
    is_ok = (rows["status"] == OK).to_numpy()
    runs = [np.flatnonzero(seeds == seed) for seed in np.unique(seeds)]
    longest = max(runs, key=lambda run: (is_ok[run[0]], xs[run[-1]], len(run)))
    grid = xs[longest]
    if converged(rows)[longest[0]] and end > grid[-1]:
        grid = np.r_[grid, end]
    values = np.empty((len(runs), len(grid)))
    for k, run in enumerate(runs):
        # A run that ended well keeps its last value; one that did not drops out, and the mean says so.
        beyond = ys[run[-1]] if is_ok[run[0]] else np.nan
        values[k] = ys[run] if np.array_equal(xs[run], grid) else np.interp(grid, xs[run], ys[run], right=beyond)
    mean, sigma = mean_and_sigma(values)
    return pd.DataFrame({"x": grid, "mean": mean, "sigma": sigma, "whole": np.isfinite(values).all(axis=0)})


def final_band(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """The same for the final y against a setting x."""
    last = last_rows(rows)
    groups = last[y].where(last["status"] == OK).groupby(last[x], sort=pd.api.types.is_numeric_dtype(last[x]))
    points = []
    for setting, finals in groups:
        mean, sigma = mean_and_sigma(finals.to_numpy(float))
        points.append((setting, float(mean), float(sigma), np.isfinite(finals).all()))
    table = pd.DataFrame(points, columns=["x", "mean", "sigma", "whole"])
    return table.astype({"x": last[x].dtype, "mean": float, "sigma": float, "whole": bool})
