"""Building the log, which has one row for each checkpoint of each run. docs/results.md explains its columns."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from zorun.engine.trace import CONVERGED, FAILED, GAVE_UP, Trace
from zorun.metrics import DISTANCE
from zorun.spec.curve import Curve
from zorun.text import show

COUNTS = ("iteration", "queries", "gradients")


class LoggedSetup(NamedTuple):
    """All that the log says of a setup, apart from the traces of its runs. JSON can hold it.

    Attributes:
        key: The key of its runs in the cache.
        epoch: The number of iterations in one epoch.
        settings: Its value in the column of each swept setting.
        optimum: Its problem's f*, if that is known, or if each seed solves another instance, f* by the seed as text.
    """

    key: str
    label: str
    method: str
    tau: int
    alpha: float
    epoch: int
    settings: dict[str, object]
    optimum: float | dict[str, float | None] | None


def logged_setups(
    curves: Sequence[Curve], seeds: Sequence[int], optima: Mapping[str, float | None]
) -> list[LoggedSetup]:
    """Return the setups of `curves`, which are run on `seeds`. `optima` has any known f*, by its `problem_key`."""
    names = dict.fromkeys(name for curve in curves for name in curve.columns)
    columns = {name: _of_one_type([curve.columns.get(name) for curve in curves]) for name in names}
    logged = []
    for k, curve in enumerate(curves):
        first, settings = curve.first, {name: values[k] for name, values in columns.items()}
        optimum: float | dict[str, float | None] | None = optima.get(first.problem_key)
        if first.problem.varies_by_seed and first.problem_key in optima:
            optimum = {str(seed): first.problem.for_seed(seed).optimum() for seed in seeds}
        shared = LoggedSetup("", curve.label, first.method.name, first.tau, 0, first.epoch, settings, optimum)
        logged += [shared._replace(key=setup.key, alpha=setup.alpha) for setup in curve.setups]
    return logged


def build_log(runs: Sequence[tuple[LoggedSetup, int, Trace]]) -> pd.DataFrame:
    """Return the log of these `runs`, each of which is a setup with a seed and its trace."""
    setups, seeds, run_traces = zip(*runs, strict=True)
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

    def per_run(values: list[object]) -> ExtensionArray:
        return pd.Series(values).array.take(run_of_row)

    counts = {name: measured.pop(name).astype(np.int64) for name in COUNTS}
    columns = {
        "label": per_run([setup.label for setup in setups]),
        "method": per_run([setup.method for setup in setups]),
        "tau": per_run([setup.tau for setup in setups]),
        "alpha": per_run([setup.alpha for setup in setups]),
        "seed": per_run(list(seeds)),
        "iteration": counts["iteration"],
        "epoch": counts["iteration"] / per_run([setup.epoch for setup in setups]),
        "queries": counts["queries"],
        "gradients": counts["gradients"],
        "seconds": measured.pop("seconds"),
        "objective": measured.pop("objective"),
        "status": per_run([trace.status for trace in run_traces]),
    }
    for name in setups[0].settings:
        columns[name] = per_run([setup.settings[name] for setup in setups])
    optima = [each.optimum[str(seed)] if isinstance(each.optimum, dict) else each.optimum for each, seed, _ in runs]
    optimum = np.array(optima, dtype=float)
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


def build_improvements(
    curves: Sequence[Curve], seeds: Sequence[int], traces: Mapping[tuple[str, int], Trace]
) -> pd.DataFrame | None:
    """Return a row for each time that a run's least f fell, even between checkpoints.

    `traces` has each run by its setup's key and its seed. The result is None if no problem records its improvements.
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
