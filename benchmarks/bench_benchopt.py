"""The abalone figure: `zorun run` against `benchopt run`, whole commands on the same cores.

Neither plots, and neither has stored results to reuse. An argument gives fewer epochs, for a trial.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from harness import check, command, report, scratch, timed

from zorun.sweep.processes import usable_cores

HERE = Path(__file__).resolve().parent
BENCHOPT = Path(sys.executable).with_name("benchopt")
EPOCHS = int(sys.argv[1]) if sys.argv[1:] else 30
SEEDS, CORES, ROUNDS = 10, usable_cores(), 2


def zorun(out, cache):
    scale = ["--set", f"seeds={SEEDS}", "--set", f"budget.epochs={EPOCHS}", "--set", f"checkpoints={EPOCHS}"]
    return command("run", "ridge_abalone", *scale, "--jobs", CORES, "--no-plot", "--out", out, ZORUN_CACHE=cache)


def benchopt(output):
    scale = ["--n-repetitions", SEEDS, "--max-runs", EPOCHS, "--no-timeout", "--seed", 0]
    how = ["--local", "--n-jobs", CORES, "--no-plot", "--no-cache", "--output", output]
    return timed(BENCHOPT, "run", HERE / "benchopt_abalone", *scale, *how, PYTHONPATH=HERE)


def last_objectives(log):
    return log[log["epoch"] == log["epoch"].max()].groupby("tau")["objective"].agg(["mean", "sem"])


with scratch() as folder:
    first = zorun(folder / "first", folder / "cache")
    ours, theirs = np.inf, np.inf
    for turn in range(ROUNDS):
        ours = min(ours, zorun(folder / f"zorun-{turn}", folder / "cache"))
        theirs = min(theirs, benchopt(folder / f"benchopt-{turn}.parquet"))
    our_log = pd.read_parquet(folder / "first/ridge_abalone/log.parquet")
    their_log = pd.read_parquet(folder / "benchopt-0.parquet")

what = f"ridge_abalone against benchopt, {CORES} cores"
report(f"{what}: whole command", theirs / ours, least=2, detail=f"{ours:.1f} s, {theirs:.1f} s")
report(f"{what}: the first ever run", theirs / first, detail=f"{first:.1f} s, {theirs:.1f} s")

their_log = their_log.rename(columns={"p_solver_tau": "tau", "stop_val": "epoch", "objective_value": "objective"})
points = [log["tau"].value_counts().to_dict() for log in (our_log, their_log)]
check("both log as many points at each τ", points[0] == points[1], detail=f"{len(our_log)}, {len(their_log)}")

# The two draw different random numbers, so their means can agree only within the seeds' spread.
our_ends, their_ends = last_objectives(our_log), last_objectives(their_log)
gaps = abs(our_ends["mean"] - their_ends["mean"]) / np.hypot(our_ends["sem"], their_ends["sem"])
worst = gaps.idxmax()
detail = f"τ = {worst}: {our_ends['mean'][worst]:.4g}, {their_ends['mean'][worst]:.4g}"
report("their last objectives: the largest gap, in standard errors", gaps.max(skipna=False), "", most=4, detail=detail)
