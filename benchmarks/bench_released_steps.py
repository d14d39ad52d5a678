"""The time of a step, against that of earlier versions."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
from harness import ROOT, environment_for, report, scratch, source_at

# It reads one spec on each line, and prints the seconds that the steps of its run take, without the checkpoints.
TIMER = """
import functools, json, sys
from zorun.engine.run import Run
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

setup_of = functools.cache(lambda line: expand(load_spec(json.loads(line)))[0].first)
for line in sys.stdin:
    run = Run(setup_of(line), 0)
    run.go()
    # Earlier versions have no recorder.
    print(getattr(run, "recorder", run).seconds, flush=True)
"""
ROUNDS = 20
# Where its arrays happen to lie can slow one process down by a third, so each version has several.
PROCESSES = 3
ZEROTH_ORDER = ("mistp", "rsgf", "zo-cd", "zo-svrg", "zo-sign", "zo-adam", "spsa", "cars", "direct-search")
OWN = {"target": f"{ROOT}/docs/tutorial/momentum.py:MomentumMiSTP"}
ABALONE = {"dataset": "abalone", "problem": "ridge"}
A1A = {"dataset": "a1a", "problem": "logistic"}
A1A_L1 = {"dataset": "a1a", "problem": {"name": "logistic", "l1": 1e-3}}
WIDE = {"dataset": {"name": "synthetic", "n": 200, "d": 1000}, "problem": "ridge"}
MNIST = {"dataset": {"name": "mnist", "positive": 0}, "problem": "logistic"}
ROSENBROCK = {"problem": {"name": "function", "f": "rosenbrock", "dim": 5}}
PYTHON_FUNCTION = {"problem": {"target": f"{ROOT}/benchmarks/objectives.py:cheap", "dim": 10}}
PYTHON_SUM = {"problem": {"target": f"{ROOT}/benchmarks/objectives.py:cheap_sum", "dim": 10, "n": 1000}}


@contextmanager
def step_timer(source):
    """Yield a function that gives the seconds of a step of a spec, with the zorun in `source`."""
    with scratch() as cache, ExitStack() as stack:
        environment = {**os.environ, **environment_for(source, cache), "OPENBLAS_NUM_THREADS": "1"}
        how = {"env": environment, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        timers = [stack.enter_context(subprocess.Popen([sys.executable, "-c", TIMER], **how)) for _ in range(PROCESSES)]
        yield lambda spec: min(run_seconds(timer, spec) for timer in timers) / spec["budget"]["iterations"]


def run_seconds(timer, spec):
    print(json.dumps(spec), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def time_ratio(now, then, **spec):
    """The median ratio of two versions' times over pairs of runs of 5 ms, so that a slow spell falls on both."""
    spec = {"alpha": 1e-5, "checkpoints": 1, **spec}
    rough = min(now({**spec, "budget": {"iterations": 500}}) for _ in range(2))
    spec["budget"] = {"iterations": max(int(0.005 / rough), 20)}
    return np.median([now(spec) / then(spec) for _ in range(ROUNDS)])


def cases(method):
    """Few columns and small batches are where the cost of a call shows most."""
    yield from ((f"abalone, τ = {tau}", {**ABALONE, "tau": tau}) for tau in (1, 2, 8, 32, 500))
    yield from ((f"a1a, τ = {tau}", {**A1A, "tau": tau}) for tau in (1, 10, 100))
    yield from ((f"a1a with an ℓ₁ penalty, τ = {tau}", {**A1A_L1, "tau": tau}) for tau in (1, 10))
    if method in ("mistp", "rsgf", "sgd", OWN):
        yield "long dense rows", {**WIDE, "tau": 10}
        yield "long sparse rows", {**MNIST, "tau": 10}
    if method in (*ZEROTH_ORDER, OWN, "sgd"):
        yield "Rosenbrock", ROSENBROCK
    if method in (*ZEROTH_ORDER, OWN):
        yield "a Python function", PYTHON_FUNCTION
        yield "a finite sum in Python, τ = 100", {**PYTHON_SUM, "tau": 100}


# The cores of a virtual machine can differ in speed by a half, so all the timers share one. They inherit this.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])

with step_timer(ROOT) as now:
    with source_at("3913957") as released, step_timer(released) as then:
        for method in (*ZEROTH_ORDER, OWN, "sgd", "saga", "svrg"):
            name = "the tutorial's method" if method == OWN else method
            # Direct search must not stop early.
            entry = {"name": method, "tol": 0} if method == "direct-search" else method
            ratios = {case: time_ratio(now, then, method=entry, **spec) for case, spec in cases(method)}
            worst = max(ratios, key=ratios.get)
            detail = f"{worst}; the median case has {np.median(list(ratios.values())):.2f}×"
            report(f"{name}: a step's time over 3913957's, at worst", ratios[worst], most=1.1, detail=detail)

    with source_at("bca55ba") as released, step_timer(released) as then:
        ratio = time_ratio(now, then, **A1A, method="mistp", sampling="reshuffle", tau=100, alpha=0.01)
        report("mistp, logistic on a1a, τ = 100: against bca55ba", 1 / ratio, least=1.8)
