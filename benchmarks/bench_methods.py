"""Each compiled zeroth-order method, and SGD, against a vectorised NumPy loop."""

from functools import partial

import numpy as np
import plain
from harness import engine, race, report, setups_of

np.seterr(all="ignore")
for dataset, problem in (("splice", "ridge"), ("a1a", "logistic")):
    for method in ("mistp", "rsgf", "zo-cd", "zo-svrg", "zo-sign", "zo-adam", "spsa", "cars", "direct-search", "sgd"):
        ratios = {}
        for tau, iterations in ((1, 5000), (10, 2000), (100, 1000), (500, 400), ("n", 400)):
            iterations //= 10 if method == "zo-cd" and tau != 1 else 1
            # Direct search must not stop early. On single rows of ridge it diverges, but takes every step.
            entry = {"name": method, "tol": 0} if method == "direct-search" else method
            spec = {"dataset": dataset, "problem": problem, "method": entry, "tau": tau, "alpha": 1e-5}
            (setup,) = setups_of({**spec, "budget": {"iterations": iterations}, "checkpoints": 1})
            model = plain.Model(setup.problem, logistic=problem == "logistic")
            ours, theirs = race(engine(setup), partial(plain.run, method, model, setup.tau, 1e-5, iterations))
            ratios[tau] = theirs / ours
        worst = min(ratios, key=ratios.get)
        report(f"{method}, {problem} on {dataset}: against NumPy at τ = 1", ratios[1], least=2)
        # On large batches both sides spend their time reading the rows. SGD does little else.
        least = 0 if method == "sgd" else 1
        report(f"{method}, {problem} on {dataset}: at its worst τ", ratios[worst], least=least, detail=f"τ = {worst}")
