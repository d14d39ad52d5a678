"""Reading a large LIBSVM file, and the tutorial's method compiled."""

import os
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import engine, race, report, scratch, setups_of
from sklearn.datasets import load_svmlight_file

from zorun.datasets.sources import OwnFile
from zorun.engine.run import Run

TUTORIAL = Path(__file__).resolve().parent.parent / "docs/tutorial"
ABALONE = {"dataset": "abalone", "problem": "ridge", "tau": 50, "alpha": 0.1, "budget": {"queries": 3e5}}


def read(path, cache):
    with patch.dict(os.environ, ZORUN_CACHE=str(cache)):
        OwnFile(path).load()


def read_first(path):
    """A true parse, and the filling of an empty cache."""
    with scratch() as cache:
        read(path, cache)


with scratch() as folder:
    rng, path = np.random.default_rng(0), folder / "large"
    rows = [
        f"{rng.choice([-1, 1])} " + " ".join(f"{j}:{rng.normal():g}" for j in np.sort(rng.choice(5000, 50, False)) + 1)
        for _ in range(2000)
    ]
    block = "\n".join(rows) + "\n"
    path.write_text(block * (10**8 // len(block) + 1))
    ours, theirs = race(lambda: read_first(path), lambda: load_svmlight_file(str(path)), rounds=2)
    read(path, folder / "cache")
    (again,) = race(lambda: read(path, folder / "cache"))
report("a LIBSVM file of 100 MB: against scikit-learn", theirs / ours, least=1, detail=f"{ours:.1f} s, {theirs:.1f} s")
report("the same file again: against its first read", ours / again, least=3, detail=f"{again:.2f} s, {ours:.1f} s")

setup = setups_of({**ABALONE, "method": {"target": f"{TUTORIAL}/momentum.py:MomentumMiSTP"}})[0]
assert not Run(setup, 0).why_uncompiled
fast, slow = race(engine(setup), lambda: Run(setup, 0, compiled=False).go())
report("the tutorial's method: compiled against uncompiled", slow / fast, least=2)

with scratch() as folder:
    page = (Path(__file__).parent.parent / "docs/own-problems.md").read_text()
    (folder / "huber.py").write_text(page.partition("# huber.py")[2].partition("```")[0])
    huber = {"name": "linear", "loss": f"{folder}/huber.py:Huber", "l2": "1/n"}
    for method, tau in (("mistp", 1), ("mistp", 100), ("saga", 1)):
        spec = {"dataset": "abalone", "method": method, "tau": tau, "alpha": 0.001, "budget": {"epochs": 200}}
        own, built_in = race(*(engine(setups_of({**spec, "problem": each})[0]) for each in (huber, "ridge")), rounds=5)
        report(f"the docs' Huber loss: time over ridge's, {method} at τ = {tau}", own / built_in, most=2)
