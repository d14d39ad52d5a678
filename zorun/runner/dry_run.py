"""Planning for `--dry-run`: the runs of a spec, which of them are cached, and how long the rest would take."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from zorun.engine.observer import Observer
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.trace import OK
from zorun.engine.work import reason_for, work
from zorun.errors import ZorunError
from zorun.methods.base import owns_its_loop
from zorun.spec.curve import Curve
from zorun.spec.load import Spec
from zorun.store.cache import RunCache
from zorun.store.folder import folder_for
from zorun.store.results import read_manifest
from zorun.store.reuse import in_present_generation, read_probes, why_not_reusable
from zorun.sweep.processes import usable_cores
from zorun.sweep.sweeper import Options
from zorun.text import count, duration, show
from zorun.usercode import global_random, running

TRIAL_SECONDS = 0.05
FEWEST_POLLS = 3


class Plan(NamedTuple):
    """What running a spec would cost.

    Attributes:
        table: A row for each setup, ready to print.
        runs: The number of runs.
        cached: How many of them are cached.
        seconds: The estimated time for the others, on all the workers. It is NaN if a user's objective would have to be
            called to know.
    """

    table: pd.DataFrame
    runs: int
    cached: int
    seconds: float

    @property
    def conclusion(self) -> str:
        """One line with the numbers of runs and the estimated time."""
        counts = f"{count(self.runs, 'run')}, {self.cached} cached, {self.runs - self.cached} to compute"
        if self.runs == self.cached:
            return counts
        if np.isnan(self.seconds):
            return f"{counts}; no estimate of the time, because a dry run takes no steps on your objective"
        return f"{counts}; estimated time: about {duration(self.seconds)}"


def plan(spec: Spec, curves: Sequence[Curve], seeds: Sequence[int], options: Options) -> Plan:
    """Return the cost of running the `curves` of `spec` on `seeds` with `options`. Nothing is written."""
    folder = folder_for(spec, options.out)
    read_manifest(folder)
    cache = RunCache(folder)
    rows = []
    seconds_left = [0.0]
    for curve in in_present_generation(curves, cache):
        # A curve's setups differ only in α, so one trial serves them all.
        run_seconds = 0.0
        for setup in curve.setups:
            left = [1.0 if options.force else _fraction_left(cache, setup, seed) for seed in seeds]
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
    seconds = float(np.maximum(sum(seconds_left) / (options.jobs or usable_cores()), max(seconds_left)))
    return Plan(table, int(table["seeds"].sum()), int(table["cached"].sum()), seconds)


def _format_seconds(seconds: float) -> str:
    if seconds == 0 or np.isnan(seconds):
        return ""
    return f"{seconds:.2g} s" if seconds < 10 else duration(seconds)


def _fraction_left(cache: RunCache, setup: Setup, seed: int) -> float:
    """Return the share of a run that is still to be computed, which is 0 if it is cached."""
    # A dry run does not call the objective, so it takes the stored probes to hold.
    probes = read_probes(cache, setup.probes_key)
    for trace in (cache.finished(setup.key, seed), cache.paused(setup.key, seed)):
        if trace and not why_not_reusable(trace, setup, probes):
            return 1 - trace.notes.get("fraction", 1)
    return 1.0


def seconds_per_run(setup: Setup) -> float:
    """Estimate the time of one run of `setup` from a short trial. It is NaN if no trial may be run."""
    if not setup.problem.cheap_to_try:
        return np.nan
    if not setup.code:
        return _estimate(setup)
    with running(setup.code), global_random.preserved():
        try:
            return _estimate(setup)
        except (Exception, SystemExit) as error:
            reason = reason_for(error)
        # A real run knows how to get a traceback out of compiled code.
        replay = work(setup, 0, None, 10 * TRIAL_SECONDS, lambda fraction: None)
        reason = replay.notes.get("reason", reason)
    raise ZorunError(f"{setup.method.name} failed in its trial steps:\n{reason}")


def _estimate(setup: Setup) -> float:
    with threadpool_limits(1), np.errstate(all="ignore"):
        run = Run(setup, 0)
        run.start()
        started = time.perf_counter()
        run.recorder.measure()
        logging_seconds = (time.perf_counter() - started) * (len(setup.checkpoint_positions) + 1)
        if owns_its_loop(run.state.method):
            # A solver's first run also compiles the oracle and imports the library.
            _run_trial(Run(setup, 0))
        polls = _run_trial(run)
    last = _Poll(run.recorder.seconds, run.recorder.position)
    if run.status == OK:
        return logging_seconds + last.seconds
    if run.is_over or last.position == polls[0].position:
        return logging_seconds + last.seconds * setup.total / max(last.position, 1)
    # The first step is left out of the rate, since it may take a snapshot that later ones do not.
    rate = (last.seconds - polls[0].seconds) / (last.position - polls[0].position)
    return logging_seconds + last.seconds + rate * (setup.total - last.position)


class _Poll(NamedTuple):
    """How far a trial had come at one report: the method's time, and the position in the budget."""

    seconds: float
    position: int


class _TrialOver(Exception):
    """The trial has run for long enough."""


def _run_trial(run: Run) -> list[_Poll]:
    """Run for about TRIAL_SECONDS after the first step. Return how far the run had come each time that it reported."""
    polls: list[_Poll] = []

    def on_progress(fraction: float) -> None:
        polls.append(_Poll(run.recorder.seconds, run.recorder.position))
        if len(polls) > FEWEST_POLLS and polls[-1].seconds - polls[0].seconds >= TRIAL_SECONDS:
            raise _TrialOver

    with suppress(_TrialOver):
        run.go(observer=Observer(on_progress, poll_seconds=TRIAL_SECONDS / 4))
    return polls
