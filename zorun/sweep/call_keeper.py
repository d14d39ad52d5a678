"""Storing the expensive calls that runs report, and giving each task those that it may replay."""

from collections.abc import Callable

from zorun.engine.call_record import Call
from zorun.engine.setup import Setup
from zorun.engine.trace import Notes
from zorun.store.calls import CallFile
from zorun.store.reuse import why_not_reusable
from zorun.sweep.carrying import Called
from zorun.sweep.value_check import ValueCheck

MADE_AGAIN = "the recorded calls are made again, because "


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
        self._file(setup, seed).add(news.call, self.check.stamped({"footprint": {"files": news.used.files}}, setup))
        self.of_task[setup.key, seed].append(news.call._replace(points=None, best=None))

    def give_up_replaying(self, setup: Setup, seed: int) -> None:
        """Give the run's next tasks no calls, since it has found that it cannot replay them."""
        self.warn(f"{MADE_AGAIN}your objective keeps a state that cannot be saved")
        self.earlier[setup.key, seed] = []

    def forget(self, setup: Setup, seed: int) -> None:
        """Free the memory of a run that has ended."""
        self.earlier.pop((setup.key, seed), None)
        self.of_task.pop((setup.key, seed), None)

    def _read(self, setup: Setup, seed: int) -> list[Call]:
        reasons = []

        def is_valid(notes: Notes) -> bool:
            reasons.append(why_not_reusable(notes, self.check.of(setup)))
            return not reasons[-1]

        calls = self._file(setup, seed).to_replay(is_valid)
        if reasons and not calls:
            self.warn(MADE_AGAIN + reasons[-1])
        return calls

    def _file(self, setup: Setup, seed: int) -> CallFile:
        return self.files.setdefault((setup.calls_key, seed), CallFile(self.check.cache, setup.calls_key, seed))
