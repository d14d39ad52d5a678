"""The default search against a grid of six step sizes a decade: the gap that each ends with, and what each costs."""

import numpy as np
from harness import report, scratch

import zorun
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.sweep.sweeper import Options
from zorun.tuning.search import grid_search

CASES = {
    "splice": {"problem": "logistic", "tau": 50, "budget": {"queries": 3e5}},
    "abalone": {"problem": "ridge", "tau": 50, "budget": {"queries": 3e5}},
    "a1a": {"problem": "logistic", "tau": 100, "budget": {"queries": 1e6}},
}
# The fine grid spans the first grid and, for the winners above 1, one decade more.
FINE_GRID = [float(f"{alpha:.3g}") for alpha in np.geomspace(1e-5, 10, 37)]


def gaps_and_costs(spec, search, out):
    """Tune `spec` with the settings `search` in the folder `out`, and return two numbers for each method.

    They are its mean final gap on 30 seeds that no search saw, and the queries that the search spent on it.
    """
    loaded = load_spec({**spec, "search": search}, name="search")
    found = grid_search(loaded, expand(loaded), Options(out, plot=False))
    log = zorun.run(found.spec, out=out, plot=False)
    gaps = log.groupby(["label", "seed"])["gap"].last().groupby("label").mean()
    return gaps, found.effort.set_index("label")["queries"]


for dataset, case in CASES.items():
    spec = {"dataset": dataset, "method": ["mistp", "rsgf", "zo-sign"], "seeds": 30, "checkpoints": 1, **case}
    with scratch() as out:
        gaps, costs = gaps_and_costs(spec, {}, out)
        fine_gaps, fine_costs = gaps_and_costs(spec, {"grid": FINE_GRID, "extend": 0}, out)
    detail = ", ".join(f"{label} {gaps[label]:.3g} ({fine_gaps[label]:.3g})" for label in gaps.index)
    report(
        f"{dataset}: the search's gap over the fine grid's, at worst",
        (gaps / fine_gaps).max(),
        most=1.15,
        detail=detail,
    )
    report(f"{dataset}: its cost over the fine grid's, at worst", (costs / fine_costs).max(), most=0.5)
