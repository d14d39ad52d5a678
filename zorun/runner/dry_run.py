"""`--dry-run`: the runs of a spec, what is cached, and how long the rest would take."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.trace import OK
from zorun.engine.work import reason_for, work
from zorun.errors import ZorunError
from zorun.methods.base import owns_its_loop
from zorun.spec.expand import Curve
from zorun.spec.load import Spec
from zorun.store.cache import RunCache
from zorun.store.folder import folder_for
from zorun.store.results import check_format
from zorun.store.reuse import in_present_generation, usable
from zorun.sweep.processes import usable_cores
from zorun.sweep.sweeper import Options
from zorun.text import count, duration, show
from zorun.usercode import global_random, running

TRIAL_SECONDS = 0.05
FEWEST_TRIAL_STEPS = 3


class Plan(NamedTuple):
    table: pd.DataFrame
    runs: int
    cached: int
    # On all the workers; NaN where a user's objective would have to be called to know.
    seconds: float

    @property
    def conclusion(self) -> str:
        counts = f"{count(self.runs, 'run')}, {self.cached} cached, {self.runs - self.cached} to compute"
        if self.runs == self.cached:
            return counts
        if np.isnan(self.seconds):
            return f"{counts}; no estimate of the time, because a dry run does not call your objective"
        return f"{counts}; estimated time: about {duration(self.seconds)}"


def plan(spec: Spec, curves: Sequence[Curve], seeds: Sequence[int], options: Options) -> Plan:
    folder = folder_for(spec, options.out)
    check_format(folder)
    cache, rows, total, longest = RunCache(folder), [], 0.0, 0.0
    for curve in in_present_generation(curves, cache):
        each = None
        for setup in curve.setups:
            left = [1.0 if options.force else _share_left(cache, setup, seed) for seed in seeds]
            if any(left):
                each = seconds_per_run(setup) if each is None else each
                total, longest = total + each * sum(left), max(longest, each * max(left))
            rows.append(
                {
                    "label": curve.label,
                    "τ": setup.tau,
                    "α": show(setup.alpha) if setup.alpha else "–",
                    "budget": f"{show(setup.budget.amount)} {setup.budget.unit}",
                    "seeds": len(seeds),
                    "cached": left.count(0),
                    "a run takes": f"{each:.2g} s"
                    if each and each < 10
                    else duration(each)
                    if each and each > 0
                    else "",
                }
            )
    table = pd.DataFrame(rows)
    seconds = float(np.maximum(total / (options.jobs or usable_cores()), longest))
    return Plan(table, int(table["seeds"].sum()), int(table["cached"].sum()), seconds)


def _share_left(cache: RunCache, setup: Setup, seed: int) -> float:
    if usable(cache.finished(setup.key, seed), setup):
        return 0.0
    paused = usable(cache.paused(setup.key, seed), setup)
    return 1 - paused.notes["fraction"] if paused else 1.0


def seconds_per_run(setup: Setup) -> float:
    """From a short trial. The first step is timed apart, since it may take a snapshot that later ones do not."""
    if not setup.problem.cheap_to_try:
        return np.nan
    if not setup.code:
        return _trial(setup)
    with running(setup.code), global_random.set_aside():
        try:
            return _trial(setup)
        except (Exception, SystemExit) as error:
            reason = reason_for(error)
        # A run knows how to get a traceback out of compiled code.
        replay = work(setup, 0, None, 10 * TRIAL_SECONDS, lambda fraction: None)
        reason = replay.notes.get("reason", reason)
    raise ZorunError(f"{setup.method.name} failed in its trial steps:\n{reason}")


def _trial(setup: Setup) -> float:
    with threadpool_limits(1), np.errstate(all="ignore"):
        run = Run(setup, 0)
        run.measure()
        started = time.perf_counter()
        run.measure()
        logging = (time.perf_counter() - started) * (len(setup.marks) + 1)
        run.go(seconds=-1)
        if owns_its_loop(run.machine.method):
            # The first trial compiles the oracle and imports the library.
            _solver_trial(run)
            return logging + _solver_trial(Run(setup, 0))
        run.stretch(1)
        first_seconds, first_position, stretches = run.seconds, run.position, 0
        while not run.is_over and (run.seconds - first_seconds < TRIAL_SECONDS or stretches < FEWEST_TRIAL_STEPS):
            run.stretch(max(run.stride // 8, 1) if stretches else 1)
            stretches += 1
    if run.status == OK:
        return logging + run.seconds
    if run.is_over or run.position == first_position:
        return logging + run.seconds * setup.total / max(run.position, 1)
    rate = (run.seconds - first_seconds) / (run.position - first_position)
    return logging + first_seconds + rate * (setup.total - first_position)


class _Enough(Exception):
    pass


def _solver_trial(run: Run) -> float:
    """It runs until its first report of progress, and is taken to go on to the end of its budget."""

    def stop(fraction: float) -> None:
        raise _Enough

    with suppress(_Enough):
        run.go(report=stop)
    return run.seconds if run.is_over else run.seconds * run.setup.total / max(run.position, 1)
