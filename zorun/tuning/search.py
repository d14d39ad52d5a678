"""`zorun grid-search`: the best settings of each curve, on seeds of its own."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, OK
from zorun.metrics import NO_ALPHA
from zorun.runner.experiment import report_failures, warn_of_idle_curves
from zorun.spec.entries import DEFAULT_GRID
from zorun.spec.expand import Curve
from zorun.spec.labels import TAU, CurveName
from zorun.spec.load import Spec
from zorun.stats.curves import last_rows
from zorun.stats.ranking import Outcome
from zorun.stats.scores import run_scores
from zorun.store.cache import RunCache
from zorun.store.folder import occupy
from zorun.store.log import build_log
from zorun.store.outputs import write_output
from zorun.store.provenance import build_manifest
from zorun.store.results import Results, for_users
from zorun.store.reuse import in_present_generation
from zorun.sweep.optima import optima
from zorun.sweep.sweeper import Options, Sweeper, Traces
from zorun.tables.formats import as_csv
from zorun.tuning.options import OVER, TunedOption, check_names, tuned_settings
from zorun.tuning.racing import FIRST_SEEDS
from zorun.tuning.result import SearchResult
from zorun.tuning.tuned_spec import tuned_spec
from zorun.tuning.tuner import ScoredRun, Tuner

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
        found += [each.with_alphas(tuner.grid(indices)) for indices, group in tuner.variants.items() for each in group]
    return found


def grid_search(spec: Spec, curves: Sequence[Curve], options: Options) -> Tuned:
    seeds = tuning_seeds(spec)
    tuners_of(spec, curves)  # Faults show before a folder is made.
    with occupy(spec, options.out) as folder, Sweeper(spec.output_name, RunCache(folder), options) as sweeper:
        curves = in_present_generation(curves, sweeper.cache, options.force)
        tuners = tuners_of(spec, curves)
        needs_optima = spec.schema.gap and spec.schema.search.metric == "gap"
        best_values = optima([curve.first for curve in curves], sweeper.cache, options.force) if needs_optima else {}
        scorer = Scorer(spec, sweeper, best_values)
        while scorer.run_round(tuners, seeds):
            for tuner in tuners:
                tuner.propose()
        context = Results(folder, scorer.sample, build_manifest(spec, curves, best_values, ""))
        result = SearchResult(tuners, scorer.scores, context)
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


class Scorer:
    """Runs what the tuners ask for, all together, and scores each run once."""

    def __init__(self, spec: Spec, sweeper: Sweeper, best_values: dict[str, float | None]) -> None:
        self.spec, self.sweeper, self.best_values = spec, sweeper, best_values
        self.traces = Traces()
        self.scores: dict[tuple[str, int], ScoredRun] = {}
        # Some of the log, which tells its columns.
        self.sample = pd.DataFrame()

    def run_round(self, tuners: Sequence[Tuner], seeds: list[int]) -> bool:
        """Returns whether there was anything new."""
        new_setups = [(tuner, setup) for tuner in tuners for setup in tuner.new_setups()]
        first_seeds = seeds[:FIRST_SEEDS] if self.spec.schema.search.races else seeds
        waiting, wanted = new_setups, first_seeds
        while waiting:
            self._run(waiting, wanted)
            for tuner in dict.fromkeys(tuner for tuner, _ in waiting):
                tuner.read(self.scores)
            waiting = [(tuner, setup) for tuner in tuners for setup in tuner.surviving_setups()]
            wanted = seeds[len(first_seeds) :]
        return bool(new_setups)

    def _run(self, wanted: Sequence[tuple[Tuner, Setup]], seeds: list[int]) -> None:
        owners = {setup.key: (tuner, setup) for tuner, setup in wanted if (setup.key, seeds[0]) not in self.scores}
        if not owners:
            return
        traces = self.sweeper.traces([setup for _, setup in owners.values()], seeds)
        self.traces |= traces
        # Labelled by their keys, since many candidates share a label.
        curves = [
            replace(tuner.curves[0], name=CurveName(key), setups=(setup,)) for key, (tuner, setup) in owners.items()
        ]
        curves = [replace(curve, settings={"budget": dict([curve.first.budget])}) for curve in curves]
        table = build_log(curves, seeds, traces, self.best_values)
        results = Results(Path(), table, build_manifest(self.spec, curves, self.best_values, ""))
        self._check_metric(results, {key: tuner.name for key, (tuner, _) in owners.items()})
        self.sample = table if len(table.columns) > len(self.sample.columns) else self.sample
        costs = last_rows(table)[["queries", "gradients", "seconds"]].itertuples(index=False)
        for run, cost in zip(run_scores(results).itertuples(), costs, strict=True):
            outcome = Outcome(run.status != OK, run.score, run.final, run.objective)
            self.scores[run.label, run.seed] = ScoredRun(outcome, run.status == FAILED, *cost)

    def _check_metric(self, results: Results, names: dict[str, str]) -> None:
        table, metric = results.log, results.metric(self.spec.schema.search.metric)
        sound, place = table[table["status"] == OK], ("search", "metric")
        if metric.name not in table:
            if len(sound):
                raise self.spec.document.error(place, f"this problem does not log {metric.name}")
        elif not metric.awaits_success and not self.scores:
            known = sound[metric.name].notna().groupby(sound["label"].map(names), sort=False).any()
            for name in known.index[~known]:
                raise self.spec.document.error(
                    place, f"{name} has no {metric.name}; choose a metric that all curves have"
                )
