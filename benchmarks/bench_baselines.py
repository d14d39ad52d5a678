"""What zorun adds to a Python objective's query, and which method to pick when one only wants a minimum."""

from typing import NamedTuple

import numpy as np
import plain
import scipy.optimize
from harness import engine, race, report, setups_of
from objectives import cheap

import zorun

QUERIES, D = 30_000, 10


def zorun_on(method):
    spec = {"problem": {"target": cheap, "dim": D}, "method": method, "budget": {"queries": QUERIES}, "alpha": 1e-3}
    return engine(setups_of(spec)[0])


class Probing(NamedTuple):
    def solve(self, f, x, at):
        while True:
            f(x)


class BlackBox(plain.Model):
    def __init__(self):
        self.n, self.d = 1, D

    def f(self, x):
        return cheap(x)

    def draw(self, rng, tau):
        return ()

    def central_differences(self, x, mu):
        return np.array([cheap(x + mu * axis) - cheap(x - mu * axis) for axis in np.eye(D)]) / (2 * mu)


def bare():
    x = np.ones(D)
    for _ in range(QUERIES):
        cheap(x)


def by_hand(method):
    """The same method as a NumPy loop on the same function, for as many queries."""
    if method is Probing:
        return bare
    steps = QUERIES // {"mistp": 3, "rsgf": 2, "zo-cd": 2 * D, "cars": 4, "spsa": 2}[method]
    return lambda: plain.run(method, BlackBox(), 1, 1e-3, steps)


for method in ("mistp", "rsgf", "zo-cd", "cars", "spsa", Probing):
    ours, loop, calls = (1e6 * seconds / QUERIES for seconds in race(zorun_on(method), by_hand(method), bare, rounds=5))
    name, detail = "solve" if method is Probing else method, f"{ours - calls:.1f} µs with the method's own arithmetic"
    report(f"what zorun adds to a Python objective's query: {name}", ours - loop, "µs", most=5, detail=detail)

print("\nThe median gap of zorun.minimize over 5 seeds, at its defaults, after 2000 queries in 5 dimensions")
METHODS = {name: {"method": name} for name in ("mistp", "rsgf", "cars", "direct-search", "cma")}
METHODS |= {solver: {"method": "scipy", "solver": solver} for solver in ("Nelder-Mead", "Powell", "COBYQA", "BFGS")}
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]
FUNCTIONS = {
    "sphere": cheap,
    "rotated ellipsoid": lambda x: np.geomspace(1, 1e4, 5) @ (ROTATION @ x) ** 2,
    "Rosenbrock": scipy.optimize.rosen,
    "rotated ℓ₁ norm": lambda x: np.abs(ROTATION @ x).sum(),
}
print("| Method | " + " | ".join(FUNCTIONS) + " |")
for name, keywords in METHODS.items():
    gaps = []
    for function in FUNCTIONS.values():
        starts = np.random.default_rng(1).standard_normal((5, 5))
        results = [zorun.minimize(function, x0, maxfev=2000, seed=seed, **keywords) for seed, x0 in enumerate(starts)]
        gaps.append(f"{np.median([each.fun if each.status != 1 else np.inf for each in results]):.0e}")
    print(f"| {name} | " + " | ".join(gaps) + " |", flush=True)
