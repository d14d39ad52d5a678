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

    def central_differences(self, x, A, y, mu):
        """All 2d points at once, from the scores at x."""
        scores, shifts = (A @ x)[:, None], mu * A
        if self.logistic:
            ahead, behind = (np.logaddexp(0, -y[:, None] * (scores + shift)) for shift in (shifts, -shifts))
        else:
            ahead, behind = ((scores + shift - y[:, None]) ** 2 for shift in (shifts, -shifts))
        return (ahead - behind).sum(axis=0) / (4 * mu * len(y)) + self.l2 * x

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


class Loop:
    """Each method's step, by its name in a spec."""

    def __init__(self, model, tau, alpha, mu=1e-4):
        self.model, self.tau, self.alpha, self.mu = model, tau, alpha, mu
        self.rng = np.random.default_rng(0)
        self.m = self.v = self.largest_v = np.zeros(model.d)
        self.delta = alpha

    def estimate(self, x, s, batch):
        return (self.model.f(x + self.mu * s, *batch) - self.model.f(x, *batch)) / self.mu * s

    def mistp(self, x, batch, t):
        return three_points(self.model, x, self.rng.standard_normal(x.size), self.alpha, batch)

    def rsgf(self, x, batch, t):
        return x - self.alpha * self.estimate(x, self.model.sphere(self.rng), batch)

    def zo_cd(self, x, batch, t):
        return x - self.alpha * self.model.central_differences(x, *batch, self.mu)

    def zo_svrg(self, x, batch, t):
        model = self.model
        if (t - 1) % -(-model.n // self.tau) == 0:
            self.snapshot, self.full = x, self.estimate(x, model.sphere(self.rng), (model.A, model.y))
        s = model.sphere(self.rng)
        here, there = self.estimate(x, s, batch), self.estimate(self.snapshot, s, batch)
        return x - self.alpha * model.d * (here - there + self.full)

    def zo_sign(self, x, batch, t):
        return x - self.alpha * np.sign(self.estimate(x, self.model.sphere(self.rng), batch))

    def zo_adam(self, x, batch, t):
        g = self.estimate(x, self.model.sphere(self.rng), batch)
        self.m, self.v = 0.9 * self.m + 0.1 * g, 0.99 * self.v + 0.01 * g * g
        self.largest_v = np.maximum(self.largest_v, self.v)
        return x - self.alpha * self.m / (np.sqrt(self.largest_v) + 1e-12)

    def spsa(self, x, batch, t):
        s, c = np.sign(self.rng.random(x.size) - 0.5), 0.01 / t**0.101
        slope = (self.model.f(x + c * s, *batch) - self.model.f(x - c * s, *batch)) / (2 * c)
        return x - self.alpha / t**0.602 * slope * s

    def cars(self, x, batch, t):
        s, r = self.model.sphere(self.rng), self.alpha / (t + 1)
        points = [x, x + r * s, x - r * s]
        here, ahead, behind = values = [self.model.f(point, *batch) for point in points]
        if (h := (ahead - 2 * here + behind) / r**2) > 0:
            points.append(x - (ahead - behind) / (4 * r * h) * s)
            values.append(self.model.f(points[-1], *batch))
        return points[values.index(min(values))]

    def direct_search(self, x, batch, t):
        s, enough = self.model.sphere(self.rng), self.model.f(x, *batch) - 1e-3 * self.delta * self.delta
        for move in (self.delta, -self.delta):
            if self.model.f(point := x + move * s, *batch) < enough:
                self.delta *= 2
                return point
        self.delta /= 2
        return x

    def sgd(self, x, batch, t):
        return x - self.alpha * self.model.gradient(x, *batch)


def run(method, model, tau, alpha, iterations):
    loop = Loop(model, tau, alpha)
    step, x = getattr(loop, method.replace("-", "_")), loop.rng.standard_normal(model.d)
    for t in range(1, iterations + 1):
        x = step(x, model.draw(loop.rng, tau), t)
    return x
