"""Running the candidates of a search, and scoring their runs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from zorun.engine.setup import Setup
from zorun.engine.trace import CONVERGED, FAILED, GAVE_UP, OK
from zorun.metrics import GAP, Metric
from zorun.spec.fields import BUDGET_AXES
from zorun.spec.load import Spec
from zorun.stats.ranking import Outcome
from zorun.sweep.sweeper import Sweeper, Traces
from zorun.tuning.leaders import next_round, work_done
from zorun.tuning.racing import FIRST_SEEDS
from zorun.tuning.tuner import ScoredRun, Tuner


class Scorer:
    """Runs what the tuners ask for, all in one sweep, and scores each run once.

    Attributes:
        spec: The spec that is being tuned.
        metric: The metric of its search.
        sweeper: What computes the runs, or takes them from the cache.
        traces: The trace of each run so far, by its setup's key and its seed.
        runs: The outcome and the cost of each run so far, by the same keys.
    """

    def __init__(self, spec: Spec, metric: Metric, sweeper: Sweeper) -> None:
        self.spec = spec
        self.metric = metric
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
        new = {setup.key: setup for own in wanted.values() for setup in own if (setup.key, seeds[0]) not in self.runs}
        if new:
            self.traces |= self.sweeper.traces(new.values(), seeds)
        if not self.runs:
            for tuner, setups in wanted.items():
                self._check_metric(tuner, setups, seeds)
        self.runs |= {(key, seed): self._scored(setup, seed) for key, setup in new.items() for seed in seeds}
        for tuner in wanted:
            tuner.update_outcomes(self.runs)

    def _check_metric(self, tuner: Tuner, setups: Sequence[Setup], seeds: list[int]) -> None:
        """Refuse the metric if some runs of the tuner's `setups` have ended well, and none of those has logged it."""
        name = self.metric.name
        runs = [(setup, seed) for setup in setups for seed in seeds if self.traces[setup.key, seed].status == OK]
        logs = [self._columns(setup, seed) for setup, seed in runs]
        values = [columns[name] for columns in logs if name in columns]
        if logs and not any(self.metric.awaits_success or not np.isnan(each).all() for each in values):
            message = f"{tuner.name} has no {name}; choose a metric that all curves have"
            raise self.spec.document.error(("search", "metric"), message)

    def _columns(self, setup: Setup, seed: int) -> dict[str, np.ndarray]:
        """Return the costs and the metrics at each checkpoint of a run, by their names in the log."""
        trace = self.traces[setup.key, seed]
        columns = dict(zip(trace.columns, trace.table.T, strict=True))
        columns["epoch"] = columns["iteration"] / setup.epoch
        if (optimum := self.sweeper.optima.values.get(setup.problem_key)) is not None:
            own_optimum = setup.problem.for_seed(seed).optimum() if setup.problem.varies_by_seed else optimum
            columns[GAP.name] = columns["objective"] - own_optimum
        return columns

    def _scored(self, setup: Setup, seed: int) -> ScoredRun:
        trace, columns = self.traces[setup.key, seed], self._columns(setup, seed)
        costs = int(columns["queries"][-1]), int(columns["gradients"][-1]), float(columns["seconds"][-1])
        if trace.status != OK:
            return ScoredRun(Outcome(1, np.inf, np.inf, np.inf), trace.status == FAILED, *costs)
        spent = columns[BUDGET_AXES[setup.budget.unit]]
        has_stopped = trace.stop_reason.outcome in (CONVERGED, GAVE_UP)
        end = max(spent[-1], setup.budget.amount) if has_stopped else spent[-1]
        values = columns.get(self.metric.name, np.full(len(spent), np.nan))
        is_noisy = (probes := self.sweeper.check.of(setup)) is not None and self.metric.name in probes.noisy
        score = self.spec.schema.search.score(values, self.metric.sign, spent, end, is_noisy)
        final, objective = self.metric.sign * values[-1], columns["objective"][-1]
        offset = float(np.nan_to_num(abs(objective - final))) if self.metric.name == GAP.name else 0.0
        score, final, objective = (np.inf if np.isnan(each) else float(each) for each in (score, final, objective))
        return ScoredRun(Outcome(0, score, final, objective, offset), False, *costs)
