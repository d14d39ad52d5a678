"""How often the test of a published curve is wrong, on the curves and the points of MiSTP's Figures 1 and 2.

Each trial makes a published curve from ten of the seeds, and judges it with other seeds as ours.
"""

from collections import Counter

import numpy as np
from harness import report, scratch

import zorun
from zorun.claims.agreement import agreement, other_curve_fits
from zorun.claims.published import values_at_points
from zorun.claims.selection import logged_curves, select
from zorun.spec.load import load_spec
from zorun.store.results import read_results

# Each curve is run with POOL seeds, and a published curve is the mean of RUNS of them.
POOL, RUNS = 150, 10
TRIALS = 200
rng = np.random.default_rng(0)


def verdict(claim, samples, k, published):
    """Return the verdict on the claim that `published` is our k-th curve, given the `samples` of each of our curves."""
    if not agreement(samples[k], published, RUNS, claim.read_error).holds:
        return "not reproduced"
    is_weak = any(other_curve_fits(samples[k], other, published, RUNS, claim.read_error) for other in samples)
    return "inconclusive" if is_weak else "reproduced"


def count_verdicts(claim, curves, counts):
    """Add the verdicts of many trials to `counts`, by our number of seeds and by whether the claim is true.

    The published curve is drawn from the curve that `claim` names, and from its neighbours among the `curves`.
    """
    pools = [values_at_points(claim, curve, "epoch") for curve in curves]
    k = curves.index(*select(curves, claim.curve))
    for _ in range(TRIALS):
        order = rng.permutation(POOL)
        for source in range(max(k - 1, 0), min(k + 2, len(pools))):
            misread = rng.uniform(-claim.read_error, claim.read_error, len(claim.points))
            published = pools[source][order[-RUNS:]].mean(axis=0) + misread
            for seeds in (10, 100):
                ours = [pool[order[:seeds]] for pool in pools]
                counts[seeds, source == k][verdict(claim, ours, k, published)] += 1


counts = {(seeds, is_true): Counter() for seeds in (10, 100) for is_true in (True, False)}
with scratch() as out:
    for name in ("ridge_abalone", "ridge_splice", "logistic_a1a", "logistic_australian"):
        zorun.run(name, out=out, overrides={"seeds": POOL}, plot=False)
        curves = logged_curves(read_results(out / name))
        for claim in load_spec(name).claims:
            if claim.kind == "curve":
                count_verdicts(claim, curves, counts)

for (seeds, is_true), verdicts in counts.items():
    what, wrong = ("the true curve", "not reproduced") if is_true else ("a neighbouring τ", "reproduced")
    detail = ", ".join(f"{name} {100 * times / verdicts.total():.1f}%" for name, times in sorted(verdicts.items()))
    report(
        f"{seeds} seeds: {what} is called {wrong}",
        100 * verdicts[wrong] / verdicts.total(),
        "%",
        most=5 * is_true,
        detail=detail,
    )
