"""Ridge regression, as in experiments/ridge_abalone.yaml. bench_benchopt.py runs this folder."""

import numpy as np
from benchopt import BaseObjective


class Objective(BaseObjective):
    name = "ridge"

    def set_data(self, A, y):
        self.A, self.y, self.l2 = A, y, 1 / len(y)

    def get_objective(self):
        return {"A": self.A, "y": self.y, "l2": self.l2}

    def evaluate_result(self, x):
        residuals = self.A @ x - self.y
        return {"value": 0.5 * (residuals @ residuals / len(self.y) + self.l2 * x @ x)}

    def get_one_result(self):
        return {"x": np.zeros(self.A.shape[1])}
