"""First-order steps against scikit-learn's, and how their costs grow."""

import warnings
from functools import partial

import numpy as np
from harness import engine, fresh_run, race, report, scratch, setups_of
from sklearn.linear_model import LogisticRegression, SGDClassifier

warnings.simplefilter("ignore")
EPOCHS = 15


def setup_of(dataset, method, budget, **others):
    spec = {"dataset": dataset, "problem": "logistic", "method": method, "alpha": 0.01, "x0": "zeros", "checkpoints": 1}
    return setups_of({**spec, "sampling": "replace", "budget": budget, **others})[0]


def step_seconds(*setups):
    """The time of a step alone, without the start and the log."""
    runs = [engine(setup) for setup in setups]
    rounds = [[run().seconds / setup.total for run, setup in zip(runs, setups, strict=True)] for _ in range(3)]
    return np.min(rounds, axis=0)


def synthetic(n, d, density=1):
    return {"name": "synthetic", "task": "classification", "n": n, "d": d, "density": density}


# The ℓ₁ problem is that of the bandit experiments. With ℓ₂ alone scikit-learn skips the zeros of a row, and we do not.
for penalty in ("l1", "l2"):
    problem = {"name": "logistic", "scale": 1, "l2": 0, "intercept": False, penalty: 1e-4}
    common = {"max_iter": EPOCHS, "fit_intercept": False, "random_state": 0}
    rivals = {
        "saga": LogisticRegression(solver="saga", l1_ratio=int(penalty == "l1"), C=1e4 / 49749, tol=0, **common),
        "sgd": SGDClassifier(
            "log_loss", penalty=penalty, alpha=1e-4, learning_rate="constant", eta0=0.01, tol=None, **common
        ),
    }
    for method, rival in rivals.items():
        setup = setup_of("w8a", method, {"epochs": EPOCHS}, problem=problem)
        ours, theirs = race(engine(setup), partial(rival.fit, setup.problem.features, setup.problem.targets), rounds=5)
        assert np.max(rival.n_iter_) == EPOCHS
        detail = f"{ours / setup.total * 1e9:.0f} ns, {theirs / setup.total * 1e9:.0f} ns a step"
        report(
            f"{method} on w8a, {penalty}: against scikit-learn",
            theirs / ours,
            least=3 if method == "saga" else 1,
            detail=detail,
        )

small, large = step_seconds(*(setup_of(synthetic(200, d), "ons", {"iterations": 500}) for d in (400, 1200)))
report("ons: exponent of a step's cost in d, from 400 to 1200", np.log(large / small) / np.log(3), "", most=2.5)


def bandit_overhead(dataset, steps):
    uniform, bandit = step_seconds(
        *(setup_of(dataset, "sgd", {"iterations": steps}, sampling=s) for s in ("replace", "bandit"))
    )
    return uniform, bandit - uniform


extras = {n: bandit_overhead(synthetic(n, 2), 500_000)[1] for n in (10**3, 10**4, 10**5, 10**6)}
detail = ", ".join(f"{extra * 1e9:.0f} ns" for extra in extras.values())
report("bandit: extra cost of a step at n = 1e6 over n = 1e3 (log n: 2)", extras[10**6] / extras[10**3], detail=detail)
for name, dataset, steps in (("w8a", "w8a", 10**6), ("dense 2000 × 4000", synthetic(2000, 4000), 50_000)):
    uniform, extra = bandit_overhead(dataset, steps)
    report(
        f"bandit: overhead over uniform SGD, {name}",
        100 * extra / uniform,
        "%",
        detail=f"{extra * 1e9:.0f} ns on {uniform * 1e9:.0f} ns",
    )

with scratch() as folder:
    costs = []
    for n in (2000, 50_000, 500_000):
        spec = folder / "sparse.yaml"
        spec.write_text(
            f"dataset: {synthetic(n, 1000, 0.01)}\n"
            "problem: logistic\nmethod: saga\nalpha: 0.01\nseeds: 1\nbudget: {epochs: 10}"
        )
        costs.append(np.array(fresh_run(spec, "--no-plot")))
time, memory = costs[2] / costs[1]
report(
    "sparse SAGA, ten times the rows: time of the command",
    time,
    most=11,
    detail=f"{costs[1][0]:.1f} s, {costs[2][0]:.1f} s",
)
report(
    "sparse SAGA, ten times the rows: peak memory",
    memory,
    most=11,
    detail=f"{costs[2][1]:.0f} MB; dense it would be 4000",
)
