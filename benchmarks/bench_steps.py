"""Zeroth-order steps against those of version 0.1, along the axes, and on an objective that Numba compiled."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numba
import numpy as np
from harness import engine, fresh_run, race, report, scratch, setups_of

RELEASED = "bca55ba"
ROOT = Path(__file__).resolve().parent.parent
# Times one run for each line that it reads.
TIMER = """
import sys, time
from zorun.engine.run import Run
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

spec = {"dataset": "a1a", "problem": "logistic", "method": "mistp", "sampling": "reshuffle", "tau": 100, "alpha": 0.01}
setup = expand(load_spec({**spec, "budget": {"iterations": 20_000}, "checkpoints": 1}))[0].first
for line in sys.stdin:
    started = time.perf_counter()
    Run(setup, 0).go()
    print(time.perf_counter() - started, flush=True)
"""


def timer(source, cache):
    environment = {**os.environ, "PYTHONPATH": str(source), "ZORUN_CACHE": str(cache), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", "-c", TIMER], env=environment, **pipes)


def one_run(process):
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


with scratch() as folder:
    archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "released", filter="data")
    sources = {"now": ROOT, "then": folder / "released"}
    with timer(ROOT, folder / "now") as now, timer(sources["then"], folder / "then") as then:
        ours, theirs = np.min([[one_run(now), one_run(then)] for _ in range(8)], axis=0)
    detail = f"{ours / 0.02:.1f} µs, {theirs / 0.02:.1f} µs a step"
    report(f"mistp, logistic on a1a, τ = 100: against {RELEASED}", theirs / ours, least=1.8, detail=detail)

    first = {name: [] for name in sources}
    for turn in range(2):
        for name, source in sources.items():
            where = {"PYTHONPATH": source, "PYTHONSAFEPATH": 1, "ZORUN_CACHE": folder / f"{name}-{turn}"}
            first[name].append(fresh_run(source / "experiments" / "ridge_abalone.yaml", **where)[0])
    ours, theirs = min(first["now"]), min(first["then"])
    detail = f"{ours:.1f} s, {theirs:.1f} s"
    report(f"ridge_abalone, the first ever run: its time over {RELEASED}'s", ours / theirs, most=1, detail=detail)


def along_axes(d):
    data = {"name": "synthetic", "task": "classification", "n": 5000, "d": d, "density": 20 / d}
    spec = {"dataset": data, "problem": "logistic", "method": {"name": "mistp", "directions": "coordinate"}, "tau": 10}
    return engine(setups_of({**spec, "alpha": 0.01, "budget": {"iterations": 200_000}, "checkpoints": 1})[0])


narrow, wide = race(along_axes(1000), along_axes(10_000))
report("coordinate directions: a step with ten times the columns", wide / narrow, most=2.5)


@numba.njit
def bowl(x):
    return np.sum((x - 1) ** 2)


def from_python(x):
    return bowl(x)


def on(target):
    spec = {"problem": {"target": target, "dim": 10}, "method": "mistp", "alpha": 0.01, "checkpoints": 1}
    return engine(setups_of({**spec, "budget": {"queries": 100_000}})[0])


inside, outside = race(on(bowl), on(from_python))
detail = f"{inside * 10:.2f} µs, {outside * 10:.1f} µs a query"
report("a Numba objective: inside the loop against called from Python", outside / inside, least=10, detail=detail)
