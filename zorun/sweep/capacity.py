"""How many local workers the machine's cores, memory and GPUs have room for."""

import logging
from collections.abc import Sequence

from zorun.engine import memory
from zorun.engine.setup import Setup
from zorun.problems.pytorch.interface import is_model
from zorun.sweep.processes import usable_cores
from zorun.text import count

log = logging.getLogger(__name__)

# The estimate of a run's memory leaves out what its model needs during one call.
SAFETY_FACTOR = 1.25


def gpus_of(setups: Sequence[Setup]) -> tuple[str, ...]:
    """Return the GPUs among which the workers of `setups` take turns, or none if their problems all use the CPU."""
    choices = [setup.problem.gpus for setup in setups if is_model(setup.problem)]
    return min(filter(None, choices), key=len, default=())


class Capacity:
    """The room for the workers of one command. `jobs` is their number, if the user has chosen it."""

    def __init__(self, jobs: int | None) -> None:
        self.jobs = jobs
        # It is read before the first workers start, since those would count against it.
        self._free_memory: float | None = None
        self._has_spoken = False

    def workers_for(self, setups: Sequence[Setup], most_tasks: int) -> int:
        """Return how many workers should share so many tasks of these `setups`. Warn if the memory is too small."""
        room = max(usable_cores() // max((setup.problem.cores_per_run for setup in setups), default=1), 1)
        wanted = min(self.jobs or min(room, len(gpus_of(setups)) or room), most_tasks)
        for_a_run = max(map(memory.bytes_for_run, setups), default=0)
        if not for_a_run:
            return wanted
        self._free_memory = self._free_memory or memory.free_memory()
        for_a_worker = SAFETY_FACTOR * (memory.bytes_of_this_process() + for_a_run)
        fitting = int(self._free_memory // for_a_worker)
        workers = wanted if self.jobs else max(min(wanted, fitting), 1)
        if fitting < wanted and not self._has_spoken:
            self._has_spoken = True
            needed, free = for_a_worker / memory.GB, self._free_memory / memory.GB
            sizes = f"a worker needs about {needed:.1f} GB, and {free:.1f} GB are free"
            if workers > fitting:
                log.warning("the memory may not hold %s: %s", count(workers, "worker"), sizes)
            else:
                log.info("%s will do the runs, because %s", count(workers, "worker"), sizes)
        return workers
