"""ridge_abalone: the engine and the whole command, against a plain NumPy loop."""

import plain
from harness import engine, fresh_run, race, report, scratch, seconds, setups_of

setups = setups_of("ridge_abalone")
model = plain.Model(setups[0].problem, logistic=False)
runs = [engine(setup, seed) for setup in setups for seed in range(10)]

loop = seconds(lambda: [plain.mistp_by_epochs(model, s.tau, s.alpha, 30, seed) for s in setups for seed in range(10)])
(compiled,) = race(lambda: [run() for run in runs], rounds=5)
detail = f"{compiled:.2f} s, {loop:.1f} s"
report("ridge_abalone: engine against NumPy, one core", loop / compiled, least=2, detail=detail)

with scratch() as cache:
    first, *later = (fresh_run("ridge_abalone", ZORUN_CACHE=cache) for _ in range(4))
report("ridge_abalone: whole command against NumPy", loop / min(later), least=2, detail=f"{min(later):.2f} s")
report("ridge_abalone: the same with nothing compiled yet", loop / first, detail=f"{first:.2f} s")
