"""MiSTP with the NumPy step of plain.py, whose folder must be on PYTHONPATH."""

from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import plain
from benchopt import BaseSolver
from benchopt.stopping_criterion import NoCriterion


class Solver(BaseSolver):
    name = "mistp"
    # The longest runs come first, so that the workers finish together.
    parameters: ClassVar = {"tau, alpha": [(1, 0.001), (10, 0.01), (50, 0.1), (500, 1), (1000, 1), (4177, 1)]}
    # With a callback, one run gives the whole curve.
    stopping_criterion = NoCriterion(strategy="callback")

    def set_objective(self, A, y, l2):
        problem = SimpleNamespace(features=A, targets=y, penalty=SimpleNamespace(l2=l2))
        self.model = plain.Model(problem, logistic=False)

    def get_next(self, epoch):
        return epoch + 1

    def run(self, callback):
        model, tau, alpha = self.model, self.tau, self.alpha
        rng = np.random.default_rng(self.get_seed(use_repetition=True))
        self.x = x = rng.standard_normal(model.d)
        while callback():
            order = rng.permutation(model.n)
            for start in range(0, model.n, tau):
                rows = order[start : start + tau]
                x = plain.three_points(model, x, rng.standard_normal(model.d), alpha, (model.A[rows], model.y[rows]))
            self.x = x

    def get_result(self):
        return {"x": self.x}
