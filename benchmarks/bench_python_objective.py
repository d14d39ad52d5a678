"""Methods on a cheap Python objective, against the same methods as NumPy loops."""

import numpy as np
import plain
from harness import engine, race, report, setups_of
from objectives import cheap

import zorun

QUERIES, D = 30_000, 10


def zorun_on(method):
    spec = {"problem": {"target": cheap, "dim": D}, "method": method, "budget": {"queries": QUERIES}, "alpha": 1e-3}
    return engine(setups_of(spec)[0])


class BlackBox(plain.Model):
    def __init__(self):
        self.n, self.d = 1, D

    def f(self, x):
        return cheap(x)

    def draw(self, rng, tau):
        return ()

    def central_differences(self, x, mu):
        return np.array([cheap(x + mu * axis) - cheap(x - mu * axis) for axis in np.eye(D)]) / (2 * mu)


def by_hand(method):
    """The same method as a NumPy loop on the same function, for as many queries."""
    steps = QUERIES // {"mistp": 3, "rsgf": 2, "zo-cd": 2 * D, "cars": 4, "spsa": 2}[method]
    return lambda: plain.run(method, BlackBox(), 1, 1e-3, steps)


for method in ("mistp", "rsgf", "zo-cd", "cars", "spsa"):
    ours, theirs = (1e6 * seconds / QUERIES for seconds in race(zorun_on(method), by_hand(method), rounds=5))
    detail = f"{ours:.1f} µs, {theirs:.1f} µs a query"
    report(f"{method} on a Python objective: against NumPy", theirs / ours, detail=detail)

ours, theirs = race(lambda: zorun.minimize(cheap, np.ones(D), alpha=1e-3, maxfev=QUERIES), by_hand("mistp"), rounds=5)
detail = f"{1e6 * ours / QUERIES:.1f} µs, {1e6 * theirs / QUERIES:.1f} µs a query"
report("minimize on a Python objective: against NumPy", theirs / ours, detail=detail)
