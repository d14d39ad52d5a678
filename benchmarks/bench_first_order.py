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
    rounds = [[run().recorder.seconds / setup.total for run, setup in zip(runs, setups, strict=True)] for _ in range(3)]
    return np.min(rounds, axis=0)


def synthetic(n, d, density=1):
    return {"name": "synthetic", "task": "classification", "n": n, "d": d, "density": density}


def against_scikit_learn(name, dataset, penalty):
    problem = {"name": "logistic", "scale": 1, "l2": 0, "intercept": False, penalty: 1e-4}
    for method, least in (("saga", 2), ("sgd", 1)):
        setup = setup_of(dataset, method, {"epochs": EPOCHS}, problem=problem)
        common = {"max_iter": EPOCHS, "fit_intercept": False, "random_state": 0}
        if method == "saga":
            weight = 1e4 / setup.problem.n
            rival = LogisticRegression(solver="saga", l1_ratio=int(penalty == "l1"), C=weight, tol=0, **common)
        else:
            steps = {"learning_rate": "constant", "eta0": 0.01}
            rival = SGDClassifier("log_loss", penalty=penalty, alpha=1e-4, tol=None, **steps, **common)
        fit = partial(rival.fit, setup.problem.features, setup.problem.targets)
        # On news20 its SAGA with ℓ₁ takes many seconds.
        ours, theirs = race(engine(setup), fit, rounds=1 if (name, method, penalty) == ("news20", "saga", "l1") else 5)
        assert np.max(rival.n_iter_) == EPOCHS
        detail = f"{ours / setup.total * 1e9:.0f} ns, {theirs / setup.total * 1e9:.0f} ns a step"
        report(f"{method} on {name}, {penalty}: against scikit-learn", theirs / ours, least=least, detail=detail)


def with_more_columns(method, penalty):
    problem = {"name": "logistic", "l2": 0, "intercept": False, penalty: 1e-5}
    widths = [synthetic(20_000, d, 50 / d) for d in (10_000, 100_000)]
    narrow, wide = step_seconds(*(setup_of(data, method, {"epochs": 10}, problem=problem) for data in widths))
    detail = f"{narrow * 1e9:.0f} ns, {wide * 1e9:.0f} ns"
    report(f"{method}, {penalty}: a step with ten times the columns", wide / narrow, most=2.5, detail=detail)


for penalty in ("l2", "l1"):
    against_scikit_learn("w8a", "w8a", penalty)
    against_scikit_learn("news20", {"name": "news20", "positive": 1}, penalty)
    for method in ("sgd", "saga", "svrg", "s2gd"):
        with_more_columns(method, penalty)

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
