"""Planning for `--dry-run`: the runs of a spec, which of them are cached, and how long the rest would take."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from zorun.clock import clock
from zorun.engine.isolation import isolated
from zorun.engine.recorder import Recorder
from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, OK
from zorun.engine.work import work
from zorun.errors import ZorunError
from zorun.problems.linear.model import LinearModel
from zorun.spec.curve import Curve
from zorun.spec.load import Spec
from zorun.store.cache import RunCache
from zorun.store.folder import folder_for
from zorun.store.results import read_manifest
from zorun.store.reuse import in_present_generation, read_probes, why_not_reusable
from zorun.sweep.optima import Optima
from zorun.sweep.processes import usable_cores
from zorun.sweep.sweeper import Options
from zorun.text import count, duration, show
from zorun.usercode import global_random

TRIAL_SECONDS, SOLVER_SECONDS = 0.05, 1.0


class Plan(NamedTuple):
    """What running a spec would cost. The table has a row for each setup, ready to print."""

    table: pd.DataFrame
    runs: int
    cached: int
    # The time for all that is not cached, on all the workers, or NaN if it cannot be estimated; and the part for f*.
    seconds: float
    solver_seconds: float
    # How many of the cached runs are of a user's objective, which must first be checked by its values.
    unchecked: int

    @property
    def conclusion(self) -> str:
        """The numbers of runs and the estimated time, with any doubt about the cached runs."""
        doubt = (
            f"\nA dry run does not call your objective, so it cannot know whether "
            f"{count(self.unchecked, 'cached run')} will be reused. That depends on its values."
        )
        return self._costs + (doubt if self.unchecked else "")

    @property
    def _costs(self) -> str:
        counts = f"{count(self.runs, 'run')}, {self.cached} cached, {self.runs - self.cached} to compute"
        if self.runs == self.cached and not self.solver_seconds:
            return counts
        if np.isnan(self.seconds):
            return f"{counts}; no estimate of the time, because a dry run takes no steps on your objective"
        solver = f", of which {duration(self.solver_seconds)} for f*" if self.solver_seconds >= 1 else ""
        return f"{counts}; estimated time: about {duration(self.seconds)}{solver}"


def plan(spec: Spec, curves: Sequence[Curve], seeds: Sequence[int], options: Options, solves: bool = True) -> Plan:
    """Return the cost of running the `curves` of `spec` on `seeds` with `options`. Nothing is written.

    Unless `solves` is false, that includes any f* which the spec wants.
    """
    folder = folder_for(spec, options.out)
    read_manifest(folder)
    cache = RunCache(folder)
    rows = []
    seconds_left, unchecked = list[float](), 0
    for curve in in_present_generation(curves, cache):
        # A curve's setups differ only in α, so one trial serves them all.
        run_seconds = 0.0
        for setup in curve.setups:
            left = [1.0 if options.force else _fraction_left(cache, setup, seed) for seed in seeds]
            unchecked += left.count(0) if setup.probes_key else 0
            if any(left):
                run_seconds = run_seconds or seconds_per_run(setup)
                seconds_left += [run_seconds * fraction for fraction in left]
            rows.append(
                {
                    "label": curve.label,
                    "τ": setup.tau,
                    "α": show(setup.alpha) if setup.alpha else "–",
                    "budget": f"{show(setup.budget.amount)} {setup.budget.unit}",
                    "seeds": len(seeds),
                    "cached": left.count(0),
                    "a run takes": _format_seconds(run_seconds),
                }
            )
    table = pd.DataFrame(rows)
    optima = Optima([curve.first for curve in curves], cache, options.force, solves and spec.schema.gap)
    solving = _on_all_workers([seconds_to_solve(setup) for setup in optima.unsolved()], options)
    seconds = solving + _on_all_workers(seconds_left, options)
    return Plan(table, int(table["seeds"].sum()), int(table["cached"].sum()), seconds, solving, unchecked)


def _on_all_workers(seconds: Sequence[float], options: Options) -> float:
    """Return the time for tasks of so many `seconds` each."""
    return float(np.maximum(sum(seconds) / (options.jobs or usable_cores()), max(seconds, default=0.0)))


def _format_seconds(seconds: float) -> str:
    if seconds == 0 or np.isnan(seconds):
        return ""
    return f"{seconds:.2g} s" if seconds < 10 else duration(seconds)


def _fraction_left(cache: RunCache, setup: Setup, seed: int) -> float:
    """Return the share of a run that is still to be computed, which is 0 if it is cached."""
    # A dry run does not call the objective, so it takes the stored probes to hold.
    probes = read_probes(cache, setup.probes_key)
    for trace in (cache.finished(setup.key, seed), cache.paused(setup.key, seed)):
        if trace and not why_not_reusable(trace.notes, probes):
            return 1 - trace.notes.get("fraction", 1)
    return 1.0


def seconds_per_run(setup: Setup) -> float:
    """Estimate the time of one run of `setup` from a short slice of it. It is NaN if no trial may be run."""
    if not setup.problem.cheap_to_try:
        return np.nan
    # The time and the share of the budget at each report. The first is after the first step, which may be untypical.
    reports: list[tuple[float, float]] = []

    def on_progress(recorder: Recorder) -> None:
        if not recorder.iteration:
            return
        reports.append((clock.now(), recorder.fraction))
        if reports[-1][0] - reports[0][0] > TRIAL_SECONDS and recorder.fraction > reports[0][1]:
            raise _TrialOver

    with threadpool_limits(1), global_random.preserved():
        try:
            trace = work(setup, 0, None, math.inf, on_progress, poll_seconds=TRIAL_SECONDS / 4)
        except _TrialOver:
            trace = None
    if trace and trace.status == FAILED:
        raise ZorunError(f"{setup.method.name} failed in its trial steps:\n{trace.notes['reason']}")
    if trace and (trace.status == OK or len(reports) < 2):
        # The run's own seconds leave out its checkpoints, and the reports its first step.
        return max(trace.table[-1, trace.columns.index("seconds")], reports[-1][0] - reports[0][0] if reports else 0)
    (started, first_share), (ended, last_share) = reports[0], reports[-1]
    return (ended - started) / max(last_share - first_share, 1 / setup.total)


def seconds_to_solve(setup: Setup) -> float:
    """Estimate the time that the solver for f* takes on the linear model of `setup`, from its first steps."""
    started, share_done = clock.now(), 1.0

    def on_progress(share: float) -> None:
        nonlocal share_done
        if clock.now() - started > SOLVER_SECONDS:
            share_done = min(share, 1.0)
            raise _TrialOver

    with threadpool_limits(1), suppress(_TrialOver), isolated(setup, 0), np.errstate(all="ignore"):
        cast(LinearModel, setup.problem).solution(on_progress)
    return (clock.now() - started) / share_done


class _TrialOver(BaseException):
    """The trial has run for long enough. It is no `Exception`, so that the run does not take it for a failure."""
