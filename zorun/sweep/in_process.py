"""The executor for live objects that cannot be sent to a worker."""

from collections.abc import Callable, Sequence

from threadpoolctl import threadpool_limits

from zorun.engine.setup import Setup
from zorun.sweep.executor import Progress, Result, SetupAndSeed, Task, run_task, slice_seconds
from zorun.usercode import global_random, one_torch_thread


class InProcessExecutor:
    """An `Executor` that runs one task after another in the caller's own process.

    A task blocks `events` until its slice ends, so its progress goes straight to `on_progress`.
    """

    def __init__(self, on_progress: Callable[[Progress], None]) -> None:
        self.on_progress = on_progress
        self.task: Task | None = None

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        self.setups = setups

    @property
    def free_slots(self) -> int:
        return int(self.task is None)

    def can_queue(self, run: SetupAndSeed) -> bool:
        return False

    def submit(self, task: Task) -> None:
        self.task = task

    def events(self) -> list[Progress | Result]:
        task, self.task = self.task, None
        assert task is not None
        with one_torch_thread(), threadpool_limits(1), global_random.preserved():
            trace = run_task(self.setups, task, slice_seconds(), lambda f: self.on_progress(Progress(task.run, f)))
        return [Result(task, trace)]

    def close(self) -> None:
        self.task = None
