"""The default search against a grid of six step sizes a decade: the gap that each ends with, and what each costs.

Name cases on the command line to run only those.
"""

import logging
import sys

import numpy as np
import pandas as pd
from harness import report, scratch

import zorun
from zorun.datasets.catalogue import LIBSVM_URL
from zorun.datasets.download import obtain
from zorun.tuning.search import FIRST_TUNING_SEED

# The short lists of α that are judged here would each get a warning about their edges.
logging.getLogger("zorun").setLevel(logging.ERROR)

MUSHROOMS = obtain("mushrooms", [f"{LIBSVM_URL}binary/mushrooms"], lambda path: str(path.absolute()), is_pinned=False)
CASES = {
    "splice": {"dataset": "splice", "problem": "logistic", "tau": 50, "budget": {"queries": 3e5}},
    "abalone": {"dataset": "abalone", "problem": "ridge", "tau": 50, "budget": {"queries": 3e5}},
    "a1a": {"dataset": "a1a", "problem": "logistic", "tau": 100, "budget": {"queries": 1e6}},
    "mushrooms": {"dataset": {"path": MUSHROOMS}, "problem": "logistic", "tau": 100, "budget": {"queries": 1e6}},
    "rosenbrock": {"problem": {"name": "function", "f": "rosenbrock"}, "budget": {"queries": "200*(d+1)"}},
}
METHODS = ["mistp", "rsgf", "zo-sign"]
# The fine grid spans the first grid and, for the winners above 1, two decades more.
FINE_GRID = [float(f"{alpha:.3g}") for alpha in np.geomspace(1e-5, 100, 43)]
FRESH_SEEDS = 200
# The search is repeated on disjoint sets of tuning seeds. The first is the default one.
FIRST_SEEDS = [FIRST_TUNING_SEED + 1000 * k for k in range(5)]


def final_runs(spec, alphas, seeds, out):
    """Return the mean final `gap` of each of `alphas`, which is infinite if a seed diverges, and its `queries`."""
    log = zorun.run({**spec, "alpha": list(alphas), "seeds": seeds}, name="judge", out=out, plot=False)
    runs = log.groupby(["alpha", "seed"]).last()
    runs["gap"] = runs["gap"].where(runs["status"] == "ok", np.inf)
    return runs.groupby("alpha").agg(gap=("gap", np.average), queries=("queries", "sum"))


def best_of_fine_grid(spec, out):
    """Return the fine grid's least gap on the fresh seeds, and the queries that five seeds of the whole grid take.

    To save time, step sizes are left out once they are far behind on the first 5 seeds, or the first 20.
    """
    whole = final_runs(spec, FINE_GRID, 5, out)
    gaps = whole["gap"]
    for factor, seeds in ((2, 20), (1.3, FRESH_SEEDS)):
        gaps = final_runs(spec, gaps.index[gaps <= factor * gaps.min()], seeds, out)["gap"]
    return gaps.min(), whole["queries"].sum()


def searched(spec, first_seed, out):
    """Tune `spec` from `first_seed` up. Return the winner's gap on the fresh seeds, and the search's queries."""
    # The search passes over the seeds that a spec reports.
    spec_of_search = {**spec, "seeds": [0, *range(FIRST_TUNING_SEED, first_seed)]}
    found = zorun.grid_search(spec_of_search, name="search", out=out, plot=False)
    gaps = final_runs(spec, found.loc[found["best"], "alpha"], FRESH_SEEDS, out)["gap"]
    return gaps.item(), found["queries"].sum()


def ratios(spec, out):
    """Yield a row for each set of tuning seeds, which sets the default search against the fine grid."""
    best_gap, fine_cost = best_of_fine_grid(spec, out)
    for first_seed in FIRST_SEEDS:
        gap, cost = searched(spec, first_seed, out)
        yield {"first_seed": first_seed, "gap": gap / best_gap, "fine": cost / fine_cost}


for name in sys.argv[1:] or CASES:
    rows = []
    for method in METHODS:
        with scratch() as out:
            spec = {**CASES[name], "method": method, "checkpoints": 1}
            rows += [{"method": method, **row} for row in ratios(spec, out)]
    table = pd.DataFrame(rows)
    default, *others = table.groupby("first_seed")["gap"].max()
    detail = f"on other tuning seeds {', '.join(f'{ratio:.3f}' for ratio in others)}"
    report(f"{name}: the search's gap over the fine grid's best, at worst", default, most=1.05, detail=detail)
    report(f"{name}: its cost over the fine grid's, at worst", table["fine"].max(), most=1)
