"""The processes that evaluate the points of one step at once, for an objective with `workers`.

Each loads the objective itself. A fork would share with the others whatever that has opened, such as a simulator.
"""

import gc
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from zorun.clock import clock
from zorun.errors import InputError, ZorunError, user_traceback
from zorun.sweep import processes
from zorun.usercode import Dependencies, Snapshot, Target, dependencies_of

if TYPE_CHECKING:
    from zorun.engine.calls import Job
    from zorun.problems.black_box.python_oracle import UserFunction

UNSENDABLE = "`workers` cannot be used, since the objective does not reach another process whole"


class Loaded(NamedTuple):
    """An `objective` in an evaluator, with the `state` of its `code`."""

    objective: "UserFunction"
    state: Snapshot
    code: Sequence[Target] = ()


# It is pickled, and gives the context in which an evaluator makes all its calls.
Loader = Callable[[], AbstractContextManager[Loaded]]


class EvaluatorPool:
    """So many `Evaluators`, which `load` the objective as the caller goes on."""

    def __init__(self, count: int, load: Loader) -> None:
        self.children = [processes.Child(_serve, load, fork=False) for _ in range(count)]
        # The index of the job that each is on. It is None while it loads.
        self.busy: dict[processes.Child, int | None] = dict.fromkeys(self.children)
        self.used: dict[processes.Child, Dependencies] = {}

    @property
    def dependencies(self) -> Dependencies:
        """The files that the objective has used in them."""
        return Dependencies({path: each for used in self.used.values() for path, each in used.files.items()})

    @property
    def is_sound(self) -> bool:
        """Whether it can serve another run. It cannot if the last has left a job or a dead process behind."""
        return all(self.busy.get(child) is None and child.process.is_alive() for child in self.children)

    def evaluate(self, jobs: Sequence["Job"], rows: np.ndarray) -> Iterator[tuple[int, np.ndarray, float]]:
        with clock.stopped():
            while jobs and self.busy:
                self._next_answer()
        waiting, failure = deque(enumerate(jobs)), None

        def hand_out() -> None:
            for child in self.children:
                if waiting and not failure and child not in self.busy:
                    self.busy[child], job = waiting.popleft()
                    # If it is dead, `_next_answer` finds that out.
                    with suppress(OSError):
                        child.pipe.send((*job, rows))

        hand_out()
        while jobs and self.busy:
            index, answer = self._next_answer()
            # The calls that are under way are paid for, so they are let finish.
            failure = failure or (answer if isinstance(answer, BaseException) else None)
            hand_out()
            if not isinstance(answer, BaseException):
                yield index, *answer
        if failure:
            raise failure

    def _next_answer(self) -> tuple[Any, Any]:
        """Wait for a job to end. Return its index, with its values and its seconds or else its exception."""
        while not (ready := wait([child.pipe for child in self.busy], timeout=1)):
            # A program that a dead one has started may hold its pipe open.
            for child in self.busy:
                if not child.process.is_alive():
                    raise _death_of(child)
        child = next(child for child in self.busy if child.pipe in ready)
        try:
            answer, self.used[child] = child.pipe.recv()
        except (EOFError, OSError):
            raise _death_of(child) from None
        if self.busy[child] is None and answer:
            raise answer
        return self.busy.pop(child), answer

    def close(self) -> None:
        """Stop the processes, and any that they have started."""
        processes.stop_gracefully(self.children, interrupt=bool(self.busy))


# Starting takes a second or two, so a worker keeps the pool of its last problem for its next run.
_shared: dict[str, EvaluatorPool] = {}


def shared_pool(key: str, count: int, make_loader: Callable[[], Loader]) -> EvaluatorPool:
    """Return a pool of so many evaluators for the problem with this `key`. It lasts until `close_shared_pool`."""
    if not (key in _shared and _shared[key].is_sound):
        close_shared_pool()
        _shared[key] = EvaluatorPool(count, make_loader())
    return _shared[key]


def close_shared_pool() -> None:
    """Close the pool that `shared_pool` has last returned, if any."""
    while _shared:
        _shared.popitem()[1].close()


def _death_of(child: processes.Child) -> ZorunError:
    child.process.join(processes.EXIT_SECONDS)
    return ZorunError(f"one of the objective's workers died, with {child.cause_of_death}")


def _serve(pipe: Connection, load: Loader) -> None:
    """Load the objective, and then make the calls that come through `pipe`."""
    processes.limit_to_one_thread()
    # Searching the libraries' objects for garbage would delay its end.
    gc.freeze()
    with ExitStack() as stack:
        try:
            objective, state, code = stack.enter_context(load())
        except Exception as error:
            pipe.send((InputError(f"{UNSENDABLE}{': ' if str(error) else ''}{error}"), Dependencies()))
            return
        answer: object = None
        while True:
            pipe.send((answer, dependencies_of(code)))
            points, seed, rows = pipe.recv()
            state.seed(np.random.SeedSequence(seed))
            started = time.perf_counter()
            try:
                answer = objective.values_at(points, rows), time.perf_counter() - started
            except (Exception, SystemExit) as error:
                answer = _sendable(error)
            if sys.stdout:
                sys.stdout.flush()


def _sendable(error: BaseException) -> BaseException:
    """Return `error` with its traceback as a note, or if that would not arrive, the traceback as a ZorunError."""
    traceback = user_traceback(error)
    with suppress(Exception):
        error.add_note(f"In one of the objective's workers:\n{traceback}")
        return pickle.loads(pickle.dumps(error))
    return ZorunError(traceback)
