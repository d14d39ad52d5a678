"""Storing the expensive calls that runs report, and giving each task those that it may replay."""

from collections.abc import Callable

from zorun.engine.call_record import Call
from zorun.engine.setup import Setup
from zorun.engine.work import notes_on
from zorun.store.calls import CallFile
from zorun.store.reuse import why_not_reusable
from zorun.sweep.carrying import Called
from zorun.sweep.value_check import ValueCheck

# On a busy machine, a few calls of a cheap objective may be recorded too.
SECONDS_WORTH_A_WARNING = 1.0


class CallKeeper:
    """The calls of the runs of one `Computation`, in the cache of `check`. It can `warn` that some are paid twice."""

    def __init__(self, check: ValueCheck, warn: Callable[[str], None]) -> None:
        self.check, self.warn = check, warn
        self.files: dict[tuple[str, int], CallFile] = {}
        # For each run that is under way, by its key and seed: the calls of earlier commands, and its task's list.
        self.earlier: dict[tuple[str, int], list[Call]] = {}
        self.of_task: dict[tuple[str, int], list[Call]] = {}

    def for_next_task(self, setup: Setup, seed: int) -> list[Call]:
        """Return the calls that the run may replay. The list grows, for a task that is sent again to a new worker."""
        run = setup.key, seed
        if run not in self.earlier:
            self.earlier[run] = self._read(setup, seed) if setup.calls_key else []
        self.of_task[run] = list(self.earlier[run])
        return self.of_task[run]

    def add(self, setup: Setup, seed: int, news: Called) -> None:
        """Store the call that the run has reported."""
        self._file(setup, seed).add(news.call, self.check.stamped(notes_on(news.used), setup))
        self.of_task[setup.key, seed].append(news.call._replace(points=None, best=None))

    def give_up_replaying(self, setup: Setup, seed: int) -> None:
        """Give the run's next tasks no calls, since it has found that it cannot replay them."""
        self._warn_of_loss(self.earlier[setup.key, seed], "your objective keeps a state that cannot be saved")
        self.earlier[setup.key, seed] = []

    def forget(self, setup: Setup, seed: int) -> None:
        """Free the memory of a run that has ended."""
        self.earlier.pop((setup.key, seed), None)
        self.of_task.pop((setup.key, seed), None)

    def _read(self, setup: Setup, seed: int) -> list[Call]:
        calls = self._file(setup, seed).to_replay(lambda notes: why_not_reusable(notes, self.check.of(setup)))
        if not calls[""]:
            for reason, outdated in calls.items():
                self._warn_of_loss(outdated, reason)
        return calls[""]

    def _warn_of_loss(self, calls: list[Call], reason: str) -> None:
        if sum(call.seconds for call in calls) > SECONDS_WORTH_A_WARNING:
            self.warn(f"the recorded calls are made again, because {reason}")

    def _file(self, setup: Setup, seed: int) -> CallFile:
        return self.files.setdefault((setup.calls_key, seed), CallFile(self.check.cache, setup.calls_key, seed))
