"""Running one spec, writing its log and figures, and warning of results that would mislead."""

import logging
import shlex
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from zorun.engine.trace import BUDGET_SPENT, FAILED
from zorun.runner.watcher import SweepWatcher
from zorun.spec.choices import locate_option_errors
from zorun.spec.curve import Curve
from zorun.spec.fields import as_list
from zorun.spec.load import Spec
from zorun.stats.curves import gave_up, last_rows
from zorun.stats.ranking import ranking, warn_of_fallbacks
from zorun.store.cache import RunCache
from zorun.store.folder import locked_folder
from zorun.store.log import LoggedSetup, build_improvements, build_log, logged_setups
from zorun.store.manifest import Manifest
from zorun.store.provenance import build_manifest
from zorun.store.results import CURVE, Results
from zorun.store.reuse import in_present_generation
from zorun.sweep.optima import Optima
from zorun.sweep.sweeper import Options, Sweeper, Traces
from zorun.text import count, show

log = logging.getLogger(__name__)

MOST_REASONS = 3


class Outcome(NamedTuple):
    """The outcome of an experiment: its `results`, the files that were `written`, and how many runs failed."""

    results: Results
    written: list[Path]
    failures: int


def run_experiment(spec: Spec, curves: Sequence[Curve], options: Options) -> Outcome:
    """Compute the `curves` of `spec` with `options`, and write the results."""
    seeds = spec.schema.seeds
    with locked_folder(spec, options.out) as folder:
        cache = RunCache(folder)
        curves = in_present_generation(curves, cache, options.force)
        setups = [setup for curve in curves for setup in curve.setups]
        optima = Optima(setups, cache, options.force, solves=spec.schema.gap)
        sweeper = Sweeper(spec.output_name, cache, options, optima)

        def describe() -> tuple[Manifest, list[LoggedSetup]]:
            manifest = build_manifest(spec, curves, optima.values, _command(spec, options), sweeper.check.probes)
            return manifest, logged_setups(curves, seeds, optima.values)

        watcher = SweepWatcher(folder, describe, options.callback)
        with sweeper, locate_faults_of_problems(spec, curves):
            traces = sweeper.traces(setups, seeds, watcher)
        manifest, logged = describe()
        table = build_log([(setup, seed, traces[setup.key, seed]) for setup in logged for seed in seeds])
        results = Results(folder, table, manifest, build_improvements(curves, seeds, traces))
        written = results.write()
        watcher.sweep.remove()
        failures = report_failures(traces)
        warn_of_budgets_below_one_step(curves, traces, seeds[0])
        _warn_of_solvers_that_gave_up(results)
        _warn_of_doubtful_alphas(results, curves)
        _warn_of_values_below_optimum(results)
        if options.plot:
            from zorun.plotting.files import write_figures

            written += write_figures(results)
    return Outcome(results, written, failures)


def locate_faults_of_problems(spec: Spec, curves: Sequence[Curve]) -> AbstractContextManager[None]:
    """Return a context that gives an `OptionError` of a problem of `curves` its place in `spec`."""
    return locate_option_errors(spec.document, *(curve.origin.choices["problem"] for curve in curves))


def report_failures(traces: Traces) -> int:
    """Log the commonest reasons for which runs among `traces` failed, and return how many failed."""
    reasons = Counter(trace.notes["reason"] for trace in traces.values() if trace.status == FAILED)
    for reason, times in reasons.most_common(MOST_REASONS):
        log.error("%s failed, and will be tried again by the next command:\n%s", count(times, "run"), reason)
    if len(reasons) > MOST_REASONS:
        log.error("%d more reasons are in the log's `reason` column", len(reasons) - MOST_REASONS)
    return reasons.total()


def warn_of_budgets_below_one_step(curves: Sequence[Curve], traces: Traces, seed: int) -> None:
    """Warn of each of `curves` whose budget is too small for one step, judging by its trace for `seed`."""
    for curve in curves:
        trace = traces[curve.first.key, seed]
        if trace.stop_reason.outcome == BUDGET_SPENT and len(trace.table) == 1:
            log.warning(
                "%s, τ = %d: the budget does not pay for one step; raise it, or lower τ", curve.label, curve.first.tau
            )


def _warn_of_solvers_that_gave_up(results: Results) -> None:
    """Warn once of each method that gave up, with its commonest reason."""
    runs = last_rows(results.log)
    methods = {label: name.without_problem().label for label, name in results.names.items()}
    for method, own in runs.groupby(runs["label"].map(methods), sort=False):
        reasons = own.loc[gave_up(own), "stop_reason"]
        if len(reasons):
            log.warning("%s, in %d of %s, %s", method, len(reasons), count(len(own), "run"), reasons.mode()[0])


def _warn_of_doubtful_alphas(results: Results, curves: Sequence[Curve]) -> None:
    """Warn of each curve whose best α was not chosen as the search asks, or lies at the edge of its grid."""
    if all(len(curve.setups) == 1 for curve in curves):
        return
    warn_of_fallbacks(results)
    sweeps_alpha = any("alpha" in (plot.get("x"), *as_list(plot.get("split"))) for plot in results.manifest.plot)
    if not sweeps_alpha:
        winners = ranking(results).drop_duplicates(CURVE)
        for best in winners.query("edge in ('lower', 'upper') and unsuccessful == 0").itertuples():
            log.warning(
                "%s, τ = %d: the best α, %s, is at the %s edge of its grid; `zorun grid-search` looks beyond it",
                *(best.label, best.tau, show(best.alpha), best.edge),
            )


def _warn_of_values_below_optimum(results: Results) -> None:
    table = results.log
    if "gap" not in table:
        return
    optimum = table["objective"] - table["gap"]
    least = table[["objective", "best"]].min(axis=1) if "best" in table else table["objective"]
    noisy = [curve.label for curve in results.manifest.curves if curve.is_noisy]
    below = table[(least < optimum - 1e-6 * (1 + optimum.abs())) & ~table["label"].isin(noisy)]
    for label in below["label"].unique()[:MOST_REASONS]:
        log.warning("%s: f falls below the optimum, so that is wrong, and `gap` with it", label)


def _command(spec: Spec, options: Options) -> str:
    """Return the command that makes these results again."""
    if spec.path is None:
        return "zorun.run(spec)"
    profile = ["--profile", spec.profile] if spec.profile else []
    return shlex.join(["zorun", "run", spec.stem if spec.is_shipped else str(spec.path), *profile, *options.flags])
