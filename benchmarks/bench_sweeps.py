"""Two workers against one, and the overhead of tiny runs."""

from harness import fresh_run, report, scratch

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
