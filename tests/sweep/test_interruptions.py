"""Signals, dying workers and failing runs."""

import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

import zorun
from tests.helpers import ZORUN, assert_same, command, is_gone, spec_file, tiny, wait_until

pytestmark = pytest.mark.slow

# Waits for as long as the file `hold` exists, once a run has called it 300 times or another has ended.
SLOW = """
import glob, os, time
import numpy as np

calls = 0
rng = np.random.default_rng(0)

def loss(x):
    global calls
    calls += 1
    time.sleep(0.0005)
    while os.path.exists("hold") and (calls > 300 or glob.glob("results/spec/runs/*.run")):
        open("held", "w").close()
        time.sleep(0.01)
    return float(x @ x) + 0.01 * np.random.randn() + rng.random() / calls
"""
BLACK_BOX = {"dataset": None, "tau": 1, "checkpoints": 5}
SOON = {"ZORUN_SAVE_SECONDS": "0.02"}


def slow_spec(**changes):
    Path("sim.py").write_text(SLOW)
    return spec_file(
        **{
            "problem": {"target": "sim.py:loss", "dim": 3},
            "budget": {"iterations": 60},
            "seeds": 6,
            **BLACK_BOX,
            **changes,
        }
    )


def held_sweep(spec):
    Path("hold").touch()
    process = subprocess.Popen(
        [*ZORUN, "run", spec, "--jobs", "2", "--no-plot"],
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, **SOON},
        start_new_session=True,
    )
    wait_until(Path("held").exists)
    return process, psutil.Process(process.pid).children()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_worker_and_goes_on_to_the_same_numbers(stop):
    spec = slow_spec()
    process, workers = held_sweep(spec)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    message = process.communicate(timeout=60)[1]
    wait_until(lambda: all(map(is_gone, workers)))
    assert len(workers) >= 2
    if stop != signal.SIGKILL:
        assert process.returncode == 130
        assert "run the same command again" in message
        assert "Traceback" not in message
    Path("hold").unlink()
    kept = {path: path.stat().st_mtime_ns for path in Path("results/spec/runs").glob("*.run")}
    assert 0 < len(kept) < 6
    assert f"{len(kept)} cached" in command("run", spec, "--no-plot").stderr
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert_same("results/spec", zorun.run(spec, out="unbroken", plot=False))


def test_a_long_run_goes_on_from_its_saved_state():
    spec = slow_spec(seeds=1, budget={"iterations": 200})
    process, _ = held_sweep(spec)
    process.kill()
    process.communicate()
    Path("hold").unlink()
    assert "goes on from" in command("run", spec, "--no-plot").stderr
    assert_same("results/spec", zorun.run(spec, out="unbroken", plot=False))
    assert not list(Path("results/spec/runs").glob("*.paused"))


def test_killed_workers_are_replaced():
    spec = slow_spec()
    process, workers = held_sweep(spec)
    for worker in workers:
        worker.kill()
    Path("hold").unlink()
    message = process.communicate(timeout=60)[1]
    assert process.returncode == 0, message
    assert_same("results/spec", zorun.run(spec, out="unbroken", plot=False))


def test_a_run_that_always_kills_its_worker_fails_alone():
    def loss(x):
        if abs(x).max() > 100:
            with open("deaths", "a") as file:
                file.write(".")
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    log = zorun.run(tiny(problem={"target": loss, "dim": 2}, alpha=[0.1, 1e6], seeds=1, **BLACK_BOX))
    assert log.groupby("alpha").status.first().tolist() == ["ok", "failed"]
    assert "died 3 times" in log.reason.dropna().item()
    assert Path("deaths").read_text() == "..."


def test_an_exception_fails_its_run_alone_and_the_next_call_tries_again():
    Path("sim.py").write_text(
        "import os\ndef loss(x):\n    if abs(x).max() > 100 and os.path.exists('broken'):\n"
        "        raise KeyError('too far')\n    return x @ x\n"
    )
    Path("broken").touch()
    spec = spec_file(problem={"name": "python", "target": "sim.py:loss", "dim": 2}, alpha=[0.1, 1e6], **BLACK_BOX)
    done = command("run", spec, status=1)
    assert "line 4, in loss\n    raise KeyError('too far')" in done.stderr
    assert "engine" not in done.stderr
    assert "2/2 failed" in done.stdout
    Path("broken").unlink()
    assert "2 cached, 2 to compute" in command("run", spec, "--no-plot").stderr
    assert set(zorun.load("results").status) == {"ok"}
