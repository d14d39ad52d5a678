"""What surrounds the steps on a linear model: the checkpoints against NumPy, and f* against scikit-learn."""

import warnings

import numpy as np
from harness import engine, race, report, setups_of
from sklearn.linear_model import LogisticRegression

warnings.simplefilter("ignore")
CHECKPOINTS = 200


def synthetic(n, d, per_row=None):
    return {"name": "synthetic", "task": "classification", "n": n, "d": d, "density": (per_row or d) / d}


def setup_of(dataset, **problem):
    problem = {"name": "logistic", "scale": 1, "intercept": False, **problem}
    spec = {"dataset": dataset, "problem": problem, "method": "mistp", "alpha": 0.01, "tau": 1}
    return setups_of({**spec, "budget": {"iterations": CHECKPOINTS}})[0]


def checkpoints_against_numpy(name, dataset):
    """A run with a checkpoint at every step, against f and the gradient's norm at as many points."""
    setup = setup_of(dataset)
    A, y, x = setup.problem.features, setup.problem.targets, np.random.default_rng(0).normal(size=setup.problem.dim)

    def plain():
        for _ in range(CHECKPOINTS):
            margins = y * (A @ x)
            np.logaddexp(0, -margins).mean(), np.linalg.norm(A.T @ (y / (1 + np.exp(margins))))

    ours, theirs = (1e3 * seconds / CHECKPOINTS for seconds in race(engine(setup), plain, rounds=2))
    report(f"a checkpoint on {name}: against NumPy", theirs / ours, least=1, detail=f"{ours:.2g} ms, {theirs:.2g} ms")


def optimum_against_scikit_learn(name, dataset):
    problem = setup_of(dataset, l2=1e-4).problem
    rival = LogisticRegression(C=1e4 / problem.n, solver="newton-cg", fit_intercept=False, tol=1e-10)
    ours, theirs = race(problem.optimum, lambda: rival.fit(problem.features, problem.targets))
    assert problem.optimum() <= problem.objective(rival.coef_[0]) + 1e-14
    report(f"f* on {name}: against scikit-learn", theirs / ours, least=0.2, detail=f"{ours:.2f} s, {theirs:.2f} s")


checkpoints_against_numpy("400,000 × 25 dense", synthetic(400_000, 25))
checkpoints_against_numpy("a9a", "a9a")
checkpoints_against_numpy("MNIST", {"name": "mnist", "positive": 0})
for d in (500, 1800, 2500):
    optimum_against_scikit_learn(f"20,000 × {d} sparse", synthetic(20_000, d, per_row=20))
optimum_against_scikit_learn("400,000 × 25 dense", synthetic(400_000, 25))
optimum_against_scikit_learn("a9a", "a9a")
