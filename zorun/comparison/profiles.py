"""The cost at which each run solved its problem, and the profiles of those costs.

Data profiles are due to Moré and Wild (2009), and performance profiles to Dolan and Moré (2002).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.comparison.entries import SuiteEntry
from zorun.comparison.suite import Suite
from zorun.engine.trace import OK
from zorun.spec.search import trend
from zorun.stats.rounding import rounding_error

COSTS = ["queries", "gradients"]


class _History(NamedTuple):
    """The values of f that one run saw. `costs` has a row for each of the `values`, and the columns `COSTS`."""

    seed: int
    values: np.ndarray
    costs: np.ndarray


def costs_to_solve(suite: Suite, tolerances: Sequence[float]) -> pd.DataFrame:
    """Return the costs at which each run that solved its problem first saw a value that low, for each tolerance.

    A run has solved its problem if its final value, which is the one in the table, is at most its `_targets`.
    The costs of any other run are missing.
    """
    rows = []
    for entry in suite.entries:
        targets = {tolerance: _targets(suite, entry, tolerance) for tolerance in tolerances}
        finals = entry.finals["objective"].where(entry.finals["status"] == OK)
        for run in _histories(entry):
            for tolerance in tolerances:
                target = targets[tolerance][run.seed]
                # The trend of a noisy run may end a little above its final value.
                is_within = run.values <= max(target, np.fmin.reduce(run.values))
                costs = run.costs[is_within].min(axis=0) if finals[run.seed] <= target else [np.nan] * 2
                rows.append((entry.problem, entry.label, run.seed, tolerance, *costs))
    table = pd.DataFrame(rows, columns=["problem", "label", "seed", "tolerance", *COSTS])
    return table.astype(dict.fromkeys(COSTS, "Int64"))


def runs_that_left(suite: Suite, entry: SuiteEntry, tolerances: Sequence[float]) -> int:
    """Return how many runs of `entry` ended well but above a tolerance, although they had seen a value within it."""
    least = pd.Series({run.seed: np.fmin.reduce(run.values) for run in _histories(entry)})
    finals = entry.finals["objective"].where(entry.finals["status"] == OK)
    targets = pd.concat([_targets(suite, entry, tolerance) for tolerance in tolerances], axis=1)
    return int((targets.ge(least, axis=0) & targets.lt(finals, axis=0)).any(axis=1).sum())


def _targets(suite: Suite, entry: SuiteEntry, tolerance: float) -> pd.Series:
    """Return f_L + tolerance·(f(x₀) − f_L) for each seed of `entry`, or f_L and its rounding error if that is more.

    It is NaN if that is within the noise of f_L, since only luck could then say that a run has reached it.
    """
    best_known = suite.best_known_value(entry.problem) + entry.offsets
    error = rounding_error(0, suite.size_of_optimum(entry.problem))
    allowed = (tolerance * (entry.starts - best_known)).clip(lower=error)
    return best_known + allowed.where(allowed >= entry.noise)


def _histories(entry: SuiteEntry) -> Iterator[_History]:
    """Yield the history of each run of `entry`: f at its checkpoints, and at the best points that it queried.

    Of a noisy f, the best values are the luckiest, so there it is the trend of the checkpoints.
    """
    rows = entry.rows
    if entry.record.is_noisy:
        for seed, history in _arrays_by_seed(rows, ["objective", *COSTS]).items():
            yield _History(seed, trend(history[0]), history[1:].T)
        return
    rows = rows.assign(least=rows[[name for name in ("objective", "best") if name in rows]].min(axis=1))
    improvements = {} if entry.improvements is None else _arrays_by_seed(entry.improvements, ["best", "queries"])
    for seed, history in _arrays_by_seed(rows, ["least", *COSTS]).items():
        # The improvements are finer than the checkpoints, but they count only queries.
        if seed in improvements and not history[2].any():
            history = np.hstack([history, np.pad(improvements[seed], [(0, 1), (0, 0)])])
        yield _History(seed, history[0], history[1:].T)


def _arrays_by_seed(rows: pd.DataFrame, columns: list[str]) -> dict[int, np.ndarray]:
    """Return an array for each seed, which unpacks into that seed's values in each of the `columns`."""
    values = rows[columns].to_numpy(float)
    return {seed: values[indices].T for seed, indices in rows.groupby("seed", sort=False).indices.items()}


def uses_gradients(suite: Suite, label: str) -> bool:
    """Return whether the method with this `label` computed a gradient on any problem."""
    return any(entry.rows["gradients"].any() for entry in suite.by_method[label].values())


def profiled_methods(suite: Suite) -> tuple[list[str], str]:
    """Return the labels of the methods that the profiles show, and the cost that they count.

    Queries and gradients have no common unit, so methods that use gradients are shown only if there are no others.
    """
    zeroth_order = [label for label in suite.complete if not uses_gradients(suite, label)]
    return (zeroth_order, "queries") if zeroth_order else (suite.complete, "gradients")


def paired_seeds(entries: Sequence[SuiteEntry]) -> list[list[int]]:
    """Return equally many seeds for each of the `entries` on one problem, so that their k-th runs can be compared.

    These are the seeds that all the entries have. If there are none, they are the first seeds of each entry.
    """
    seeds = [sorted(entry.finals.index) for entry in entries]
    common = sorted(set(seeds[0]).intersection(*seeds))
    fewest = min(map(len, seeds))
    return [common or own[:fewest] for own in seeds]


def unit_of_cost(entry: SuiteEntry, cost: str) -> float:
    """Return the unit of a data profile on the problem of `entry`.

    If `cost` is "queries", it is the cost of d + 1 values of f. Otherwise it is the cost of one gradient of f.
    """
    n = entry.record.facts["n"] or 1
    d = entry.record.facts["d"] or 1
    return n * (d + 1) if cost == "queries" else n


def data_profiles(suite: Suite, solved: pd.DataFrame) -> pd.DataFrame:
    """Return each method's `share` of runs that are solved within `x` units of cost, for each tolerance.

    `solved` is the table of `costs_to_solve`. The result has a row for each x at which a profile rises.
    """
    labels, cost = profiled_methods(suite)
    solved = solved[solved["label"].isin(labels)]
    units = {entry.problem: unit_of_cost(entry, cost) for entry in suite.entries}
    x = solved[cost].astype(float) / solved["problem"].map(units)
    return _cumulative_shares(solved.assign(x=x), len(suite.problems))


def performance_profiles(suite: Suite, solved: pd.DataFrame) -> pd.DataFrame:
    """Return each method's `share` of runs that are solved within `x` times the least cost, for each tolerance.

    The least cost is that of any method on the same problem and seed. The tables are like those of `data_profiles`.
    """
    labels, cost = profiled_methods(suite)
    paired = []
    for problem in suite.problems:
        entries = [suite.by_method[label][problem] for label in labels]
        for label, seeds in zip(labels, paired_seeds(entries), strict=True):
            paired += [(problem, label, seed, k) for k, seed in enumerate(seeds)]
    solved = solved.merge(pd.DataFrame(paired, columns=["problem", "label", "seed", "repetition"]))
    # A start that is already good enough costs nothing, whatever the method. That must give a ratio of 1.
    spent = solved[cost].astype(float).clip(lower=1)
    least = spent.groupby([solved[name] for name in ("tolerance", "problem", "repetition")]).transform("min")
    return _cumulative_shares(solved.assign(x=spent / least), len(suite.problems))


def _cumulative_shares(runs: pd.DataFrame, problem_count: int) -> pd.DataFrame:
    """Return each x at which a profile rises, and its share there. Problems weigh the same, whatever their seeds."""
    seeds = runs.groupby(["tolerance", "label", "problem"])["seed"].transform("size")
    rises = runs.assign(share=1 / (seeds * problem_count)).groupby(["tolerance", "label", "x"])["share"].sum()
    return rises.groupby(["tolerance", "label"]).cumsum().clip(upper=1).reset_index()
