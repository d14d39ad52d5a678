"""`zorun grid-search`: the best α of each curve, on seeds of its own."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zorun.analysis.tuning import ranking, warn_of_fallbacks, winners
from zorun.engine.trace import FAILED, OK
from zorun.report.files import save_figure
from zorun.report.search_figure import search_figure
from zorun.report.tables import as_csv
from zorun.spec.entries import DEFAULT_GRID
from zorun.spec.expand import Curve
from zorun.spec.load import Spec
from zorun.spec.search import Search
from zorun.spec.tuned import tuned_spec
from zorun.store.cache import RunCache
from zorun.store.folder import occupy
from zorun.store.log import build_log
from zorun.store.outputs import write_output
from zorun.store.provenance import build_manifest
from zorun.store.results import CURVE, Results
from zorun.store.reuse import in_present_generation
from zorun.text import count, show
from zorun.workflows.experiment import report_failures, warn_of_idle_curves
from zorun.workflows.optima import optima
from zorun.workflows.sweep import Options, Sweeper, Traces

log = logging.getLogger(__name__)

FIRST_TUNING_SEED = 1000


class Tuned(NamedTuple):
    best: pd.DataFrame
    seeds: list[int]
    written: list[Path]
    failures: int


def tuning_seeds(spec: Spec) -> list[int]:
    wanted, reported = spec.schema.search.seeds, set(spec.schema.seeds)
    if not isinstance(wanted, list):
        return list(itertools.islice((s for s in itertools.count(FIRST_TUNING_SEED) if s not in reported), wanted))
    if shared := reported & set(wanted):
        raise spec.document.error(("search", "seeds"), f"seed {min(shared)} is also one that the figure reports")
    return wanted


def on_first_grid(spec: Spec, curves: Sequence[Curve]) -> list[Curve]:
    def grid(curve: Curve) -> list[float]:
        listed = [setup.alpha for setup in curve.setups]
        return spec.schema.search.grid or (listed if len(listed) > 1 else DEFAULT_GRID)

    # Curves that differ only in α are one curve here.
    merged = [replace(curve, name=curve.name.without("alpha")) for curve in curves]
    return list(
        {(curve.label, curve.first.tau): curve.with_alphas(sorted(set(grid(curve)))) for curve in merged}.values()
    )


def grid_search(spec: Spec, curves: Sequence[Curve], options: Options) -> Tuned:
    search, seeds = spec.schema.search, tuning_seeds(spec)
    curves, traces = on_first_grid(spec, curves), Traces()
    with occupy(spec, options.out) as folder, Sweeper(spec.output_name, RunCache(folder), options) as sweeper:
        cache = sweeper.cache
        curves = in_present_generation(curves, cache, options.force)
        best_values = optima([curve.first for curve in curves], cache, options.force) if spec.schema.gap else {}

        def evaluate(additions: list[list[float]]) -> tuple[Results, pd.DataFrame]:
            nonlocal curves
            curves = [c.with_alphas(sorted({*_alphas(c), *more})) for c, more in zip(curves, additions, strict=True)]
            new = [setup for curve in curves for setup in curve.setups if (setup.key, seeds[0]) not in traces]
            traces.update(sweeper.traces(new, seeds) if new else {})
            manifest = build_manifest(spec, curves, best_values, "")
            results = Results(folder, build_log(curves, seeds, traces, best_values), manifest)
            _check_metric(spec, results)
            return results, winners(results)

        results, best = evaluate([[] for _ in curves])
        for _ in range(search.extend):
            beyond = [_beyond(row) for row in best.itertuples()]
            if not any(beyond):
                break
            for row, more in zip(best.itertuples(), beyond, strict=True):
                if more:
                    tried = ", ".join(map(show, more))
                    log.info(
                        "%s, τ = %d: α = %s is at the edge, so the grid extends to %s",
                        row.label,
                        row.tau,
                        show(row.alpha),
                        tried,
                    )
            results, best = evaluate(beyond)
        if search.refine:
            results, best = evaluate([_between(c, alpha) for c, alpha in zip(curves, best["alpha"], strict=True)])
        warn_of_fallbacks(results)
        _warn(best, search)
        warn_of_idle_curves(curves, traces, seeds[0])

        place = folder / "search"
        columns = ["label", "method", "tau", "alpha", "score"]
        written = [
            write_output(place / "best.csv", as_csv(best[columns])),
            write_output(place / "tuned.yaml", tuned_spec(spec, curves, list(best["alpha"]), place)),
        ]
        if options.plot:
            written += save_figure(search_figure(results, ranking(results), best), place, "scores")
    return Tuned(best, seeds, written, report_failures(traces))


def _check_metric(spec: Spec, results: Results) -> None:
    table, described, place = results.log, results.metric(spec.schema.search.metric), ("search", "metric")
    metric = described.name
    if metric not in table:
        if (table["status"] != FAILED).any():
            raise spec.document.error(place, f"this problem does not log {metric}")
    elif not described.awaits_success:
        for (label, tau), rows in table[table["status"] == OK].groupby(CURVE, sort=False):
            if rows[metric].isna().all():
                raise spec.document.error(
                    place, f"{label}, τ = {tau} has no {metric}; choose a metric that all curves have"
                )


def _alphas(curve: Curve) -> list[float]:
    return [setup.alpha for setup in curve.setups]


def _beyond(best: Any) -> list[float]:
    if best.failed:
        return []
    factors = {"upper": [10.0], "lower": [0.1], "only": [0.1, 10.0]}.get(best.edge, [])
    return [float(f"{best.alpha * factor:.12g}") for factor in factors]


def _between(curve: Curve, best: float) -> list[float]:
    """Two more step sizes on each side of the winner, evenly spaced in the logarithm."""
    alphas = _alphas(curve)
    position = alphas.index(best)
    neighbours = alphas[max(position - 1, 0) : position + 2]
    return [float(f"{a:.3g}") for pair in itertools.pairwise(neighbours) for a in np.geomspace(*pair, 4)[1:3]]


def _warn(best: pd.DataFrame, search: Search) -> None:
    for row in best.itertuples():
        curve = f"{row.label}, τ = {row.tau}"
        if row.unsound:
            log.warning("%s: every α has a seed that diverged or failed, so there is no true winner", curve)
        elif row.edge == "only" and not np.isfinite(row.score):
            log.warning("%s: the only α has no score: a seed misses the target or lacks %s", curve, search.metric)
        if row.edge and not row.failed:
            why = (
                f"after the limit of {count(search.extend, 'extension')}" if search.extend else "which is not extended"
            )
            log.warning("%s: the best α, %s, is at the edge of the grid, %s", curve, show(row.alpha), why)
