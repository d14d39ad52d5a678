"""Building the log, which has one row for each checkpoint of each run. docs/results.md explains its columns."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from zorun.engine.setup import Setup
from zorun.engine.trace import CONVERGED, FAILED, GAVE_UP, Trace
from zorun.metrics import DISTANCE
from zorun.spec.curve import Curve
from zorun.text import show

COUNTS = ("iteration", "queries", "gradients")


def build_log(
    curves: Sequence[Curve],
    seeds: Sequence[int],
    traces: Mapping[tuple[str, int], Trace],
    optima: Mapping[str, float | None],
) -> pd.DataFrame:
    """Return the log of a sweep.

    Args:
        curves: The curves that were run.
        seeds: The seeds that were run for each of their setups.
        traces: Each run's trace, by its setup's key and its seed.
        optima: Each problem's f*, where it is known, by its `problem_key`.
    """
    runs = [(k, setup, seed) for k, curve in enumerate(curves) for setup in curve.setups for seed in seeds]
    run_traces = [traces[setup.key, seed] for _, setup, seed in runs]
    lengths = [len(trace.table) for trace in run_traces]
    names = list(dict.fromkeys(name for trace in run_traces for name in trace.columns))
    # Every method logs the distance after its other metrics, so its place would depend on which method comes first.
    names.sort(key=lambda name: name == DISTANCE.name)
    table = np.full((sum(lengths), len(names)), np.nan)
    row = 0
    for trace in run_traces:
        table[row : row + len(trace.table), [names.index(name) for name in trace.columns]] = trace.table
        row += len(trace.table)
    measured = dict(zip(names, table.T, strict=True))
    run_of_row = np.repeat(np.arange(len(runs)), lengths)
    curve_of_row = np.array([k for k, _, _ in runs])[run_of_row]

    def per_run(values: list[object]) -> ExtensionArray:
        return pd.Series(values).array.take(run_of_row)

    def per_curve(values: list[object]) -> ExtensionArray:
        return pd.Series(values).array.take(curve_of_row)

    counts = {name: measured.pop(name).astype(np.int64) for name in COUNTS}
    columns = {
        "label": per_curve([curve.label for curve in curves]),
        "method": per_curve([curve.first.method.name for curve in curves]),
        "tau": per_curve([curve.first.tau for curve in curves]),
        "alpha": per_run([setup.alpha for _, setup, _ in runs]),
        "seed": per_run([seed for _, _, seed in runs]),
        "iteration": counts["iteration"],
        "epoch": counts["iteration"] / per_curve([curve.first.epoch for curve in curves]),
        "queries": counts["queries"],
        "gradients": counts["gradients"],
        "seconds": measured.pop("seconds"),
        "objective": measured.pop("objective"),
        "status": per_run([trace.status for trace in run_traces]),
    }
    for name in dict.fromkeys(name for curve in curves for name in curve.columns):
        columns[name] = per_curve(_of_one_type([curve.columns.get(name) for curve in curves]))
    optimum = np.array([_optimum(setup, seed, optima) for _, setup, seed in runs], dtype=float)
    if not np.isnan(optimum).all():
        columns["gap"] = columns["objective"] - optimum[run_of_row]
    columns |= measured
    reasons = [trace.stop_reason for trace in run_traces]
    columns["stop_reason"] = per_run([str(reason) for reason in reasons])
    if any(reason.outcome in (CONVERGED, GAVE_UP) for reason in reasons):
        columns["converged"] = per_run([reason.outcome == CONVERGED for reason in reasons])
    if any(trace.status == FAILED for trace in run_traces):
        columns["reason"] = per_run([trace.notes.get("reason") for trace in run_traces])
    return pd.DataFrame(columns)


def _optimum(setup: Setup, seed: int, optima: Mapping[str, float | None]) -> float | None:
    if setup.problem.varies_by_seed and setup.problem_key in optima:
        return setup.problem.for_seed(seed).optimum()
    return optima.get(setup.problem_key)


def build_improvements(
    curves: Sequence[Curve], seeds: Sequence[int], traces: Mapping[tuple[str, int], Trace]
) -> pd.DataFrame | None:
    """Return a row for each time that a run's least f fell, even between checkpoints.

    The arguments are those of `build_log`. The result is None if no problem records its improvements.
    """
    runs, histories = [], []
    for curve in curves:
        for setup, seed in itertools.product(curve.setups, seeds):
            if (history := traces[setup.key, seed].improvements) is not None:
                runs.append((curve.label, setup.tau, setup.alpha, seed))
                histories.append(history)
    if not runs:
        return None
    table = pd.DataFrame(runs, columns=["label", "tau", "alpha", "seed"])
    table = table.loc[table.index.repeat(list(map(len, histories)))].reset_index(drop=True)
    queries, best = np.concatenate(histories).T
    return table.assign(queries=queries.astype(np.int64), best=best)


def _of_one_type(values: list[object]) -> list[object]:
    """Return `values`, as text if their types are mixed, since a Parquet column has one type."""
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) <= 1 or kinds == {int, float}:
        return values
    return [None if value is None else show(value) for value in values]
