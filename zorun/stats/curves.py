"""The centre and the spread of one curve over its seeds."""

import warnings

import numpy as np
import pandas as pd

from zorun.engine.trace import DIVERGED, FAILED, GAVE_UP, OK, UNFINISHED
from zorun.metrics import AXES
from zorun.spec.plot import Band
from zorun.store.results import CURVE_AND_ALPHA, RUN

# The confidence level of every interval.
LEVEL = 0.95
# An objective is on its way to diverging if it has risen by so many times max(1, |f(x₀)|): by the first number
# where another seed has diverged, and by the second in any case.
RISE_BESIDE_DIVERGENCE, RISE_ALONE = 2, 1000


def last_rows(log: pd.DataFrame) -> pd.DataFrame:
    """Return the last row of each run in `log`."""
    return log.drop_duplicates(RUN, keep="last")


def stopped_early(rows: pd.DataFrame) -> np.ndarray:
    """Return, for each of the log's `rows`, whether its run converged or gave up before its budget was spent."""
    if "converged" not in rows:
        return np.zeros(len(rows), bool)
    return rows["converged"].eq(True).to_numpy() | gave_up(rows)


def gave_up(rows: pd.DataFrame) -> np.ndarray:
    """Return, for each of the log's `rows`, whether its solver gave up. An old log may not say."""
    if "stop_reason" not in rows:
        return np.zeros(len(rows), bool)
    return rows["stop_reason"].str.startswith(GAVE_UP, na=False).to_numpy(bool)


def unsuccessful_runs_text(rows: pd.DataFrame) -> str:
    """Return how many of the runs in `rows` have not ended well, as in "2/10 diverged", or nothing if all have."""
    statuses = last_rows(rows)["status"]
    counts = {status: int((statuses == status).sum()) for status in (DIVERGED, FAILED, UNFINISHED)}
    return ", ".join(f"{number}/{len(statuses)} {status}" for status, number in counts.items() if number)


def stable_runs(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `rows` of the runs that did not diverge.

    A run that was on its way there is left out too.
    """
    runs = rows.groupby(RUN)["objective"]
    start = runs.transform("first")
    size = start.abs().clip(lower=1)
    has_risen = runs.transform("max") > start + RISE_BESIDE_DIVERGENCE * size
    ends_far_above = runs.transform("last") > start + RISE_ALONE * size
    has_diverged = rows["status"] == DIVERGED
    is_unstable_setting = has_diverged.groupby([rows[name] for name in CURVE_AND_ALPHA]).transform("any")
    return rows[~has_diverged & ~(is_unstable_setting & has_risen) & ~ends_far_above]


def varies_within_runs(rows: pd.DataFrame, column: str) -> bool:
    """Return whether `column` measures the progress of the runs in `rows`, and is not one of their settings."""
    return column in AXES or bool(rows.groupby(RUN)[column].nunique().gt(1).any())


def why_not_an_axis(rows: pd.DataFrame, column: str) -> str:
    """Return why `column` cannot be the x axis of the runs in `rows`, or nothing if it can.

    An axis never falls along a run. A run may lack the column altogether, but not in part.
    """
    if column in AXES:
        return ""
    if not pd.api.types.is_numeric_dtype(rows[column]):
        return f"{column} cannot be an axis, because it does not hold numbers"
    values = rows[column].astype(float)
    runs = values.groupby([rows[name] for name in RUN])
    has_hole = ~np.isfinite(values) & (runs.transform("count") > 0)
    for fault, found in (("has no finite value", has_hole), ("falls", runs.diff() < 0)):
        if found.any():
            row = rows[found].iloc[0]
            place = f"at iteration {row['iteration']} of {row['label']}, seed {row['seed']}"
            return f"{column} cannot be an axis, because it {fault} {place}; an axis never falls along a run"
    return ""


def _safe_unit(values: np.ndarray) -> np.ndarray:
    """Return a power of two near the largest of `values`, or of each column. In it, no sum or square overflows."""
    largest = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0, initial=0)
    return np.ldexp(1.0, np.frexp(largest)[1] - 1)


def mean_and_sigma(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the population σ of the finite `values`, or of each column's. Without any, both are NaN."""
    unit = _safe_unit(values)
    is_known = np.isfinite(values)
    scaled = np.where(is_known, values, 0) / unit
    with np.errstate(invalid="ignore"):
        mean = scaled.sum(axis=0) / is_known.sum(axis=0)
        variance = (is_known * (scaled - mean) ** 2).sum(axis=0) / is_known.sum(axis=0)
    return mean * unit, np.sqrt(variance) * unit


def spread(values: np.ndarray, kind: Band) -> pd.DataFrame:
    """Return a row of statistics for each column of `values`, which has a row for each seed.

    The columns are the `mean`, the population `sigma`, the number of `seeds` with a finite value, whether that is all
    of them (`whole`), and the `centre`, `low` and `high` of a band of this `kind`.
    """
    mean, sigma = mean_and_sigma(values)
    is_known = np.isfinite(values)
    seeds = is_known.sum(axis=0)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if kind == "quartiles":
            unit = _safe_unit(values)
            scaled = np.where(is_known, values, np.nan) / unit
            low, centre, high = np.nanquantile(scaled, [0.25, 0.5, 0.75], axis=0) * unit
        else:
            sigmas = _student_half_width(seeds) if kind == "ci" else {"half-sigma": 0.5, "sigma": 1, "none": 0}[kind]
            low, centre, high = mean - sigmas * sigma, mean, mean + sigmas * sigma
    columns = {"mean": mean, "sigma": sigma, "whole": is_known.all(axis=0), "seeds": seeds}
    return pd.DataFrame({**columns, "centre": centre, "low": low, "high": high})


def _student_half_width(seeds: np.ndarray) -> np.ndarray:
    """Return half the width of Student's interval of a mean over this many `seeds`, in units of the population σ."""
    from scipy.special import stdtrit

    return stdtrit(seeds - 1, (1 + LEVEL) / 2) / np.sqrt(seeds - 1)


def spread_along(rows: pd.DataFrame, x: str, y: str, end: float, kind: Band) -> pd.DataFrame:
    """Return the `spread` of a metric over the seeds at each checkpoint, with the checkpoints in a column `x`.

    Seeds whose checkpoints differ, as they do in seconds, are interpolated to those of the longest run.

    Args:
        rows: The rows of the log for one curve at one α.
        x: The column that measures progress, such as `epoch`.
        y: The column of the metric.
        end: If x is the budget's axis, the budget, up to which a run that stopped early keeps its last value.
            On any other axis it is NaN, and the curve ends where the first run has spent its budget.
        kind: The kind of band.
    """
    seeds = rows["seed"].to_numpy(dtype=int)
    xs = rows[x].to_numpy(dtype=float)
    ys = rows[y].to_numpy(dtype=float)
    # A run that lacks the column x has no place on the axis.
    ys = np.where(np.isnan(xs), np.nan, ys)
    is_ok = (rows["status"] == OK).to_numpy()
    order = np.argsort(seeds, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(seeds[order])) + 1)
    longest = max(runs, key=lambda run: (is_ok[run[0]], np.fmax(xs[run[-1]], -np.inf), len(run)))
    grid = xs[longest]
    # Where x stands still, as a count of rounds may, each seed counts with its last value there.
    stands_still = any((np.diff(xs[run]) == 0).any() for run in runs)
    merges_ties = stands_still and not all(np.array_equal(xs[run], grid) for run in runs)
    if merges_ties:
        grid = np.unique(grid)
    has_stopped = stopped_early(rows)
    reach = np.fmin.reduce([xs[run[-1]] for run in runs if is_ok[run[0]] and not has_stopped[run[0]]], initial=np.inf)
    if np.isnan(end) and reach < grid[-1]:
        grid = np.r_[grid[grid < reach], reach]
    elif has_stopped[longest[0]] and end > grid[-1]:
        grid = np.r_[grid, end]
    values = np.empty((len(runs), len(grid)))
    for k, run in enumerate(runs):
        # A run that ended well keeps its last value; one that did not drops out, and the mean says so.
        beyond = ys[run[-1]] if is_ok[run[0]] else np.nan
        values[k] = ys[run] if np.array_equal(xs[run], grid) else np.interp(grid, xs[run], ys[run], right=beyond)
    if merges_ties:
        # The start stays a point of its own.
        grid, values = np.r_[grid[0], grid], np.column_stack([[ys[run[0]] for run in runs], values])
    return spread(values, kind).assign(x=grid)


def final_band(rows: pd.DataFrame, x: str, y: str, kind: Band) -> pd.DataFrame:
    """Return the `spread`, with a band of this `kind`, of the final `y` in `rows` at each value of the setting `x`.

    Runs that diverged or failed are left out.
    """
    last = last_rows(rows)
    groups = last[y].where(last["status"] == OK).groupby(last[x], sort=pd.api.types.is_numeric_dtype(last[x]))
    points = [spread(finals.to_numpy(float)[:, None], kind).assign(x=[setting]) for setting, finals in groups]
    table = pd.concat(points, ignore_index=True) if points else spread(np.zeros((1, 0)), "none").assign(x=[])
    return table.astype({"x": last[x].dtype})
