"""The task that carries a run on in a worker, and what it tells the command as it goes."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from zorun.engine.call_record import Call, CallRecord, CannotReplay
from zorun.engine.calls import Calls
from zorun.engine.isolation import Isolation, isolated
from zorun.engine.recorder import Recorder
from zorun.engine.setup import Setup
from zorun.engine.trace import UNFINISHED, Trace
from zorun.engine.work import notes_on, stored_dependencies, work
from zorun.errors import InputError
from zorun.problems.black_box.python import FunctionProblem
from zorun.sweep import evaluators
from zorun.sweep.packing import SetupCache, pack
from zorun.usercode import Dependencies, dependencies_of

REPORT_SECONDS = 0.5


class Advanced(NamedTuple):
    """A run has spent this `fraction` of its budget. Its table has the rows of `trace`, from the index `first` on."""

    fraction: float
    first: int
    trace: Trace


class Called(NamedTuple):
    """A run has made an expensive `call`. `used` has the files that its code has used so far."""

    call: Call
    used: Dependencies


def carry_on(
    setup: Setup,
    seed: int,
    paused: Trace | None,
    seconds: float,
    earlier: Sequence[Call],
    send: Callable[[Advanced | Called], None],
) -> Trace | CannotReplay:
    """Do the `work` on a run, replaying its `earlier` calls, and `send` its news."""
    problem = setup.problem
    if not (isinstance(problem, FunctionProblem) and setup.problem_code):
        return work(setup, seed, paused, seconds, _Reporter(send))
    pool = None
    if (workers := problem.objective.workers) > 1:
        if setup.why_unidentified:
            raise InputError(f"{evaluators.UNSENDABLE}: {setup.why_unidentified}")
        pool = evaluators.shared_pool(setup.problem_key, workers, lambda: partial(_load, pack([setup])))

    def used() -> Dependencies:
        before = stored_dependencies(paused.notes) if paused else Dependencies()
        return before | dependencies_of(setup.problem_code) | (pool.dependencies if pool else Dependencies())

    def make_calls(isolation: Isolation) -> Calls:
        record = CallRecord(isolation, earlier, lambda call: send(Called(call, used())))
        return Calls(problem.objective, seed, pool, record)

    try:
        trace = work(setup, seed, paused, seconds, _Reporter(send), make_calls=make_calls)
    except CannotReplay as signal:
        return signal
    if pool:
        trace.notes.update(notes_on(stored_dependencies(trace.notes) | pool.dependencies))
    return trace


class _Reporter:
    """Sends a run's progress and its new rows now and then."""

    def __init__(self, send: Callable[[Advanced], None]) -> None:
        self.send, self.last_report = send, time.monotonic()
        self.sent_rows = self.sent_columns = 0

    def __call__(self, recorder: Recorder) -> None:
        if time.monotonic() - self.last_report < REPORT_SECONDS:
            return
        columns = recorder.columns
        # A new column has changed the earlier rows too.
        first = self.sent_rows if len(columns) == self.sent_columns else 0
        table = np.array(recorder.rows[first:], float).reshape(-1, len(columns))
        self.send(Advanced(recorder.fraction, first, Trace(UNFINISHED, columns, table, {})))
        self.last_report, self.sent_rows, self.sent_columns = time.monotonic(), len(recorder.rows), len(columns)


@contextmanager
def _load(packed: bytes) -> Iterator[evaluators.Loaded]:
    """Build the problem of the `packed` setup in an evaluator."""
    setups = SetupCache()
    setups.receive(packed)
    setup = setups[0]
    with isolated(setup, 0) as isolation, np.errstate(all="ignore"):
        assert isolation and isinstance(setup.problem, FunctionProblem)
        yield evaluators.Loaded(setup.problem.objective, isolation.start, setup.problem_code)
