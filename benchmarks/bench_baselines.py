"""What zorun adds to a Python objective's query, and which method to pick when one only wants a minimum."""

from typing import NamedTuple

import numpy as np
import scipy.optimize
from harness import engine, race, report, setups_of

import zorun

QUERIES, D = 30_000, 10


def cheap(x):
    return x.dot(x)


def zorun_on(method):
    spec = {"problem": {"target": cheap, "dim": D}, "method": method, "budget": {"queries": QUERIES}, "alpha": 1e-3}
    return engine(setups_of(spec)[0])


class Probing(NamedTuple):
    def solve(self, f, x, at):
        while True:
            f(x)


def bare():
    x = np.ones(D)
    for _ in range(QUERIES):
        cheap(x)


for method in ("mistp", "rsgf", "zo-cd", "cars", "spsa", Probing):
    ours, theirs = race(zorun_on(method), bare, rounds=5)
    name = "solve" if method is Probing else f"{method}, its own arithmetic included"
    report(f"what zorun adds to a Python objective's query: {name}", (ours - theirs) / QUERIES * 1e6, "µs", most=5)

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
