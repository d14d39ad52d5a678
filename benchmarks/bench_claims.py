"""How often the test of a published curve is wrong, on the curves and the points of MiSTP's Figures 1 and 2.

Each trial takes ten seeds for a published curve, and others for ours.
"""

from collections import Counter

import numpy as np
from harness import report, scratch

import zorun
from zorun.claims.agreement import agreement, other_curve_fits
from zorun.claims.published import samples_of
from zorun.claims.selection import logged_curves, select
from zorun.spec.load import load_spec
from zorun.store.results import read_results

POOL, RUNS, TRIALS = 150, 10, 200
rng = np.random.default_rng(0)


def verdict(claim, curves, k, published):
    if not agreement(curves[k], published, RUNS, claim.read_error).holds:
        return "not reproduced"
    is_weak = any(other_curve_fits(curves[k], other, published, RUNS, claim.read_error) for other in curves)
    return "inconclusive" if is_weak else "reproduced"


def trials(claim, lines, counts):
    pools = [samples_of(claim, line, "epoch") for line in lines]
    k = lines.index(*select(lines, claim.curve))
    for _ in range(TRIALS):
        order = rng.permutation(POOL)
        for source in range(max(k - 1, 0), min(k + 2, len(pools))):
            misread = rng.uniform(-claim.read_error, claim.read_error, len(claim.points))
            published = pools[source][order[-RUNS:]].mean(axis=0) + misread
            for seeds in (10, 100):
                counts[seeds, source == k][verdict(claim, [pool[order[:seeds]] for pool in pools], k, published)] += 1


counts = {(seeds, is_true): Counter() for seeds in (10, 100) for is_true in (True, False)}
with scratch() as out:
    for name in ("ridge_abalone", "ridge_splice", "logistic_a1a", "logistic_australian"):
        zorun.run(name, out=out, overrides={"seeds": POOL}, plot=False)
        lines = logged_curves(read_results(out / name))
        for claim in load_spec(name).claims:
            if claim.kind == "curve":
                trials(claim, lines, counts)

for (seeds, is_true), found in counts.items():
    what, wrong = ("the true curve", "not reproduced") if is_true else ("a neighbouring τ", "reproduced")
    detail = ", ".join(f"{name} {100 * times / found.total():.1f}%" for name, times in sorted(found.items()))
    report(
        f"{seeds} seeds: {what} is called {wrong}",
        100 * found[wrong] / found.total(),
        "%",
        most=5 * is_true,
        detail=detail,
    )
