"""`zorun grid-search`: the best settings of each curve, on seeds of its own."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from zorun.metrics import NO_ALPHA
from zorun.runner.experiment import report_failures, warn_of_idle_curves
from zorun.spec.entries import DEFAULT_GRID
from zorun.spec.expand import Curve
from zorun.spec.labels import TAU
from zorun.spec.load import Spec
from zorun.store.cache import RunCache
from zorun.store.folder import occupy
from zorun.store.outputs import write_output
from zorun.store.provenance import build_manifest
from zorun.store.results import Results, for_users
from zorun.store.reuse import in_present_generation
from zorun.sweep.optima import optima
from zorun.sweep.sweeper import Options, Sweeper
from zorun.tables.formats import as_csv
from zorun.tuning.options import OVER, TunedOption, check_names, tuned_settings
from zorun.tuning.result import SearchResult
from zorun.tuning.scorer import Scorer
from zorun.tuning.tuned_spec import tuned_spec
from zorun.tuning.tuner import Tuner

log = logging.getLogger(__name__)

FIRST_TUNING_SEED = 1000


class Tuned(NamedTuple):
    best: pd.DataFrame
    seeds: list[int]
    written: list[Path]
    failures: int
    effort: pd.DataFrame
    # The columns of `best` that hold tuned options.
    options: list[str]
    spec: Path


def tuning_seeds(spec: Spec) -> list[int]:
    wanted, reported = spec.schema.search.seeds, set(spec.schema.seeds)
    if not isinstance(wanted, list):
        return list(itertools.islice((s for s in itertools.count(FIRST_TUNING_SEED) if s not in reported), wanted))
    if shared := reported & set(wanted):
        raise spec.document.error(("search", "seeds"), f"seed {min(shared)} is also one that the figure reports")
    return wanted


def tuners_of(spec: Spec, curves: Sequence[Curve]) -> list[Tuner]:
    """One for each curve, or with `shared`, for each method. Curves that differ only in what is tuned are one."""
    check_names(spec, curves)
    search, seeds = spec.schema.search, tuning_seeds(spec)
    groups: dict[tuple[str, str | int | None], dict[str, Curve]] = {}
    for curve in curves:
        settings = tuned_settings(spec, curve)
        columns = [name for role, option in settings for name in (option, f"{role}.{option}")]
        name = curve.name.without_own("alpha", *columns)
        tau = None if TAU in settings else str(curve.origin.given_tau.value) if search.shared else curve.first.tau
        group = groups.setdefault(((name.without_problem() if search.shared else name).label, tau), {})
        group[name.label] = replace(curve, name=name)
    tuners = []
    for (label, tau), group in groups.items():
        members = list(group.values())
        tuned_options = [
            TunedOption.of(setting, members, values) for setting, values in tuned_settings(spec, members[0]).items()
        ]
        title = label if tau is None or members[0].first.problem.n == 1 else f"{label}, τ = {tau}"
        tuners.append(Tuner(title, members, tuned_options, _first_grid(spec, members[0]), search, seeds))
    if "tau" in search.over and any(curve.first.budget.unit == "iterations" for curve in curves):
        place = spec.document.place((*OVER, "tau"))
        log.warning("%s: a budget of iterations lets a larger τ spend more; give it in queries or epochs", place)
    return tuners


def _first_grid(spec: Spec, curve: Curve) -> list[float]:
    listed = [setup.alpha for setup in curve.setups]
    if listed == [NO_ALPHA]:
        return listed
    return sorted(set(spec.schema.search.grid or (listed if len(listed) > 1 else DEFAULT_GRID)))


def on_first_grid(spec: Spec, curves: Sequence[Curve]) -> list[Curve]:
    """The curves of the first round, for an estimate of its cost."""
    found = []
    for tuner in tuners_of(spec, curves):
        found += [curve.with_alphas(tuner.first_grid) for variant in tuner.variants.values() for curve in variant]
    return found


def grid_search(spec: Spec, curves: Sequence[Curve], options: Options) -> Tuned:
    seeds = tuning_seeds(spec)
    # The tuners come first, so that a faulty spec is reported before a folder is made.
    tuners = tuners_of(spec, curves)
    with occupy(spec, options.out) as folder, Sweeper(spec.output_name, RunCache(folder), options) as sweeper:
        curves = in_present_generation(curves, sweeper.cache, options.force)
        for tuner in tuners:
            tuner.start(curves[0].first.generation)
        needs_optima = spec.schema.gap and spec.schema.search.metric == "gap"
        best_values = optima([curve.first for curve in curves], sweeper.cache, options.force) if needs_optima else {}
        scorer = Scorer(spec, sweeper, best_values)
        while scorer.run_round(tuners, seeds):
            for tuner in tuners:
                tuner.propose()
        # The result and the figure read only the manifest, so the log is left empty.
        context = Results(folder, pd.DataFrame(), build_manifest(spec, curves, best_values, ""))
        result = SearchResult(tuners, scorer.runs, context)
        result.warn()
        winners, best, effort = result.winning_curves(), result.best(), result.effort()
        warn_of_idle_curves(winners, scorer.traces, seeds[0])

        place = folder / "search"
        columns = ["label", "method", "tau", "alpha", "score", *result.options]
        written = [
            write_output(place / "best.csv", as_csv(for_users(best[columns]))),
            write_output(place / "tuned.yaml", tuned_spec(spec, winners, place)),
            write_output(place / "effort.csv", as_csv(effort)),
        ]
        if options.plot and len(scores := result.scores()):
            from zorun.plotting.files import save_figure
            from zorun.tuning.figure import search_figure

            written += save_figure(search_figure(context, scores), place, "scores")
    return Tuned(best, seeds, written, report_failures(scorer.traces), effort, result.options, written[1])
