"""Kill a sweep at 30 random moments, and check that nothing is lost or changed. Also times the orderly stops."""

import os
import random
import signal
import subprocess
import time
from collections import Counter

import pandas as pd
import psutil
from harness import ZORUN, check, command, report, scratch

KILLS = 30
SPEC = """
dataset: abalone
problem: ridge
method: [mistp, {name: saga, sampling: bandit}, {name: rsgf, budget: {epochs: 900}}]
alpha: 0.001
seeds: 6
budget: {epochs: 60}
checkpoints: 20
"""
WAYS = {"parent": signal.SIGKILL, "worker": signal.SIGKILL, "ctrl-c": signal.SIGINT, "terminate": signal.SIGTERM}
os.environ["ZORUN_SAVE_SECONDS"] = "0.2"


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def interrupt(arguments, way, delay):
    """Returns how long the processes took to go, or None if the sweep ended first."""
    sweep = psutil.Popen([*ZORUN, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    time.sleep(delay)
    while way == "worker" and sweep.poll() is None and len(sweep.children()) < 2:
        time.sleep(0.01)
    if sweep.poll() is not None:
        return None
    workers = sweep.children()
    if way == "worker":
        max(workers, key=lambda worker: worker.pid).kill()
        time.sleep(0.3)
        workers = sweep.children()
    started = time.perf_counter()
    sweep.send_signal(WAYS[way])
    sweep.wait()
    while any(map(is_alive, workers)) and time.perf_counter() - started < 10:
        time.sleep(0.01)
    return time.perf_counter() - started


def finished_runs(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("sweep/runs/*.run")}


def numbers(out):
    return pd.read_parquet(out / "sweep/log.parquet").drop(columns="seconds")


with scratch() as folder:
    (folder / "sweep.yaml").write_text(SPEC)
    arguments = ["run", str(folder / "sweep.yaml"), "--out"]
    command(*arguments, folder / "unbroken", "--set", "seeds=1")
    whole, _ = command(*arguments, folder / "unbroken")
    rng, faults, stops, rounds = random.Random(0), Counter(), [], 0
    while len(stops) < KILLS:
        out, kept, rounds = folder / f"round-{rounds}", {}, rounds + 1
        while len(stops) < KILLS and not (out / "sweep/figure.pdf").exists():
            took = interrupt([*arguments, str(out)], list(WAYS)[len(stops) % 4], rng.uniform(0.1, 0.6 * whole))
            stops += [] if took is None else [took]
            faults["lost or repeated"] += len(kept.items() - finished_runs(out).items())
            kept = finished_runs(out)
        command(*arguments, out)
        faults["lost or repeated"] += len(kept.items() - finished_runs(out).items())
        faults["changed"] += not numbers(out).equals(numbers(folder / "unbroken"))

detail = f"over {rounds} sweeps; {', '.join(f'{count} {kind}' for kind, count in faults.items())}"
check(f"{KILLS} kills: no run is lost or repeated, and no log changed", not faults.total(), detail=detail)
report("the slowest stop, until no process is left", max(stops), "s", most=2)
