"""Which method to pick when one only wants a minimum. It prints the table of docs/python.md, and times nothing."""

import numpy as np
import scipy.optimize
from objectives import cheap

import zorun

print("The median gap of zorun.minimize over 5 seeds, at its defaults, after 2000 queries in 5 dimensions")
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
