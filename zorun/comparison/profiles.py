"""When each run solved its problem, and the profiles of that: Moré and Wild (2009), and Dolan and Moré (2002)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zorun.comparison.entries import SuiteEntry
from zorun.comparison.suite import Suite
from zorun.engine.trace import OK

COSTS = ["queries", "gradients"]


def solved(suite: Suite, tolerances: Sequence[float]) -> pd.DataFrame:
    """The costs at which each run first had f ≤ f_L + tolerance·(f(x₀) − f_L), or NaN."""
    rows = []
    for each in suite.entries:
        floor = suite.best_known_value(each.problem)
        histories = {} if each.improvements is None else _by_seed(each.improvements, ["best", "queries"])
        column = "best" if each.rows.get("best", pd.Series()).notna().any() else "objective"
        statuses = each.rows.drop_duplicates("seed").set_index("seed")["status"]
        for seed, run in _by_seed(each.rows, [column, *COSTS, "objective"]).items():
            start = run[0, 3]
            if seed in histories and not run[:, 2].any():
                run = np.c_[histories[seed], np.zeros(len(histories[seed]))]
            for tolerance in tolerances:
                reached = np.flatnonzero(run[:, 0] <= floor + tolerance * (start - floor))
                costs = run[reached[0], 1:3] if reached.size and statuses[seed] == OK else [np.nan, np.nan]
                rows.append((each.problem, each.label, seed, tolerance, *costs))
    table = pd.DataFrame(rows, columns=["problem", "label", "seed", "tolerance", *COSTS])
    return table.astype(dict.fromkeys(COSTS, "Int64"))


def _by_seed(rows: pd.DataFrame, columns: list[str]) -> dict[int, np.ndarray]:
    values = rows[columns].to_numpy(float)
    return {seed: values[places] for seed, places in rows.groupby("seed", sort=False).indices.items()}


def uses_gradients(suite: Suite, label: str) -> bool:
    return any(each.rows["gradients"].any() for each in suite.by_method[label].values())


def contestants(suite: Suite) -> tuple[list[str], str]:
    """The methods that profiles can show, and the cost that they share. Queries and gradients have no common unit."""
    zeroth_order = [label for label in suite.complete if not uses_gradients(suite, label)]
    return (zeroth_order, "queries") if zeroth_order else (suite.complete, "gradients")


def paired_seeds(entries: Sequence[SuiteEntry]) -> list[list[int]]:
    """For each entry on one problem, as many seeds, in step: those that all have, or else each one's first."""
    own = [sorted(each.rows["seed"].unique()) for each in entries]
    common = sorted(set(own[0]).intersection(*own))
    return [common or seeds[: min(map(len, own))] for seeds in own]


def unit_of_cost(entry: SuiteEntry, cost: str) -> float:
    """What d + 1 values of f, or one gradient of f, cost on the entry's problem."""
    n, d = (entry.record.facts[name] or 1 for name in "nd")
    return n * (d + 1) if cost == "queries" else n


def data_profiles(suite: Suite, table: pd.DataFrame) -> pd.DataFrame:
    """The share of runs that are solved within x units of cost."""
    labels, cost = contestants(suite)
    table = table[table["label"].isin(labels)]
    units = {each.problem: unit_of_cost(each, cost) for each in suite.entries}
    return _steps(table.assign(x=table[cost].astype(float) / table["problem"].map(units)), len(suite.problems))


def performance_profiles(suite: Suite, table: pd.DataFrame) -> pd.DataFrame:
    """The share of runs that are solved within x times the least cost of any method on that problem and seed."""
    labels, cost = contestants(suite)
    turns = []
    for problem in suite.problems:
        seeds = paired_seeds([suite.by_method[label][problem] for label in labels])
        turns += [
            (problem, label, seed, k) for label, own in zip(labels, seeds, strict=True) for k, seed in enumerate(own)
        ]
    table = table.merge(pd.DataFrame(turns, columns=["problem", "label", "seed", "turn"]))
    # A start that is already good enough costs nothing, whatever the method.
    spent = table[cost].astype(float).clip(lower=1)
    least = spent.groupby([table[name] for name in ("tolerance", "problem", "turn")]).transform("min")
    return _steps(table.assign(x=spent / least), len(suite.problems))


def _steps(table: pd.DataFrame, problems: int) -> pd.DataFrame:
    """Where each method's profile rises, and to what. Every problem has the same weight, whatever its seeds."""
    seeds = table.groupby(["tolerance", "label", "problem"])["seed"].transform("size")
    rises = table.assign(share=1 / (seeds * problems)).groupby(["tolerance", "label", "x"])["share"].sum()
    return rises.groupby(["tolerance", "label"]).cumsum().clip(upper=1).reset_index()
