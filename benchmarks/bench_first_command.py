"""Whole commands as a new user types them, against the same commands at 3913957, with the same libraries."""

import shutil
import sys
from contextlib import chdir

import numpy as np
from harness import ROOT, command, environment_for, report, scratch, source_at, timed

RELEASED = "3913957"
ROUNDS = 2
NINE_METHODS = """
dataset: a1a
problem: logistic
method: [mistp, rsgf, zo-cd, zo-svrg, zo-sign, zo-adam, spsa, cars, direct-search]
tau: 50
alpha: 0.01
budget: {queries: 1e6}
"""
TUTORIAL = ("grid-search", "momentum.yaml", "--run")
TARGETS = {
    "nine methods, empty cache": 0.4,
    "ridge_abalone, empty cache": 0.65,
    "the tutorial, already compiled": 0.6,
    "the tutorial, every run cached": 0.35,
    "the tutorial, after a one-line edit": 0.6,
}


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


def measure(source):
    """The seconds of each command of TARGETS, and then those of the first two when they come later."""
    with scratch() as folder:
        (folder / "nine.yaml").write_text(NINE_METHODS)
        nine, nine_later = first_and_later(source, folder / "nine.yaml")
    abalone, abalone_later = first_and_later(source, source / "experiments/ridge_abalone.yaml")
    return [nine, abalone, *tutorial(source), nine_later, abalone_later]


with source_at(RELEASED) as released:
    # An installed package has its bytecode already.
    for source in (ROOT, released):
        timed(sys.executable, "-m", "compileall", source / "zorun")
    rounds = [(measure(ROOT), measure(released)) for _ in range(ROUNDS)]
now, then = np.min(rounds, axis=0)
for (name, target), ours, theirs in zip(TARGETS.items(), now, then, strict=False):
    report(f"{name}: its time over {RELEASED}'s", ours / theirs, most=target, detail=f"{ours:.1f} s, {theirs:.1f} s")
for name, first, later in zip(("nine methods", "ridge_abalone"), now, now[-2:], strict=False):
    report(f"{name}: the first command's time over a later one's", first / later, detail=f"{later:.1f} s later")
