"""A worker's whole job: to carry one run on for a while. An exception fails that run alone."""

from collections.abc import Callable

import numpy as np

from zorun.engine.diagnostics import diagnose
from zorun.engine.loop import POLL_SECONDS, Observer, advance
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.streams import GLOBAL_STREAM, seed_sequence
from zorun.engine.trace import FAILED, Trace
from zorun.errors import ZorunError, user_traceback
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import Dependencies, dependencies_of, global_random, running

# How long a run that failed in compiled code is repeated in Python, in the hope of a traceback.
REPLAY_SECONDS = 2.0
# A pause takes a second or two for so many bytes of x, or of frozen weights. A run with more pauses less often.
BYTES_OF_A_QUICK_SAVE, FROZEN_BYTES_OF_A_QUICK_SAVE = 2e8, 1e9


def work(
    setup: Setup,
    seed: int,
    paused: Trace | None,
    seconds: float,
    on_progress: Callable[[float], None],
    poll_seconds: float = POLL_SECONDS,
) -> Trace:
    """Carry a run on, and return its trace, which is final, paused or failed.

    Args:
        setup: What to run.
        seed: The run's seed.
        paused: The trace to go on from, or None to start.
        seconds: About how long to work before pausing.
        on_progress: Called now and then with the share of the budget that is spent.
        poll_seconds: About the longest time between two such calls.
    """
    with running(setup.code), setup.problem.in_use():
        trace = _attempt(setup, seed, paused, seconds, Observer(on_progress, poll_seconds))
    if setup.code:
        used = dependencies_of(setup.code) | (stored_dependencies(paused) if paused else Dependencies())
        trace.notes["footprint"] = {"files": used.files}
    return trace


def stored_dependencies(trace: Trace) -> Dependencies:
    """Return the files that users' code used in the run of this `trace`."""
    return Dependencies(**trace.notes.get("footprint", {}))


def reason_for(error: BaseException) -> str:
    """Return the message of one of zorun's own errors, and the user's traceback for any other `error`."""
    return str(error) if isinstance(error, ZorunError) else user_traceback(error)


def _attempt(
    setup: Setup, seed: int, paused: Trace | None, seconds: float, observer: Observer, compiled: bool = True
) -> Trace:
    run = None
    try:
        if setup.code:
            global_random.seed_all(seed_sequence(seed, GLOBAL_STREAM))
        # This loads a solver's library, which would otherwise count in the seconds of a worker's first run.
        setup.method.check()
        run = Run(setup, seed, compiled=compiled)
        if paused and run.is_resumable:
            run.resume(paused)
            if setup.code:
                global_random.restore(paused.notes["global_random"])
        frozen_bytes = setup.problem.frozen_bytes if is_model(setup.problem) else 0
        size = run.state.x.nbytes / BYTES_OF_A_QUICK_SAVE + frozen_bytes / FROZEN_BYTES_OF_A_QUICK_SAVE
        trace = _go(run, seconds * max(size, 1), observer)
        if run.is_over and (warnings := diagnose(run, seed)):
            trace.notes["warnings"] = warnings
        return trace
    except (Exception, SystemExit) as error:
        reason = reason_for(error)
    if run is None or not run.recorder.rows:
        return Trace.failed(reason)
    if run.loop is not advance:
        # Compiled code leaves no traceback, but the same steps in Python do.
        replay = _attempt(setup, seed, paused, REPLAY_SECONDS, observer, compiled=False)
        without_traceback = f"in compiled code, after iteration {run.recorder.iteration}: {reason.splitlines()[-1]}"
        reason = replay.notes.get("reason", without_traceback)
    return Trace(FAILED, run.recorder.columns, np.array(run.recorder.rows, dtype=float), {"reason": reason})


def _go(run: Run, seconds: float, observer: Observer) -> Trace:
    if not run.setup.code:
        run.go(seconds, observer)
        return run.trace()
    # Users' code may draw from the global generators. If it draws from one that cannot be saved, it must not pause.
    before = global_random.unsaved_state()
    run.go(seconds, observer)
    if not run.is_over and global_random.unsaved_state() != before:
        run.go(observer=observer)
    trace = run.trace()
    if not run.is_over:
        trace.notes["global_random"] = global_random.save()
    return trace
