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
from typing import Any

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
PAUSED = (
    "Dask has paused %d of %d workers, which are near their memory limit; restart them with a higher --memory-limit"
)

# Runs share their process's global generators and modules, so a worker with several threads still does one at a time.
_one_at_a_time = threading.Lock()


class SweepClosed(BaseException):
    """The sweep was closed while this task ran. It is no `Exception`, so that the run does not catch it."""


def _plugin(name: str, setups: Sequence[Setup]) -> distributed.WorkerPlugin:
    """Return a Dask plug-in called `name` that carries `setups`, with their data and users' files, to the workers.

    Dask hands a plug-in to every worker, including those that join later. Its class is local, and so is pickled by
    value. A worker that lacks zorun can therefore take it, and lives to be reported.
    """

    class Setups(distributed.WorkerPlugin):
        loaded: object

        def teardown(self, worker: distributed.Worker) -> None:
            # This also stops a task that is under way.
            loaded, self.packed, self.loaded = self.loaded, None, None
            if loaded:
                from zorun.sweep.evaluators import close_shared_pool

                close_shared_pool()

    plugin: Any = Setups()
    vars(plugin).update(name=name, packed=pack(setups), loaded=None, version=ZORUN_VERSION, python=PYTHON_VERSION)
    return plugin


def run_on_worker(name: str, key: str, pickled_task: bytes) -> object:
    """Do the task with this `key` on a Dask worker, with the setups of the plug-in `name`."""
    worker = distributed.get_worker()
    plugin = worker.plugins[name]
    # This worker may have joined after the others were checked.
    _require_same("Python", f"the worker {worker.address}", PYTHON_VERSION, plugin.python)
    _require_same("zorun version", f"the worker {worker.address}", ZORUN_VERSION, plugin.version)
    task = pickle.loads(pickled_task)

    def send(news: object) -> None:
        if plugin.packed is None:
            raise SweepClosed
        worker.log_event(name, [key, pickle.dumps(news)])

    with suppress(SweepClosed), _one_at_a_time:
        if (packed := plugin.packed) is not None:
            setups, imports = plugin.loaded = plugin.loaded or (SetupCache(), Imports())
            if not setups.packed:
                setups.receive(packed)
                limit_to_one_thread()
            with imports.in_use():
                return run_task(setups, task, send)
    return Failure("the sweep was stopped")


def _require_same(what: str, who: str, theirs: str, ours: str) -> None:
    """Raise a ZorunError if `who` has a version of `what` that differs from ours."""
    if theirs != ours:
        raise ZorunError(f"{who} has {what} {theirs}, but this is {ours}. Install the same version everywhere")


class Cluster:
    """An `Executor` on the Dask cluster of `scheduler`, which is an address or a client.

    Dask itself starts a task again when its worker dies, up to its `allowed-failures` setting. It may then give up on
    all that the worker had. So each of those tasks is tried once more, alone, before it counts as failed.
    """

    def __init__(self, scheduler: str | distributed.Client) -> None:
        self.scheduler = scheduler
        self.client: distributed.Client | None = None
        self.name = ""
        self.running: dict[str, tuple[Task, distributed.Future]] = {}
        # The tasks that wait to be tried alone, and whether the one that is running is such a task.
        self.suspects: list[Task] = []
        self.is_alone = False
        # Dask's threads put the key of a task here, with its pickled news, or with None once it has ended.
        self.inbox: queue.SimpleQueue[tuple[str, bytes | None]] = queue.SimpleQueue()

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        self._remove_setups()
        client = self.client = self.client or self._connect()
        self.name = f"zorun {client.id} {uuid.uuid4().hex}"
        self.checked = 0.0
        self._check_versions(client)
        self._remove_stale_plugins(client)
        client.register_plugin(_plugin(self.name, setups), name=self.name)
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
        """Raise an error if the connection is lost, or a worker cannot run zorun. Warn if workers do not work."""
        if self.client is None or self.client.status != "running":
            raise ZorunError(CONNECTION_LOST)
        if time.monotonic() - self.checked > CHECK_SECONDS:
            self.checked = time.monotonic()
            with suppress(OSError):
                self._check_versions(self.client)
                statuses = self.client.run_on_scheduler(
                    lambda dask_scheduler: [worker.status.name for worker in dask_scheduler.workers.values()]
                )
                if not statuses:
                    log.warning("the scheduler has no workers; waiting for some")
                elif paused := statuses.count("paused"):
                    log.warning(PAUSED, paused, len(statuses))

    @property
    def free_slots(self) -> int:
        # A queue well beyond the threads keeps workers fed, and lets an adaptive cluster see the demand.
        return 0 if self.suspects or self.is_alone else max(4 * self.threads, 256) - len(self.running)

    def submit(self, task: Task) -> None:
        assert self.client is not None
        key, inbox = uuid.uuid4().hex, self.inbox

        # A worker that lacks zorun would die of reading a reference to it. A nested function is pickled by value.
        def run(*arguments: Any) -> object:
            from zorun.sweep import cluster

            return cluster.run_on_worker(*arguments)

        future = self.client.submit(run, self.name, key, pickle.dumps(task), key=f"zorun-{key}")
        self.running[key] = task, future
        future.add_done_callback(lambda _: inbox.put((key, None)))

    def events(self) -> list[Progress | Result]:
        assert self.client is not None
        if self.suspects and not self.running:
            self.submit(self.suspects.pop())
            self.is_alone = True
        self._check_cluster()
        try:
            key, news = self.inbox.get(timeout=0.2)
        except queue.Empty:
            return []
        if key not in self.running:
            return []
        task, future = self.running[key]
        if news is not None:
            return [Progress(task, pickle.loads(news))]
        del self.running[key]
        was_alone, self.is_alone = self.is_alone, False
        try:
            return [Result(task, future.result())]
        except distributed.KilledWorker:
            if not was_alone:
                self.suspects.append(task)
                return []
            return [Result(task, Failure("its worker died each time that Dask tried it"))]
        except ZorunError:
            raise
        except (CancelledError, OSError):
            raise ZorunError(CONNECTION_LOST) from None
        except Exception as error:
            # The cause may be a worker that has joined without zorun.
            self._check_versions(self.client)
            raise ZorunError(f"the cluster lost a task ({error!r}); repeat the command to go on") from None

    def _remove_setups(self) -> None:
        """Take the last setups and their tasks off the cluster."""
        with suppress(Exception):
            if self.client is not None and self.client.status == "running":
                self.client.cancel([future for _, future in self.running.values()])
                self.client.unsubscribe_topic(self.name)
                self.client.unregister_worker_plugin(self.name)
        self.running, self.inbox, self.suspects, self.is_alone = {}, queue.SimpleQueue(), [], False

    def close(self) -> None:
        self._remove_setups()
        if self.client is not None and isinstance(self.scheduler, str):
            self.client.close()
        self.client = None
