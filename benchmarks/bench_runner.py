"""ridge_abalone: the engine and the whole command, against a plain NumPy loop."""

import plain
from harness import command, engine, fresh_run, race, report, scratch, seconds, setups_of

setups = setups_of("ridge_abalone")
model = plain.Model(setups[0].problem, logistic=False)
runs = [engine(setup, seed) for setup in setups for seed in range(10)]

loop = seconds(lambda: [plain.mistp_by_epochs(model, s.tau, s.alpha, 30, seed) for s in setups for seed in range(10)])
(compiled,) = race(lambda: [run() for run in runs], rounds=5)
report(
    "ridge_abalone: engine against NumPy, one core", loop / compiled, least=60, detail=f"{compiled:.2f} s, {loop:.1f} s"
)

with scratch() as cache:
    first, first_memory = fresh_run("ridge_abalone", ZORUN_CACHE=cache)
    wall, memory = min(fresh_run("ridge_abalone", ZORUN_CACHE=cache) for _ in range(3))
report("ridge_abalone: whole command against NumPy", loop / wall, least=10, detail=f"{wall:.2f} s")
report("ridge_abalone: what the first ever run adds", first - wall, "s", most=10)
report("ridge_abalone: peak memory of a process, first run included", max(memory, first_memory), "MB", most=400)
report("zorun --help", min(command("--help")[0] for _ in range(3)), "s", most=0.2)
