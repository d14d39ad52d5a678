"""Two workers against one, the overhead of tiny runs, and a figure of many seeds."""

import numpy as np
from harness import fresh_run, race, report, scratch

import zorun

MINUTE = ["logistic_a1a", "--set", "seeds=70", "--set", "checkpoints=20", "--no-plot"]
fresh_run("logistic_a1a", "--set", "seeds=1", "--no-plot")
one, two = (fresh_run(*MINUTE, "--jobs", jobs)[0] for jobs in (1, 2))
report("2 workers against 1, whole command", one / two, least=1.8, detail=f"{one:.1f} s, {two:.1f} s")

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
