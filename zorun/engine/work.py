"""A worker's whole job: carry one run on for a while. An exception fails that run alone."""

from collections.abc import Callable

import numpy as np

from zorun.engine.diagnostics import diagnose
from zorun.engine.loop import advance
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.streams import GLOBAL_STREAM, seed_sequence
from zorun.engine.trace import FAILED, Trace
from zorun.errors import ZorunError, user_traceback
from zorun.usercode import Dependencies, dependencies_of, global_random, running

REPLAY_SECONDS = 2.0

Report = Callable[[float], None]


def work(setup: Setup, seed: int, paused: Trace | None, seconds: float, report: Report) -> Trace:
    if not setup.code:
        return _attempt(setup, seed, paused, seconds, report)
    with running(setup.code):
        trace = _attempt(setup, seed, paused, seconds, report)
    dependencies = dependencies_of(setup.code) | (stored_dependencies(paused) if paused else Dependencies())
    trace.notes["footprint"] = {"files": dependencies.files, "packages": dependencies.packages}
    return trace


def stored_dependencies(trace: Trace) -> Dependencies:
    return Dependencies(**trace.notes.get("footprint", {}))


def reason_for(error: BaseException) -> str:
    return str(error) if isinstance(error, ZorunError) else user_traceback(error)


def _attempt(
    setup: Setup, seed: int, paused: Trace | None, seconds: float, report: Report, compiled: bool = True
) -> Trace:
    run = None
    try:
        if setup.code:
            global_random.seed_all(seed_sequence(seed, GLOBAL_STREAM))
        run = Run(setup, seed, compiled=compiled)
        if paused is not None:
            run.resume(paused)
        trace = (_go_with_global_generators if setup.code else _go)(run, paused, seconds, report)
        if run.is_over and (warnings := diagnose(run, seed)):
            trace.notes["warnings"] = warnings
        return trace
    except (Exception, SystemExit) as error:
        reason = reason_for(error)
    if run is None or not run.rows:
        return Trace.failed(reason)
    if run.driver is not advance:
        # Compiled code leaves no traceback, but the same steps in Python do.
        replay = _attempt(setup, seed, paused, REPLAY_SECONDS, report, compiled=False)
        bare = f"in compiled code, after iteration {run.iteration}: {reason.splitlines()[-1]}"
        reason = replay.notes.get("reason", bare)
    return Trace(FAILED, run.columns, np.array(run.rows, dtype=float), {}, {"reason": reason})


def _go(run: Run, paused: Trace | None, seconds: float, report: Report) -> Trace:
    run.go(seconds, report)
    return run.trace()


def _go_with_global_generators(run: Run, paused: Trace | None, seconds: float, report: Report) -> Trace:
    if paused is not None:
        global_random.restore(paused.notes["global_random"])
    untouched = global_random.unsaved_state()
    run.go(seconds, report)
    if not run.is_over and global_random.unsaved_state() != untouched:
        run.go(report=report)
    trace = run.trace()
    if not run.is_over:
        trace.notes["global_random"] = global_random.save()
    return trace
