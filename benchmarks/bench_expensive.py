"""Expensive objectives: a vectorized one against a NumPy script, workers against one, and the calls of a restart."""

import os
import signal
import subprocess
import time

import numpy as np
import yaml
from harness import ZORUN, command, race, report, scratch

import zorun

D, Q, STEPS, ALPHA, MU = 100, 64, 3000, 1e-3, 1e-4
SIMULATOR = """
import os, time

def loss(x):
    with open(os.path.join(os.path.dirname(__file__), "calls"), "a") as file:
        file.write(".")
    time.sleep(0.05)
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()
"""


def rosenbrock(points):
    return (100 * (points[:, 1:] - points[:, :-1] ** 2) ** 2 + (1 - points[:, :-1]) ** 2).sum(axis=1)


def script():
    rng, x = np.random.default_rng(0), np.zeros(D)
    for _ in range(STEPS):
        directions = rng.standard_normal((Q, D))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        values = rosenbrock(np.vstack([x, x + MU * directions]))
        x = x - ALPHA * (values[1:] - values[0]) @ directions / (MU * Q)


def spec_in(folder, method, queries, **options):
    (folder / "sim.py").write_text(SIMULATOR)
    problem = {"target": "sim.py:loss", "dim": 20, "x0": 0, **options}
    spec = {"problem": problem, "method": method, "seeds": 1, "budget": {"queries": queries}}
    (folder / "s.yaml").write_text(yaml.safe_dump(spec))
    return ["run", folder / "s.yaml", "--out", folder / "results", "--no-plot"]


def times_of(method, workers):
    """The method's own seconds, and those of the whole command."""
    with scratch() as folder:
        whole = command(*spec_in(folder, method, 480, workers=workers))
        return zorun.load(folder / "results")["seconds"].iloc[-1], whole


for noisy in (None, False):
    how = {"q": Q, "alpha": ALPHA, "maxiter": STEPS, "vectorized": True, "noisy": noisy}
    ours, theirs = race(lambda how=how: zorun.minimize(rosenbrock, np.zeros(D), "rsgf", **how), script, rounds=7)
    detail = f"{1e6 * ours / STEPS:.0f} µs, {1e6 * theirs / STEPS:.0f} µs a step"
    report(f"vectorized rsgf, noisy={noisy}: time over a NumPy script's", ours / theirs, most=1.2, detail=detail)

for method in ({"name": "zo-cd", "alpha": 1e-4}, {"name": "cma"}):
    (own_1, whole_1), (own_4, whole_4) = (times_of(method, workers) for workers in (1, 4))
    report(f"{method['name']} with 4 workers: its steps against one worker's", own_1 / own_4, least=3.5)
    report("  the whole command", whole_1 / whole_4, detail=f"{whole_4:.1f} s, {whole_1:.1f} s")

for method in ({"name": "scipy", "solver": "Nelder-Mead"}, {"name": "cma"}):
    with scratch() as folder:
        process = subprocess.Popen([*ZORUN, *spec_in(folder, method, 200)], stderr=subprocess.DEVNULL)
        while process.poll() is None and not ((folder / "calls").exists() and os.path.getsize(folder / "calls") > 120):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        process.wait()
        command(*spec_in(folder, method, 200))
        command(*spec_in(folder, method, 260))
        extra = os.path.getsize(folder / "calls") - zorun.load(folder / "results")["queries"].max()
        report(f"{method['name']}, interrupted, finished and raised: calls beyond the budget", extra, "", most=10)
