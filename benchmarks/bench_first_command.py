"""Whole commands as a new user types them, against the same commands at 3913957, with the same libraries."""

import shutil
import sys
from contextlib import chdir

import numpy as np
from harness import ROOT, command, environment_for, report, scratch, source_at, timed

RELEASED = "3913957"
ROUNDS = 3
NINE_METHODS = """
dataset: a1a
problem: logistic
method: [mistp, rsgf, zo-cd, zo-svrg, zo-sign, zo-adam, spsa, cars, direct-search]
tau: 50
alpha: 0.01
budget: {queries: 1e6}
"""
TUTORIAL = ("grid-search", "momentum.yaml", "--run")


def first_and_later(source, spec):
    """The seconds of `zorun run` with an empty cache, and then with compiled code but no runs."""
    with scratch() as folder:
        environment = environment_for(source, folder / "cache")
        return [command("run", spec, "--out", folder / out, **environment)[0] for out in ("first", "later")]


def tutorial(source):
    """The seconds of the tutorial's command: already compiled, then repeated, then after an edit of the method."""
    with scratch() as folder, chdir(folder):
        shutil.copytree(ROOT / "docs/tutorial", folder, dirs_exist_ok=True)
        environment = environment_for(source, folder / "cache")
        command("run", "momentum.yaml", "--set", "seeds=1", "--set", "alpha=0.01", "--out", "compiling", **environment)
        times = [command(*TUTORIAL, **environment)[0] for _ in range(2)]
        method = folder / "momentum.py"
        method.write_bytes(method.read_bytes().replace(b"+ self.beta * velocity", b"+ 0.9 * self.beta * velocity"))
        return [*times, command(*TUTORIAL, **environment)[0]]


def nine_methods(source):
    with scratch() as folder:
        (folder / "nine.yaml").write_text(NINE_METHODS)
        return first_and_later(source, folder / "nine.yaml")


def abalone(source):
    return first_and_later(source, source / "experiments/ridge_abalone.yaml")


def best_times(measure, released):
    """Each version's best time for each command of `measure`. They take turns, so that a slow spell falls on both."""
    return np.min([(measure(ROOT), measure(released)) for _ in range(ROUNDS)], axis=0).T


def report_row(name, times, target):
    ours, theirs = times
    report(f"{name}: its time over {RELEASED}'s", ours / theirs, most=target, detail=f"{ours:.1f} s, {theirs:.1f} s")


with source_at(RELEASED) as released:
    # An installed package has its bytecode already.
    for source in (ROOT, released):
        timed(sys.executable, "-m", "compileall", source / "zorun")
    for name, measure, target in (("nine methods", nine_methods, 0.4), ("ridge_abalone", abalone, 0.65)):
        first, later = best_times(measure, released)
        report_row(f"{name}, empty cache", first, target)
        report_row(f"{name}, already compiled", later, 0)
    compiled, cached, edited = best_times(tutorial, released)
    report_row("the tutorial, already compiled", compiled, 0.6)
    report_row("the tutorial, every run cached", cached, 0.35)
    report_row("the tutorial, after a one-line edit", edited, 0.6)
