"""Zeroth-order steps along the axes, and on an objective that Numba compiled."""

import numba
import numpy as np
from harness import engine, race, report, setups_of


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
