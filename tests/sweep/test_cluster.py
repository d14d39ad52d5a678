"""A real Dask scheduler and worker processes on loopback, each in a folder of its own."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import dask
import distributed
import psutil
import pytest

import zorun
from tests.helpers import ZORUN, assert_same, command, own_objective, spec_file, tiny, wait_until, write

pytestmark = pytest.mark.slow

SIM = """
import os, time
from tools import penalty

def loss(x, batch):
    open("was-here", "w").close()
    while os.path.exists("hold"):
        time.sleep(0.01)
    return float(((x - batch.mean() / 10) ** 2).sum()) + penalty(x)
"""


class Cluster:
    def __init__(self):
        self.processes, self.file = {}, Path("scheduler.json").absolute()

    def start(self, name, *arguments):
        Path(name).mkdir()
        self.processes[name] = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                self.file,
            ],
            cwd=name,
            env={**os.environ, "ZORUN_DATA": "nothing", "ZORUN_MIRROR": "nothing"},
            stderr=subprocess.DEVNULL,
        )

    def add_worker(self, name, *arguments):
        self.start(name, "worker", "--nthreads", "1", "--no-nanny", *arguments)


@pytest.fixture
def cluster():
    cluster = Cluster()
    try:
        cluster.start("scheduler", "scheduler", "--port", "0")
        with distributed.Client(scheduler_file=str(cluster.file), timeout=60) as cluster.client:
            yield cluster
    finally:
        for process in cluster.processes.values():
            process.kill()
            process.wait()


def test_a_sweep_that_loses_a_worker_gives_the_numbers_of_the_pool(cluster):
    Path("project").mkdir()
    Path("project/sim.py").write_text(SIM)
    Path("project/tools.py").write_text("def penalty(x):\n    return 0.1 * abs(x).sum()\n")
    Path("project/rows.csv").write_text("".join(f"{k % 7},{k % 3},{k}\n" for k in range(30)))
    own = {"name": "rsgf", "problem": {"name": "python", "target": "sim.py:loss", "dim": 3, "n": 20}}
    spec = spec_file(
        "project/spec.yaml",
        dataset={"path": "rows.csv"},
        method=[own, "mistp", "scipy"],
        seeds=6,
        budget={"epochs": 40},
    )
    for name in ("first", "second"):
        cluster.add_worker(name)
        Path(name, "hold").touch()
    cluster.client.wait_for_workers(2, timeout=60)
    address = cluster.client.scheduler.address
    sweep = subprocess.Popen(
        [*ZORUN, "run", spec, "--scheduler", address, "--no-plot"], env={**os.environ, "ZORUN_SAVE_SECONDS": "0.01"}
    )
    try:
        # Whichever worker reaches the objective is held inside a run, and killed there.
        wait_until(lambda: list(Path().glob("*/was-here")))
        victim = next(Path().glob("*/was-here")).parent.name
        cluster.processes[victim].kill()
        Path("second" if victim == "first" else "first", "hold").unlink()
        assert sweep.wait(timeout=200) == 0
    finally:
        sweep.kill()
    assert not Path("was-here").exists()
    pool = zorun.run(spec, out="pool", plot=False)
    assert_same("results/spec", pool)
    assert "0 to compute" in command("run", spec, "--no-plot").stderr
    assert_same(zorun.run(spec, out="api", client=cluster.client, plot=False), pool)
    assert cluster.client.status == "running"


def test_the_calls_of_workers_on_a_cluster_are_recorded_and_replayed(cluster):
    source = "import time\ndef loss(x):\n    open('calls', 'a').write('.')\n    time.sleep(0.003)\n    return x @ x\n"
    write("sim.py", source)
    # This worker acts as on another machine, and imports a copy of the file.
    elsewhere = "import zorun.usercode.user_file as u\nu.Source.can_be_imported_here = lambda self: False"
    cluster.add_worker("only", "--preload", elsewhere)
    spec = own_objective(workers=2) | {"method": "zo-cd", "x0": "gaussian", "checkpoints": 1}
    for steps in (5, 10):
        log = zorun.run(spec | {"budget": {"iterations": steps}}, name="s", client=cluster.client, plot=False)
    assert set(log.status) == {"ok"}, log.reason[0]
    assert len(zorun.load_calls("results/s")) == 40 + 3
    assert Path("only/calls").stat().st_size <= 40 + 10
    worker = psutil.Process(cluster.processes["only"].pid)
    wait_until(lambda: not [each for each in worker.children() if "spawn_main" in str(each.cmdline())], seconds=10)


def test_a_worker_of_another_version_is_refused(cluster):
    cluster.add_worker("old", "--preload", "import zorun.version\nzorun.version.__version__ = '0.0.1'")
    cluster.client.wait_for_workers(1, timeout=60)
    done = command("run", spec_file(), "--scheduler", cluster.client.scheduler.address, status=1)
    assert "has zorun version 0.0.1" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_late_worker_with_two_threads_gives_a_noisy_objective_the_numbers_of_the_pool(cluster):
    Path("sim.py").write_text(
        "import time, numpy\ndef loss(x):\n    time.sleep(0.001)\n    return x @ x + numpy.random.randn()\n"
    )
    problem = {"target": "sim.py:loss", "dim": 3}
    spec = spec_file(dataset=None, tau=1, problem=problem, seeds=4, budget={"iterations": 40})
    sweep = subprocess.Popen([*ZORUN, "run", spec, "--scheduler", cluster.client.scheduler.address, "--no-plot"])
    try:
        wait_until(lambda: any(cluster.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))))
        cluster.start("late", "worker", "--nthreads", "2", "--no-nanny")
        assert sweep.wait(timeout=200) == 0
    finally:
        sweep.kill()
    assert_same("results/spec", zorun.run(spec, out="pool", plot=False))


def test_another_python_is_refused_before_any_code_is_sent(cluster, monkeypatch):
    monkeypatch.setattr("zorun.sweep.cluster.PYTHON_VERSION", "3.99")
    for sending in ("run", "run_on_scheduler", "register_plugin", "submit"):
        monkeypatch.setattr(cluster.client, sending, None)
    with pytest.raises(zorun.ZorunError, match=r"the scheduler has Python 3\.\d+, but this is 3\.99"):
        zorun.run(spec_file(), client=cluster.client)


def in_a_thread(spec, cluster):
    """Start a sweep, and return a list that gets its log or its error."""
    ended = []

    def sweep():
        with distributed.Client(scheduler_file=cluster.file, set_as_default=False) as client:
            try:
                ended.append(zorun.run(spec, client=client, plot=False))
            except zorun.ZorunError as error:
                ended.append(error)

    threading.Thread(target=sweep, daemon=True).start()
    return ended


def test_a_worker_that_joins_without_zorun_is_reported(cluster, caplog, monkeypatch):
    ended = in_a_thread(tiny(), cluster)
    wait_until(lambda: "no workers" in caplog.text)
    write("other/zorun.py", "raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(Path("other").absolute()))
    cluster.add_worker("late")
    wait_until(lambda: ended)
    assert "has zorun version none" in str(ended[0])


def test_a_paused_worker_is_reported(cluster, caplog, monkeypatch):
    monkeypatch.setattr("zorun.sweep.cluster.CHECK_SECONDS", 0.5)
    cluster.add_worker("small", "--memory-limit", "1MB")
    ended = in_a_thread(tiny(), cluster)
    wait_until(lambda: "paused 1 of 1 workers" in caplog.text)
    cluster.add_worker("large")
    wait_until(lambda: ended)
    assert set(ended[0].status) == {"ok"}


def test_a_run_that_kills_its_worker_fails_alone_even_beside_another_thread():
    write(
        "sim.py",
        "import os, time\ndef loss(x):\n    time.sleep(0.05)\n    return x @ x if x @ x < 1e6 else os._exit(1)",
    )
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        log = zorun.run({**own_objective(), "alpha": [1e6, 0.1]}, client=client, plot=False)
    assert log.groupby("alpha").status.last().tolist() == ["ok", "failed"]
