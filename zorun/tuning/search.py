"""`zorun grid-search`: finding the best setting of each curve, on seeds that the figures do not use."""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from zorun.engine.rounding import LOST
from zorun.metrics import DISTANCE, GAP, NO_ALPHA, Metric
from zorun.runner.experiment import locate_faults_of_problems, report_failures, warn_of_budgets_below_one_step
from zorun.spec.choices import check_run_count
from zorun.spec.curve import Curve
from zorun.spec.entries import DEFAULT_GRID
from zorun.spec.labels import TAU
from zorun.spec.load import Spec
from zorun.stats.scores import score_sign
from zorun.store.cache import RunCache
from zorun.store.folder import locked_folder
from zorun.store.outputs import set_aside_earlier_outputs, write_output
from zorun.store.provenance import build_manifest
from zorun.store.results import Results
from zorun.store.reuse import in_present_generation
from zorun.sweep.optima import Optima
from zorun.sweep.sweeper import Options, Sweeper
from zorun.tables.formats import as_csv
from zorun.tuning.candidates import effort, table_of_candidates, warn_of_doubts, winning_curves, with_options
from zorun.tuning.options import OVER, TunedOption, check_names, tuned_settings
from zorun.tuning.scorer import Scorer
from zorun.tuning.tuned_spec import tuned_spec
from zorun.tuning.tuner import Tuner

log = logging.getLogger(__name__)

FIRST_TUNING_SEED = 1000
# No candidate gets more seeds than this, unless the spec asks for them.
MOST_SEEDS = 50


class Findings(NamedTuple):
    """The `candidates` of a search, its `metric`, how many of its runs failed, and the files that it has `written`."""

    candidates: pd.DataFrame
    metric: Metric
    failures: int
    tuned_spec: Path
    written: list[Path]


def run_search(spec: Spec, curves: Sequence[Curve], options: Options) -> Findings:
    """Tune the `curves` of `spec`, running as `options` say, and write the findings to `search/` in its folder."""
    seeds = tuning_seeds(spec)
    # The tuners come first, so that a faulty spec is reported before a folder is made.
    tuners = _build_tuners(spec, curves, seeds)
    warn_of_unfair_budget(spec, curves)
    with locked_folder(spec, options.out) as folder:
        cache = RunCache(folder)
        curves = in_present_generation(curves, cache, options.force)
        for tuner in tuners:
            tuner.start(curves[0].first.generation)
        optima = Optima([curve.first for curve in curves], cache, options.force, solves=needs_optima(spec))
        # A search has no log. Its manifest describes the metric, and gives the figure its titles.
        described = Results(folder, pd.DataFrame(), build_manifest(spec, curves, {}, ""))
        sweeper = Sweeper(spec.output_name, cache, options, optima, is_search=True)
        with sweeper, locate_faults_of_problems(spec, curves):
            scorer = Scorer(spec, described.metric(spec.schema.search.metric), sweeper)
            # A tuner that has proposed nothing would propose nothing again.
            while active := [tuner for tuner in tuners if tuner.new_setups()]:
                scorer.run_round(active, seeds)
                for tuner in active:
                    tuner.propose()
            scorer.run_leaders(tuners)
            sweeper.display.sum_up()

        candidates = table_of_candidates(tuners, scorer.runs, score_sign(described))
        winners = winning_curves(candidates)
        for tuner in tuners:
            warn_of_doubts(tuner)
        warn_of_budgets_below_one_step(winners, scorer.traces, seeds[0])

        out = folder / "search"
        best = as_csv(with_options(candidates[candidates["best"]], ["score"]))
        set_aside_earlier_outputs(out / "best.csv", best)
        best_path = write_output(out / "best.csv", best)
        spec_path = write_output(out / "tuned.yaml", tuned_spec(spec, winners, out))
        written = [best_path, spec_path, write_output(out / "effort.csv", as_csv(effort(candidates)))]
        if options.plot and candidates["alpha"].any():
            from zorun.plotting.files import save_figure
            from zorun.tuning.figure import score_points, search_figure

            written += save_figure(search_figure(described, score_points(candidates)), out, "scores")
    # To find which `mu` is too small is a search's job, as it is to find which α diverges.
    chosen = (
        {curve.first.key for curve in winners} if "mu" in spec.schema.search.over else {key for key, _ in scorer.traces}
    )
    faults = {run: each for run, each in scorer.traces.items() if run[0] in chosen or LOST not in str(each.notes)}
    return Findings(candidates, scorer.metric, report_failures(faults), spec_path, written)


def tuning_seeds(spec: Spec) -> list[int]:
    """Return the seeds that `spec` is tuned on before any are added. None of them is a seed that its figures report."""
    wanted = spec.schema.search.seeds
    if not isinstance(wanted, list):
        return _unreported_seeds(spec, wanted)
    if shared := set(spec.schema.seeds) & set(wanted):
        raise spec.document.error(
            ("search", "seeds"), f"seed {min(shared)} is also one that the figure reports; tune on others"
        )
    return wanted


def _unreported_seeds(spec: Spec, number: int) -> list[int]:
    """Return the first `number` seeds from `FIRST_TUNING_SEED` up that the figures of `spec` do not report."""
    reported = set(spec.schema.seeds)
    return list(itertools.islice((seed for seed in itertools.count(FIRST_TUNING_SEED) if seed not in reported), number))


def needs_optima(spec: Spec) -> bool:
    """Return whether the search of `spec` scores its runs by a metric that needs f* or x*."""
    return spec.schema.gap and spec.schema.search.metric in (GAP.name, DISTANCE.name)


def on_first_grid(spec: Spec, curves: Sequence[Curve]) -> list[Curve]:
    """Return `curves` with the options and step sizes of the search's first round, for an estimate of its cost."""
    found = []
    for tuner in _build_tuners(spec, curves, tuning_seeds(spec)):
        found += [curve.with_alphas(tuner.first_grid) for variant in tuner.variants.values() for curve in variant]
    return found


def warn_of_unfair_budget(spec: Spec, curves: Sequence[Curve]) -> None:
    """Warn if `spec` tunes τ although one of its `curves` has a budget of iterations."""
    if "tau" in spec.schema.search.over and any(curve.first.budget.unit == "iterations" for curve in curves):
        place = spec.document.place((*OVER, "tau"))
        log.warning("%s: a budget of iterations lets a larger τ spend more; give it in queries or epochs", place)


def _build_tuners(spec: Spec, curves: Sequence[Curve], seeds: list[int]) -> list[Tuner]:
    """Return a tuner for each curve or, with `search.shared`, for each method."""
    check_names(spec, curves)
    search = spec.schema.search
    # By a tuner's label and τ, its curves by their labels. So curves that differ only in what is tuned become one.
    groups: dict[tuple[str, str | None], dict[str, Curve]] = {}
    for curve in curves:
        settings = tuned_settings(spec, curve)
        columns = [column for role, option in settings for column in (option, f"{role}.{option}")]
        name = curve.name.without_own("alpha", *columns)
        label = name.without_problem().label if search.shared else name.label
        # Across a suite, τ is compared as the spec gives it, since a formula such as n/10 varies with the problem.
        fixed_tau = str(curve.origin.spec_tau.value if search.shared else curve.first.tau)
        group = groups.setdefault((label, None if TAU in settings else fixed_tau), {})
        solves = spec.schema.gap and search.metric == DISTANCE.name
        candidates = tuple(replace(setup, is_candidate=True, solves_for_distance=solves) for setup in curve.setups)
        group[name.label] = replace(curve, name=name, setups=candidates)
    extra_seeds = _unreported_seeds(spec, MOST_SEEDS)[len(seeds) :] if search.adds_seeds else []
    by_tuner = {key: list(group.values()) for key, group in groups.items()}
    runs = sum(len(members) * _first_candidates(spec, members[0]) * len(seeds) for members in by_tuner.values())
    check_run_count(spec.document, ("search",), runs)
    tuners = []
    for (label, tau), members in by_tuner.items():
        curve = members[0]
        options = [TunedOption(setting, members, values) for setting, values in tuned_settings(spec, curve).items()]
        title = label if tau is None or curve.first.problem.n == 1 else f"{label}, τ = {tau}"
        tuners.append(Tuner(title, members, options, _first_grid(spec, curve), search, seeds, extra_seeds))
    return tuners


def _first_candidates(spec: Spec, curve: Curve) -> int:
    """Return how many settings of `curve` the first round tries."""
    return len(_first_grid(spec, curve)) * math.prod(map(len, tuned_settings(spec, curve).values()))


def _first_grid(spec: Spec, curve: Curve) -> list[float]:
    """Return `search.grid`, or else the curve's own step sizes if it has several, or else the default grid."""
    own = [setup.alpha for setup in curve.setups]
    if own == [NO_ALPHA]:
        return own
    default = own if len(own) > 1 else DEFAULT_GRID
    return sorted(set(spec.schema.search.grid or default))
