"""The executor for a dask.distributed cluster.

Workers need no shared disk. They receive the setups once, and send results back.
"""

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

import distributed

from zorun import version
from zorun.engine.setup import Setup
from zorun.errors import ZorunError
from zorun.sweep.executor import Failure, Progress, Result, Task, run_task
from zorun.sweep.packing import SetupCache, pack
from zorun.sweep.processes import limit_to_one_thread
from zorun.usercode import Imports

log = logging.getLogger(__name__)

ZORUN_VERSION = f"{version.__version__} (numerics {version.NUMERICS_REVISION})"
PYTHON_VERSION = "{}.{}".format(*sys.version_info)
CHECK_SECONDS = 30.0
CONNECTION_LOST = "the connection to the Dask scheduler was lost. Finished runs are kept: repeat the command to go on"

# Runs share their process's global generators and modules, so a worker with several threads still does one at a time.
_one_at_a_time = threading.Lock()


class SweepClosed(BaseException):
    """The sweep was closed while this task ran. It is no `Exception`, so that the run does not catch it."""


class SetupPlugin(distributed.WorkerPlugin):
    """A Dask plug-in called `name` that carries `setups`, with their data and users' files, to the workers.

    Dask hands a plug-in to every worker, including those that join later.
    """

    def __init__(self, name: str, setups: Sequence[Setup]) -> None:
        self.name = name
        self.packed_setups = pack(setups)
        self.version, self.python = ZORUN_VERSION, PYTHON_VERSION
        self.setups: SetupCache | None = None

    def setup(self, worker: distributed.Worker) -> None:
        """Unpack the setups, unless this `worker` has another version of Python or zorun. Dask calls this."""
        if (self.python, self.version) == (PYTHON_VERSION, ZORUN_VERSION):
            self.setups, self.imports = SetupCache(), Imports()
            self.setups.receive(self.packed_setups)
            limit_to_one_thread()

    def teardown(self, worker: distributed.Worker) -> None:
        """Drop the setups, which also stops a task that is under way. Dask calls this."""
        self.setups = None


def _run_on_worker(name: str, key: str, pickled_task: bytes) -> object:
    """Do the task with this `key` on a Dask worker, with the setups of the plug-in `name`."""
    worker = distributed.get_worker()
    plugin = worker.plugins[name]
    # This worker may have joined after the others were checked.
    _require_same("Python", f"the worker {worker.address}", PYTHON_VERSION, plugin.python)
    _require_same("zorun version", f"the worker {worker.address}", ZORUN_VERSION, plugin.version)
    task = pickle.loads(pickled_task)

    def send(fraction: float) -> None:
        if plugin.setups is None:
            raise SweepClosed
        worker.log_event(name, [key, fraction])

    with suppress(SweepClosed), _one_at_a_time, plugin.imports.in_use():
        if (setups := plugin.setups) is not None:
            return run_task(setups, task, send)
    return Failure("the sweep was stopped")


def _require_same(what: str, who: str, theirs: str, ours: str) -> None:
    """Raise a ZorunError if `who` has a version of `what` that differs from ours."""
    if theirs != ours:
        raise ZorunError(f"{who} has {what} {theirs}, but this is {ours}. Install the same version everywhere")


class Cluster:
    """An `Executor` on the Dask cluster of `scheduler`, which is an address or a client.

    Dask itself starts a task again when its worker dies, up to its `allowed-failures` setting.
    """

    def __init__(self, scheduler: str | distributed.Client) -> None:
        self.scheduler = scheduler
        self.client: distributed.Client | None = None
        self.name = ""
        self.running: dict[str, tuple[Task, distributed.Future]] = {}
        # Dask's threads put the key of a task here, with a fraction of its progress, or with None once it has ended.
        self.inbox: queue.SimpleQueue[tuple[str, float | None]] = queue.SimpleQueue()

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        self._remove_setups()
        client = self.client = self.client or self._connect()
        self.name = f"zorun {client.id} {uuid.uuid4().hex}"
        self.checked = 0.0
        self._check_versions(client)
        self._remove_stale_plugins(client)
        client.register_plugin(SetupPlugin(self.name, setups), name=self.name)
        inbox = self.inbox
        client.subscribe_topic(self.name, lambda event: inbox.put(event[1]))
        self.threads = sum(client.nthreads().values())

    def _connect(self) -> distributed.Client:
        if not isinstance(self.scheduler, str):
            return self.scheduler
        # Dask's own log is silenced, because its errors reach the user as zorun's messages.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            return distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ZorunError(f"cannot reach a Dask scheduler at {self.scheduler}: {error}") from None

    @staticmethod
    def _check_versions(client: distributed.Client) -> None:
        """Refuse a cluster with another version of Python or zorun.

        Python is checked before any code is sent, because the bytecode of another version can crash a process.
        """
        versions = client.get_versions()
        hosts = {f"the worker {address}": found for address, found in versions["workers"].items()}
        for who, found in {"the scheduler": versions["scheduler"], **hosts}.items():
            theirs = ".".join(found["host"]["python"].split(".")[:2])
            _require_same("Python", who, theirs, PYTHON_VERSION)

        # A nested function is pickled by value, so it also runs on a worker that has no zorun.
        def installed_version() -> str:
            try:
                from zorun import version
            except ImportError:
                return "none"
            return f"{version.__version__} (numerics {version.NUMERICS_REVISION})"

        for address, theirs in client.run(installed_version, on_error="ignore").items():
            _require_same("zorun version", f"the worker {address}", theirs, ZORUN_VERSION)

    @staticmethod
    def _remove_stale_plugins(client: distributed.Client) -> None:
        """Remove the plug-ins of clients that are gone. A command that was killed leaves its data on the workers."""

        def stale_plugins(dask_scheduler: "distributed.Scheduler") -> list[str]:
            ours = [name for name in dask_scheduler.worker_plugins if name.startswith("zorun ")]
            return [name for name in ours if name.split()[1] not in dask_scheduler.clients]

        for name in client.run_on_scheduler(stale_plugins):
            with suppress(Exception):  # Another command may be removing it too.
                client.unregister_worker_plugin(name)

    def _check_cluster(self) -> None:
        """Raise an error if the connection is lost, and warn now and then if there are no workers."""
        if self.client is None or self.client.status != "running":
            raise ZorunError(CONNECTION_LOST)
        if time.monotonic() - self.checked > CHECK_SECONDS:
            self.checked = time.monotonic()
            with suppress(OSError):
                if not self.client.nthreads():
                    log.warning("the scheduler has no workers; waiting for some")

    @property
    def free_slots(self) -> int:
        # A queue well beyond the threads keeps workers fed, and lets an adaptive cluster see the demand.
        return max(4 * self.threads, 256) - len(self.running)

    def submit(self, task: Task) -> None:
        assert self.client is not None
        key, inbox = uuid.uuid4().hex, self.inbox
        future = self.client.submit(_run_on_worker, self.name, key, pickle.dumps(task), key=f"zorun-{key}")
        self.running[key] = task, future
        future.add_done_callback(lambda _: inbox.put((key, None)))

    def events(self) -> list[Progress | Result]:
        try:
            key, fraction = self.inbox.get(timeout=0.2)
        except queue.Empty:
            self._check_cluster()
            return []
        if key not in self.running:
            return []
        task, future = self.running[key]
        if fraction is not None:
            return [Progress(task, fraction)]
        del self.running[key]
        try:
            return [Result(task, future.result())]
        except distributed.KilledWorker:
            return [Result(task, Failure("its worker died each time that Dask tried it"))]
        except ZorunError:
            raise
        except (CancelledError, OSError):
            raise ZorunError(CONNECTION_LOST) from None
        except Exception as error:
            raise ZorunError(f"the cluster lost a task ({error!r}); repeat the command to go on") from None

    def _remove_setups(self) -> None:
        """Take the last setups and their tasks off the cluster."""
        with suppress(Exception):
            if self.client is not None and self.client.status == "running":
                self.client.cancel([future for _, future in self.running.values()])
                self.client.unsubscribe_topic(self.name)
                self.client.unregister_worker_plugin(self.name)
        self.running, self.inbox = {}, queue.SimpleQueue()

    def close(self) -> None:
        self._remove_setups()
        if self.client is not None and isinstance(self.scheduler, str):
            self.client.close()
        self.client = None
