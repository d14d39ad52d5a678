"""The same sweep on dask.distributed. Workers need no shared disk: they get the setups once, and send traces back."""

import logging
import pickle
import queue
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from zorun import version
from zorun.engine.executor import Progress, Result, Task, perform, slice_seconds
from zorun.engine.setup import Setup
from zorun.engine.trace import Trace
from zorun.errors import ZorunError, import_extra

distributed = import_extra("distributed", "dask")
log = logging.getLogger(__name__)

CHECK_EVERY = 30.0
LOST = "the connection to the Dask scheduler was lost. Finished runs are kept: repeat the command to go on"


class Abandoned(BaseException):
    """The sweep was closed while this task ran."""


class Workload(distributed.WorkerPlugin):  # type: ignore[name-defined]
    """The setups, with their data and users' files. Dask hands a plug-in to every worker, late ones included."""

    def __init__(self, name: str, setups: Sequence[Setup]) -> None:
        self.name = name
        self.pickled = cloudpickle.dumps(setups)
        self.version = _version()
        self.setups: Sequence[Setup] | None = None

    def setup(self, worker: Any) -> None:
        if self.version == _version():
            self.setups, self.pickled = pickle.loads(self.pickled), b""
            threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        self.setups = None


def _version() -> str:
    return f"{version.__version__} (numerics {version.NUMERICS_REVISION})"


def _perform_on_worker(name: str, pickled_task: bytes, seconds: float) -> Trace:
    worker, task = distributed.get_worker(), pickle.loads(pickled_task)
    workload = worker.plugins[name]
    if workload.version != _version():
        raise ZorunError(_refusal(worker.address, _version(), workload.version))

    def send(fraction: float) -> None:
        if workload.setups is None:
            raise Abandoned
        worker.log_event(name, [task.setup, task.seed, fraction])

    try:
        return perform(workload.setups, task, seconds, send)
    except Abandoned:
        return Trace.failed("the sweep was stopped")


def _refusal(address: str, theirs: str, ours: str) -> str:
    return f"the worker {address} has zorun version {theirs}, but this is {ours}. Install the same version everywhere"


class Cluster:
    """Dask itself starts a task again when its worker dies, up to its `allowed-failures` setting."""

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address or a `distributed.Client`."""
        self.scheduler, self.client = scheduler, None
        self.name = ""
        self.running: dict[Any, Task] = {}
        self.arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        client = self.client = self._connect()
        self.name, self.checked = f"zorun {client.id} {uuid.uuid4().hex}", 0.0
        self._check_versions(client)
        self._remove_orphans(client)
        client.register_plugin(Workload(self.name, setups), name=self.name)
        client.subscribe_topic(self.name, lambda event: self.arrivals.put(Progress(Task(*event[1][:2]), event[1][2])))
        self.threads = sum(client.nthreads().values())

    def _connect(self) -> Any:
        if not isinstance(self.scheduler, str):
            return self.scheduler
        # Its faults reach the user as zorun's own messages.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            return distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ZorunError(f"cannot reach a Dask scheduler at {self.scheduler}: {error}") from None

    @staticmethod
    def _check_versions(client: Any) -> None:
        # Nested, so that it travels as code and runs on a worker that has no zorun.
        def installed_version() -> str:
            try:
                from zorun import version
            except ImportError:
                return "none"
            return f"{version.__version__} (numerics {version.NUMERICS_REVISION})"

        answers = client.run(installed_version, on_error="ignore")
        for address, theirs in answers.items():
            if theirs != _version():
                raise ZorunError(_refusal(address, theirs, _version()))

    @staticmethod
    def _remove_orphans(client: Any) -> None:
        """A command that was killed leaves its data on the workers."""

        def orphans(dask_scheduler: Any) -> list[str]:
            ours = [name for name in dask_scheduler.worker_plugins if name.startswith("zorun ")]
            return [name for name in ours if name.split()[1] not in dask_scheduler.clients]

        for name in client.run_on_scheduler(orphans):
            with suppress(Exception):  # Another command may be removing it too.
                client.unregister_worker_plugin(name)

    def _check_cluster(self) -> None:
        if self.client is None or self.client.status != "running":
            raise ZorunError(LOST)
        if time.monotonic() - self.checked > CHECK_EVERY:
            self.checked = time.monotonic()
            with suppress(OSError):
                if not self.client.nthreads():
                    log.warning("the scheduler has no workers; waiting for some")

    @property
    def free(self) -> int:
        # A queue well beyond the threads keeps workers fed, and lets an adaptive cluster see the demand.
        return max(4 * self.threads, 256) - len(self.running)

    def submit(self, task: Task) -> None:
        assert self.client is not None
        key = f"zorun-{uuid.uuid4().hex}"
        future = self.client.submit(_perform_on_worker, self.name, pickle.dumps(task), slice_seconds(), key=key)
        self.running[future] = task
        future.add_done_callback(self.arrivals.put)

    def events(self) -> list[Progress | Result]:
        try:
            arrival = self.arrivals.get(timeout=0.2)
        except queue.Empty:
            self._check_cluster()
            return []
        if isinstance(arrival, Progress):
            return [arrival]
        if arrival not in self.running:
            return []
        task = self.running.pop(arrival)
        try:
            return [Result(task, arrival.result())]
        except distributed.KilledWorker:
            return [Result(task, Trace.failed("its worker died each time that Dask tried it"))]
        except ZorunError:
            raise
        except Exception as error:
            if isinstance(error, CancelledError | OSError):
                raise ZorunError(LOST) from None
            raise ZorunError(f"the cluster lost a run ({error!r}); repeat the command to go on") from None

    def close(self) -> None:
        if self.client is None:
            return
        with suppress(Exception):
            if self.client.status == "running":
                self.client.cancel(list(self.running))
                self.client.unsubscribe_topic(self.name)
                self.client.unregister_worker_plugin(self.name)
        if isinstance(self.scheduler, str):
            self.client.close()
        self.client, self.running = None, {}
