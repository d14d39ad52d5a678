"""Keeping each use of users' code apart from all the others.

A run starts from the state in which the code was loaded and its problem was built, and its generators follow its seed.
A checkpoint has random numbers of its own, and leaves the state that the steps use as it found it.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from zorun.engine.setup import Setup
from zorun.engine.streams import GLOBAL_STREAM, KEPT_STREAM, LOG_STREAM, seed_sequence
from zorun.engine.trace import Trace
from zorun.problems.base import OracleHooks
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import Snapshot, current_imports, global_random, roots_of, running, seed_each

# The name of the array in which a paused run has the state of users' code.
SAVED = "users_code"


class Isolation:
    """One use of the users' code of `setup`. `isolated` makes it."""

    def __init__(self, setup: Setup) -> None:
        self.setup, problem = setup, setup.problem
        own_problem = [problem] if setup.factory and setup.factory.part.code else []
        # The problem comes first, so that its generators get the same seeds under every method.
        self.roots = [*roots_of(setup.problem_code), *own_problem, *roots_of(setup.method.code)]
        self.roots += [setup.method.options] if setup.method.code else []
        # A PyTorch model is put back by `Problem.in_use`, without a copy in memory.
        self.managed = set(map(id, problem.model.parts())) if is_model(problem) else set()
        if own_problem:
            current_imports().as_built(problem)
        else:
            current_imports().as_imported()
        # The code's state at the start, and after the last checkpoint.
        self.start = self.latest = Snapshot(self.roots, self.managed)
        self._opaque_at_start = self._opaque()
        self._changed_by_steps: set[tuple[int, object]] = set()

    def seed(self, seed: int) -> None:
        """Seed the global generators, and those that the code keeps, as for the run with this `seed`."""
        self.run_seed = seed
        global_random.seed_all(seed_sequence(seed, GLOBAL_STREAM))
        seed_each(self.start.kept_generators(), seed_sequence(seed, KEPT_STREAM))
        self._unsaved_generators = global_random.unsaved_state()

    @contextmanager
    def measuring(self, iteration: int, oracle: OracleHooks) -> Iterator[None]:
        """Take the checkpoint at this `iteration` within the block, for the run with this `oracle`.

        Its draws are undone, and so is what it does to any variable that the steps change too. Other variables are the
        memory of `metrics`, or what code has loaded at its first call.
        """
        before = self.latest.again()
        self._changed_by_steps |= self.latest.entries_changed_in(before)
        with global_random.preserved():
            before.seed(seed_sequence(self.run_seed, LOG_STREAM, iteration))
            yield
        before.restore_generators()
        if self._changed_by_steps and before.undo(self._changed_by_steps):
            oracle.forget_the_logs_calls()
        if iteration:
            self.latest = before.again()
            return
        # The first call may have made generators, or imported a module that keeps some.
        late = list(current_imports().finder.loaded)[self._opaque_at_start[1] :]
        self.latest = before.again([sys.modules.get(name) for name in late])
        new = [each for each in self.latest.kept_generators() if id(each) not in before.generators]
        seed_each(new, seed_sequence(self.run_seed, KEPT_STREAM, 0))

    def with_state(self, paused: Trace) -> Trace | None:
        """Return the `paused` trace with the state of the code, or None if not all that matters can be saved."""
        # What is opaque, such as a cache or a tokeniser, cannot matter to an objective without noise,
        # unless a variable tells the code what it has done to it.
        may_matter = self.setup.is_noisy or self.setup.method.code or self.start.has_changed()
        if (may_matter and self.has_opaque_changes()) or global_random.unsaved_state() != self._unsaved_generators:
            return None
        if (changes := self.start.changes()) is None:
            return None
        notes = {**paused.notes, "global_random": global_random.save()}
        return paused._replace(notes=notes, state={**paused.state, SAVED: np.frombuffer(changes, np.uint8)})

    def resume(self, paused: Trace) -> None:
        """Take up the state from a `paused` trace that `with_state` has returned."""
        global_random.restore(paused.notes["global_random"])
        self.start.apply(paused.state[SAVED].tobytes())
        self.latest = self.start.again()

    def has_opaque_changes(self) -> bool:
        """Return whether the code may have changed anything that only loading it again would put back."""
        return None in self._opaque_at_start or self._opaque() != self._opaque_at_start

    def _opaque(self) -> tuple[int | None, int]:
        # A module that the code imports only when it is called is in no snapshot.
        return self.start.opaque_checksum(), len(current_imports().finder.loaded)


@contextmanager
def isolated(setup: Setup, seed: int) -> Iterator[Isolation | None]:
    """Use the problem and the method of `setup` within the block, as a run with this `seed`, and leave no trace.

    It yields None if there is no users' code.
    """
    if not setup.code:
        with setup.problem.in_use():
            yield None
        return
    with running(setup.code), global_random.preserved():
        isolation = Isolation(setup)
        isolation.seed(seed)
        try:
            with setup.problem.in_use():
                yield isolation
        finally:
            isolation.start.restore()
            current_imports().must_reload |= isolation.has_opaque_changes()
