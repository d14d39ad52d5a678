"""Running the candidates of a search, and scoring their runs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from zorun.engine.setup import Setup
from zorun.engine.trace import COSTS, FAILED, OK
from zorun.spec.labels import CurveName
from zorun.spec.load import Spec
from zorun.stats.ranking import Outcome
from zorun.stats.scores import run_scores
from zorun.store.log import build_log
from zorun.store.provenance import build_manifest
from zorun.store.results import Results
from zorun.sweep.sweeper import Sweeper, Traces
from zorun.tuning.leaders import next_round, work_done
from zorun.tuning.racing import FIRST_SEEDS
from zorun.tuning.tuner import ScoredRun, Tuner


class Scorer:
    """Runs what the tuners ask for, all in one sweep, and scores each run once.

    Attributes:
        spec: The spec that is being tuned.
        sweeper: What computes the runs, or takes them from the cache.
        traces: The trace of each run so far, by its setup's key and its seed.
        runs: The outcome and the cost of each run so far, by the same keys.
    """

    def __init__(self, spec: Spec, sweeper: Sweeper) -> None:
        self.spec = spec
        self.sweeper = sweeper
        self.traces = Traces()
        self.runs: dict[tuple[str, int], ScoredRun] = {}

    def run_round(self, tuners: Sequence[Tuner], seeds: list[int]) -> None:
        """Run the new candidates of `tuners` on `seeds`.

        In a search that races, they run on the first seeds, and only those that are not dropped run on the rest.
        """
        first_seeds = seeds[:FIRST_SEEDS] if self.spec.schema.search.races else seeds
        self._run({tuner: tuner.new_setups() for tuner in tuners}, first_seeds)
        # This repeats, because a dropped candidate returns if those that beat it diverge on a later seed.
        while surviving := {tuner: setups for tuner in tuners if (setups := tuner.surviving_setups())}:
            self._run(surviving, seeds[len(first_seeds) :])

    def run_leaders(self, tuners: Sequence[Tuner]) -> None:
        """Run the leaders of `tuners` on their extra seeds, for at most as much work again as each tuner has done."""
        most_work = {tuner: 2 * work_done(tuner, tuner.outcomes, self.runs) for tuner in tuners}
        while most_work:
            # Tuners that ask for the same seeds share a sweep.
            sweeps: defaultdict[tuple[int, ...], dict[Tuner, list[Setup]]] = defaultdict(dict)
            for tuner in list(most_work):
                leaders, seeds = next_round(tuner, self.runs, most_work[tuner])
                if leaders:
                    sweeps[tuple(seeds)][tuner] = [setup for leader in leaders for setup in tuner.setups[leader]]
                else:
                    del most_work[tuner]
            for next_seeds, wanted in sweeps.items():
                self._run(wanted, list(next_seeds))

    def _run(self, wanted: Mapping[Tuner, Sequence[Setup]], seeds: list[int]) -> None:
        """Run those of the `wanted` setups that have not yet run on `seeds`, and give their tuners the outcomes."""
        setups: dict[str, Setup] = {}
        tuners: dict[str, Tuner] = {}
        for tuner, own_setups in wanted.items():
            for setup in own_setups:
                if (setup.key, seeds[0]) not in self.runs:
                    setups[setup.key] = setup
                    tuners[setup.key] = tuner
        if setups:
            results = self._results_of(setups, tuners, seeds)
            self._check_metric(results, tuners)
            self._score(results)
        for tuner in wanted:
            tuner.update_outcomes(self.runs)

    def _results_of(self, setups: Mapping[str, Setup], tuners: Mapping[str, Tuner], seeds: list[int]) -> Results:
        """Run `setups`, and return a log in which each is a curve. Its label is its key, since many share a label."""
        traces = self.sweeper.traces(setups.values(), seeds)
        self.traces |= traces
        curves = []
        for key, setup in setups.items():
            settings = {"budget": {setup.budget.unit: setup.budget.amount}}
            curves.append(replace(tuners[key].curves[0], name=CurveName(key), setups=(setup,), settings=settings))
        optima = self.sweeper.optima.values
        log = build_log(curves, seeds, traces, optima)
        return Results(Path(), log, build_manifest(self.spec, curves, optima, ""))

    def _check_metric(self, results: Results, tuners: Mapping[str, Tuner]) -> None:
        """Refuse a metric that the log lacks or, in the first sweep, that all the runs of one tuner lack."""
        metric = results.metric(self.spec.schema.search.metric)
        successful = results.log[results.log["status"] == OK]
        path = ("search", "metric")
        if metric.name not in successful:
            if len(successful):
                raise self.spec.document.error(path, f"this problem does not log {metric.name}")
        elif not metric.awaits_success and not self.runs:
            names = successful["label"].map({key: tuner.name for key, tuner in tuners.items()})
            has_metric = successful[metric.name].notna().groupby(names, sort=False).any()
            if not has_metric.all():
                name = has_metric.index[~has_metric][0]
                message = f"{name} has no {metric.name}; choose a metric that all curves have"
                raise self.spec.document.error(path, message)

    def _score(self, results: Results) -> None:
        for run in run_scores(results).itertuples():
            outcome = Outcome(run.status != OK, run.score, run.final, run.objective, run.offset)
            _, queries, gradients, seconds = self.traces[run.label, run.seed].table[-1, : len(COSTS)]
            cost = int(queries), int(gradients), float(seconds)
            self.runs[run.label, run.seed] = ScoredRun(outcome, run.status == FAILED, *cost)
