"""The methods as one would write them in NumPy: the loops that zorun is measured against. They are kept apart from
zorun's code on purpose."""

import numpy as np
from scipy import sparse


class Model:
    def __init__(self, problem, logistic):
        self.A = problem.features.toarray() if sparse.issparse(problem.features) else problem.features
        self.y, self.l2, self.logistic = problem.targets, problem.penalty.l2, logistic
        self.n, self.d = self.A.shape

    def f(self, x, A, y):
        if self.logistic:
            return 0.5 * (np.logaddexp(0, -y * A.dot(x)).sum() / len(y) + self.l2 * x.dot(x))
        residuals = A.dot(x) - y
        return 0.5 * (residuals.dot(residuals) / len(y) + self.l2 * x.dot(x))

    def gradient(self, x, A, y):
        slopes = -0.5 * y / (1 + np.exp(y * (A @ x))) if self.logistic else A @ x - y
        return A.T @ slopes / len(y) + self.l2 * x

    def draw(self, rng, tau):
        if tau == self.n:
            return self.A, self.y
        rows = rng.integers(self.n, size=1) if tau == 1 else rng.choice(self.n, tau, replace=False)
        return self.A[rows], self.y[rows]

    def sphere(self, rng):
        s = rng.standard_normal(self.d)
        return s / np.linalg.norm(s)


def three_points(model, x, s, alpha, batch):
    candidates = [x, x + alpha * s, x - alpha * s]
    return min(candidates, key=lambda point: model.f(point, *batch))


def mistp_by_epochs(model, tau, alpha, epochs, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(model.d)
    curve = [model.f(x, model.A, model.y)]
    for _ in range(epochs):
        order = rng.permutation(model.n)
        for start in range(0, model.n, tau):
            rows = order[start : start + tau]
            x = three_points(model, x, rng.standard_normal(model.d), alpha, (model.A[rows], model.y[rows]))
        curve.append(model.f(x, model.A, model.y))
    return curve


def run(method, model, tau, alpha, iterations, mu=1e-4):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(model.d)

    def estimate(point, s, batch):
        return (model.f(point + mu * s, *batch) - model.f(point, *batch)) / mu * s

    for t in range(iterations):
        batch = model.draw(rng, tau)
        if method == "mistp":
            x = three_points(model, x, rng.standard_normal(model.d), alpha, batch)
        elif method == "rsgf":
            x = x - alpha * estimate(x, model.sphere(rng), batch)
        elif method == "zo-cd":
            differences = [model.f(x + e, *batch) - model.f(x - e, *batch) for e in mu * np.eye(model.d)]
            x = x - alpha * np.array(differences) / (2 * mu)
        elif method == "zo-svrg":
            if t % -(-model.n // tau) == 0:
                snapshot, full = x, estimate(x, model.sphere(rng), (model.A, model.y))
            s = model.sphere(rng)
            x = x - alpha * model.d * (estimate(x, s, batch) - estimate(snapshot, s, batch) + full)
        else:
            x = x - alpha * model.gradient(x, *batch)
    return x
