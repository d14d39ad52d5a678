"""The same sweep on dask.distributed. Workers need no shared disk: they get the setups once, and send traces back."""

import logging
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from zorun import version
from zorun.engine.setup import Setup
from zorun.engine.trace import Trace
from zorun.errors import ZorunError, import_extra
from zorun.sweep.executor import Progress, Result, Task, perform, slice_seconds
from zorun.sweep.packing import SetupCache, pack
from zorun.sweep.processes import keep_to_one_thread

distributed = import_extra("distributed", "dask")
log = logging.getLogger(__name__)

CHECK_EVERY = 30.0
LOST = "the connection to the Dask scheduler was lost. Finished runs are kept: repeat the command to go on"

# Runs share their process's global generators and modules, so a worker with several threads still does one at a time.
_one_at_a_time = threading.Lock()


class Abandoned(BaseException):
    """The sweep was closed while this task ran."""


class Workload(distributed.WorkerPlugin):  # type: ignore[name-defined]
    """The setups, with their data and users' files. Dask hands a plug-in to every worker, late ones included."""

    def __init__(self, name: str, setups: Sequence[Setup]) -> None:
        self.name = name
        self.shipment = pack(setups)
        self.version, self.python = _version(), _python()
        self.setups: SetupCache | None = None

    def setup(self, worker: Any) -> None:
        if not self.refusal(worker.address):
            self.setups = SetupCache()
            self.setups.receive(self.shipment)
            keep_to_one_thread()

    def teardown(self, worker: Any) -> None:
        self.setups = None

    def refusal(self, address: str) -> str:
        """For a worker that joined after the others were checked."""
        if self.python != _python():
            return _refusal(f"the worker {address}", "Python", _python(), self.python)
        if self.version != _version():
            return _refusal(f"the worker {address}", "zorun version", _version(), self.version)
        return ""


def _version() -> str:
    return f"{version.__version__} (numerics {version.NUMERICS_REVISION})"


def _python() -> str:
    return "{}.{}".format(*sys.version_info)


def _perform_on_worker(name: str, pickled_task: bytes, seconds: float) -> Trace:
    worker = distributed.get_worker()
    workload = worker.plugins[name]
    if refusal := workload.refusal(worker.address):
        raise ZorunError(refusal)
    task = pickle.loads(pickled_task)

    def send(fraction: float) -> None:
        if workload.setups is None:
            raise Abandoned
        worker.log_event(name, [task.setup, task.seed, fraction])

    with suppress(Abandoned), _one_at_a_time:
        if (setups := workload.setups) is not None:
            return perform(setups, task, seconds, send)
    return Trace.failed("the sweep was stopped")


def _refusal(who: str, what: str, theirs: str, ours: str) -> str:
    return f"{who} has {what} {theirs}, but this is {ours}. Install the same version everywhere"


class Cluster:
    """Dask itself starts a task again when its worker dies, up to its `allowed-failures` setting."""

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address or a `distributed.Client`."""
        self.scheduler, self.client = scheduler, None
        self.name = ""
        self.running: dict[Any, Task] = {}
        self.arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        self._withdraw()
        client = self.client = self.client or self._connect()
        self.name, self.checked = f"zorun {client.id} {uuid.uuid4().hex}", 0.0
        self._check_pythons(client)
        self._check_versions(client)
        self._remove_orphans(client)
        client.register_plugin(Workload(self.name, setups), name=self.name)
        arrivals = self.arrivals
        client.subscribe_topic(self.name, lambda event: arrivals.put(Progress(Task(*event[1][:2]), event[1][2])))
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
    def _check_pythons(client: Any) -> None:
        """Before any code is sent: bytecode of another Python can crash the process that runs it."""
        versions = client.get_versions()
        hosts = {f"the worker {address}": found for address, found in versions["workers"].items()}
        for who, found in {"the scheduler": versions["scheduler"], **hosts}.items():
            theirs = ".".join(found["host"]["python"].split(".")[:2])
            if theirs != _python():
                raise ZorunError(_refusal(who, "Python", theirs, _python()))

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
                raise ZorunError(_refusal(f"the worker {address}", "zorun version", theirs, _version()))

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

    def _withdraw(self) -> None:
        """Take the last setups and their tasks off the cluster."""
        with suppress(Exception):
            if self.client is not None and self.client.status == "running":
                self.client.cancel(list(self.running))
                self.client.unsubscribe_topic(self.name)
                self.client.unregister_worker_plugin(self.name)
        self.running, self.arrivals = {}, queue.SimpleQueue()

    def close(self) -> None:
        self._withdraw()
        if self.client is not None and isinstance(self.scheduler, str):
            self.client.close()
        self.client = None
