"""A worker's whole job: carry one run on for a while. An exception fails that run alone."""

from collections.abc import Callable

import numpy as np

from zorun.engine import global_random
from zorun.engine.assembly import NOISE_STREAM, stream
from zorun.engine.driver import advance
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, Trace
from zorun.errors import ZorunError, user_traceback

REPLAY_SECONDS = 2.0

Report = Callable[[float], None]


def work(setup: Setup, seed: int, paused: Trace | None, seconds: float, report: Report, compiled: bool = True) -> Trace:
    run = None
    try:
        has_users_code = bool(setup.method.target.identity) or not setup.problem.cheap_to_try
        if has_users_code:
            # Loading a file may draw too, and happens once in a process.
            setup.method.target.load()
            setup.problem.load()
            global_random.seed_all(stream(seed, NOISE_STREAM))
        run = Run(setup, seed, compiled=compiled)
        if paused is not None:
            run.resume(paused)
        if has_users_code:
            return _go_with_global_generators(run, paused, seconds, report)
        run.go(seconds, report)
        return run.trace()
    except (Exception, SystemExit) as error:
        reason = str(error) if isinstance(error, ZorunError) else user_traceback(error)
    if run is None or not run.rows:
        return Trace.failed(reason)
    if run.driver is not advance:
        # Compiled code leaves no traceback, but the same steps in Python do.
        replay = work(setup, seed, paused, REPLAY_SECONDS, report, compiled=False)
        bare = f"in compiled code, after iteration {run.iteration}: {reason.splitlines()[-1]}"
        reason = replay.notes.get("reason", bare)
    return Trace(FAILED, run.columns, np.array(run.rows, dtype=float), {}, {"reason": reason})


def _go_with_global_generators(run: Run, paused: Trace | None, seconds: float, report: Report) -> Trace:
    if paused is not None:
        global_random.restore(paused.notes["global_random"])
    untouched = global_random.numba_state()
    run.go(seconds, report)
    if not run.is_over and global_random.numba_state() != untouched:
        run.go(report=report)
    trace = run.trace()
    if not run.is_over:
        trace.notes["global_random"] = global_random.save()
    return trace
