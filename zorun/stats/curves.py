"""The centre and the spread of one curve over its seeds."""

import warnings

import numpy as np
import pandas as pd

from zorun.engine.trace import DIVERGED, FAILED, OK
from zorun.spec.plot import Band
from zorun.store.results import RUN

LEVEL = 0.95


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


def spread(values: np.ndarray, kind: Band) -> pd.DataFrame:
    """For each column of seeds: the mean, the population σ, the line and the band, and the seeds that are in them."""
    mean, sigma = mean_and_sigma(values)
    is_known = np.isfinite(values)
    seeds = is_known.sum(axis=0)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if kind == "quartiles":
            unit = unit_of(values)
            low, centre, high = (
                np.nanquantile(np.where(is_known, values, np.nan) / unit, [0.25, 0.5, 0.75], axis=0) * unit
            )
        else:
            half = sigma * (_student(seeds) if kind == "ci" else {"half-sigma": 0.5, "sigma": 1, "none": 0}[kind])
            low, centre, high = mean - half, mean, mean + half
    columns = {"mean": mean, "sigma": sigma, "whole": is_known.all(axis=0), "seeds": seeds}
    return pd.DataFrame({**columns, "centre": centre, "low": low, "high": high})


def _student(seeds: np.ndarray) -> np.ndarray:
    """Half the width of the mean's interval, in units of the population σ."""
    from scipy.special import stdtrit

    return stdtrit(seeds - 1, (1 + LEVEL) / 2) / np.sqrt(seeds - 1)


def band(rows: pd.DataFrame, x: str, y: str, end: float = np.nan) -> pd.DataFrame:
    """x, the mean and the population σ of y, and whether every seed is still in them."""
    return spread_along(rows, x, y, end, "none")[["x", "mean", "sigma", "whole"]]


def spread_along(rows: pd.DataFrame, x: str, y: str, end: float, kind: Band) -> pd.DataFrame:
    """The `spread` of y at each x.

    Seeds whose checkpoints differ, as they do in seconds, are interpolated to those of the longest. If that
    one has converged, the curve goes on level to `end`.
    """
    seeds, xs, ys = (rows[name].to_numpy(dtype=kind) for name, kind in (("seed", int), (x, float), (y, float)))
    is_ok = (rows["status"] == OK).to_numpy()
    order = np.argsort(seeds, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(seeds[order])) + 1)
    longest = max(runs, key=lambda run: (is_ok[run[0]], xs[run[-1]], len(run)))
    grid = xs[longest]
    if converged(rows)[longest[0]] and end > grid[-1]:
        grid = np.r_[grid, end]
    values = np.empty((len(runs), len(grid)))
    for k, run in enumerate(runs):
        # A run that ended well keeps its last value; one that did not drops out, and the mean says so.
        beyond = ys[run[-1]] if is_ok[run[0]] else np.nan
        values[k] = ys[run] if np.array_equal(xs[run], grid) else np.interp(grid, xs[run], ys[run], right=beyond)
    return spread(values, kind).assign(x=grid)


def final_band(rows: pd.DataFrame, x: str, y: str, kind: Band = "half-sigma") -> pd.DataFrame:
    """The same for the final y against a setting x."""
    last = last_rows(rows)
    groups = last[y].where(last["status"] == OK).groupby(last[x], sort=pd.api.types.is_numeric_dtype(last[x]))
    points = [spread(finals.to_numpy(float)[:, None], kind).assign(x=[setting]) for setting, finals in groups]
    table = pd.concat(points, ignore_index=True) if points else spread(np.zeros((1, 0)), "none").assign(x=[])
    return table.astype({"x": last[x].dtype})
