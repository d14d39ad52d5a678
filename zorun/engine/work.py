"""A worker's whole job: to carry one run on for a while. An exception fails that run alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from zorun.engine.calls import Calls
from zorun.engine.diagnostics import diagnose
from zorun.engine.isolation import Isolation, isolated
from zorun.engine.loop import POLL_SECONDS, Observer, advance
from zorun.engine.recorder import Recorder
from zorun.engine.rounding import refuse_lost_differences
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, OK, Notes, Trace
from zorun.errors import InputError, ZorunError, user_traceback
from zorun.problems.linear.model import LinearModel
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import Dependencies, dependencies_of

# How long a run that failed in compiled code is repeated in Python, in the hope of a traceback.
REPLAY_SECONDS = 2.0
# A pause takes a second or two for so many bytes of x, or of frozen weights. A run with more pauses less often.
BYTES_OF_A_QUICK_SAVE, FROZEN_BYTES_OF_A_QUICK_SAVE = 2e8, 1e9


def work(
    setup: Setup,
    seed: int,
    paused: Trace | None,
    seconds: float,
    on_progress: Callable[[Recorder], None],
    poll_seconds: float = POLL_SECONDS,
    make_calls: Callable[[Isolation], Calls] | None = None,
) -> Trace:
    """Carry a run on, and return its trace, which is final, paused or failed.

    Args:
        setup: What to run.
        seed: The run's seed.
        paused: The trace to go on from, or None to start.
        seconds: About how long to work before pausing.
        on_progress: Called now and then with the run's recorder.
        poll_seconds: About the longest time between two such calls.
        make_calls: Makes what calls a user's objective, if its oracle is not to do that itself.
    """
    with isolated(setup, seed) as isolation:
        calls = make_calls(isolation) if make_calls and isolation else None
        start = partial(Run, setup, seed, isolation=isolation, calls=calls)
        trace = _attempt(setup, start, paused, seconds, isolation, on_progress, poll_seconds)
    if trace.notes.pop("is_from_compiled_code", False):
        # Compiled code leaves no traceback, but the same steps in Python do.
        with isolated(setup, seed) as isolation:
            start = partial(Run, setup, seed, isolation=isolation, compiled=False)
            replay = _attempt(setup, start, paused, REPLAY_SECONDS, isolation, lambda recorder: None, poll_seconds)
        trace.notes["reason"] = replay.notes.get("reason", trace.notes["reason"])
    if setup.code:
        used = dependencies_of(setup.code) | (stored_dependencies(paused.notes) if paused else Dependencies())
        trace.notes.update(notes_on(used))
    return trace


def notes_on(used: Dependencies) -> Notes:
    """Return the notes from which `stored_dependencies` reads the files that were `used`."""
    return {"footprint": {"files": used.files}}


def stored_dependencies(notes: Notes) -> Dependencies:
    """Return the files that users' code used in the run with these `notes`."""
    return Dependencies(**notes.get("footprint", {}))


def reason_for(error: BaseException) -> str:
    """Return the message of one of zorun's own errors, and the user's traceback for any other `error`."""
    return str(error) if isinstance(error, ZorunError) else user_traceback(error)


def _attempt(
    setup: Setup,
    start: Callable[[], Run],
    paused: Trace | None,
    seconds: float,
    isolation: Isolation | None,
    on_progress: Callable[[Recorder], None],
    poll_seconds: float,
) -> Trace:
    run = None
    try:
        # This loads a solver's library, which would otherwise count in the seconds of a worker's first run.
        setup.method.check()
        run = start()
        observer = Observer(partial(on_progress, run.recorder), poll_seconds)
        if paused and run.is_resumable:
            run.resume(paused)
            if isolation:
                isolation.resume(paused)
        frozen_bytes = setup.problem.frozen_bytes if is_model(setup.problem) else 0
        size = run.state.x.nbytes / BYTES_OF_A_QUICK_SAVE + frozen_bytes / FROZEN_BYTES_OF_A_QUICK_SAVE
        run.go(seconds * max(size, 1), observer)
        if not run.is_over and (trace := isolation.with_state(run.trace()) if isolation else run.trace()):
            return trace
        # If the state of users' code cannot be saved, the run goes on without a pause.
        run.go(observer=observer)
        return _finished(run)
    except (Exception, SystemExit) as error:
        notes: Notes = {"reason": reason_for(error)}
    if run is None or not run.recorder.rows:
        return Trace.failed(notes["reason"])
    if run.loop is not advance and not run.is_over:
        cause = notes["reason"].splitlines()[-1]
        notes["reason"] = f"in compiled code, after iteration {run.recorder.iteration}: {cause}"
        notes["is_from_compiled_code"] = True
    return Trace(FAILED, run.recorder.columns, np.array(run.recorder.rows, dtype=float), notes)


def _finished(run: Run) -> Trace:
    """Return the trace of a `run` that is over, or raise an error if its numbers would misrepresent its method."""
    problem, trace = run.setup.problem, run.trace()
    if run.status == OK:
        refuse_lost_differences(run)
        is_users_projection = run.setup.method.code and isinstance(problem, LinearModel)
        if is_users_projection and np.abs(run.point).sum() > problem.penalty.radius * (1 + 1e-6):
            raise InputError("it ends outside the radius; project with oracle.penalty.descend or oracle.penalty.prox")
    if warnings := diagnose(run):
        trace.notes["warnings"] = warnings
    return trace
