"""Two workers against one, the overhead of tiny runs, and a figure of many seeds."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import fresh_run, race, report, scratch

import zorun


def sweep(seeds, jobs):
    return fresh_run("logistic_a1a", "--set", f"seeds={seeds}", "--set", "checkpoints=20", "--no-plot", "--jobs", jobs)


def two_commands():
    """Half of the seeds in each of two commands that share nothing, which is the most that two cores can give."""
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(sweep, [35, 35], [1, 1]))


sweep(1, 2)
one, two, apart = race(lambda: sweep(70, 1), lambda: sweep(70, 2), two_commands, rounds=2)
report("2 workers against 1, whole command", one / two, detail=f"{one:.1f} s, {two:.1f} s")
report("2 independent commands against 1 worker", one / apart, detail=f"{apart:.1f} s")
report("2 workers: their gain over that of 2 independent commands", apart / two, least=0.9)

with scratch() as folder:
    spec = folder / "tiny.yaml"
    spec.write_text("dataset: synthetic\nproblem: ridge\nmethod: mistp\nalpha: 0.1\nbudget: {iterations: 1}\n")
    start, _ = fresh_run(spec, "--set", "seeds=2")
    wall, memory = fresh_run(spec, "--set", "seeds=20000")
report("20,000 runs of one step: wall time a run, all included", (wall - start) / 20, "ms", most=1)
report("20,000 runs of one step: peak memory", memory, "MB", most=1000)


def plot_seconds(seeds):
    with scratch() as out:
        spec = {
            "dataset": "synthetic",
            "problem": "ridge",
            "method": "mistp",
            "alpha": 0.1,
            "budget": {"iterations": 100},
        }
        one = zorun.run({**spec, "seeds": 1}, out=out, plot=False)
    log = one.loc[np.tile(one.index, seeds)].assign(seed=np.repeat(np.arange(seeds), len(one)))
    return race(lambda: zorun.plot(log))[0]


few, many = plot_seconds(1000), plot_seconds(8000)
report("a figure of 8,000 seeds over one of 1,000: time", many / few, most=8, detail=f"{few:.2f} s, {many:.2f} s")
