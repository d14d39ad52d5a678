"""First-order steps against scikit-learn's."""

import warnings
from functools import partial

import numpy as np
from harness import engine, race, report, setups_of
from sklearn.linear_model import LogisticRegression, SGDClassifier

warnings.simplefilter("ignore")
EPOCHS = 15


def setup_of(dataset, method, budget, **others):
    spec = {"dataset": dataset, "problem": "logistic", "method": method, "alpha": 0.01, "x0": "zeros", "checkpoints": 1}
    return setups_of({**spec, "sampling": "replace", "budget": budget, **others})[0]


def against_scikit_learn(name, dataset, penalty):
    problem = {"name": "logistic", "scale": 1, "l2": 0, "intercept": False, penalty: 1e-4}
    for method in ("saga", "sgd"):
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
        report(f"{method} on {name}, {penalty}: against scikit-learn", theirs / ours, least=1, detail=detail)


for penalty in ("l2", "l1"):
    against_scikit_learn("w8a", "w8a", penalty)
    against_scikit_learn("news20", {"name": "news20", "positive": 1}, penalty)
