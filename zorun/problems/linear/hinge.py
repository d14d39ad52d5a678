"""The minimum f* of the support vector machine, by Mehrotra's primal-dual interior point method.

With r = 1 − yᵢaᵢ·x, a row's loss is the least e with e ≥ r and e ≥ 0. With r = −xⱼ, |xⱼ| is the least e with e ≥ r and
e ≥ −r. So each term has e ≥ r and e ≥ low·r, for r = b − Kx, and the problem is to minimise (λ/2)‖x‖² + cost·e. A
radius bounds the sum of the e of the coordinates. The multipliers of these three kinds of constraint are p, q and ν.
The number of steps hardly depends on n, d or λ.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Matrix
from zorun.methods.base import Vector
from zorun.problems.base import Solution
from zorun.problems.linear.gram import Factor, gram, work_to_factor, work_to_form
from zorun.problems.linear.model import LinearModel, OnProgress

USUAL_STEPS, MOST_STEPS = 30, 150
# All the steps then take about ten seconds.
MOST_WORK_A_STEP = 5e8
# With more entries, the simplex method takes minutes.
LARGEST_PROGRAMME = 1_000_000
# The steps go on to this duality gap, and an answer is trusted up to this error.
LEAST_GAP, LARGEST_ERROR = 1e-11, 1e-7


class HingeModel(LinearModel):
    """A linear model with the hinge loss."""

    @property
    def has_solver(self) -> bool:
        long = self.features if self.n >= self.dim else _transposed(self.features)
        work = work_to_form(long) + work_to_factor(long.shape[1]) + 8 * long.size + 200 * (self.n + self.dim)
        return self.is_convex and work <= MOST_WORK_A_STEP

    def _solve(self, on_progress: OnProgress) -> Solution | None:
        path, least_error, solution = _CentralPath(self), LARGEST_ERROR, None
        for count in range(1, MOST_STEPS):
            path.step()
            value, error = path.estimate()
            # Rounding may spoil the last steps.
            if error < least_error:
                least_error, solution = error, Solution(max(float(value), 0.0))
            if not path.gap > LEAST_GAP:
                break
            on_progress(count / USUAL_STEPS)
        # Its systems square the condition number, which is too much for nearly dependent columns.
        if solution is None and not self.penalty.l2 and self.features.size <= LARGEST_PROGRAMME:
            return self._by_simplex()
        return solution

    def _by_simplex(self) -> Solution | None:
        """Solve the problem without ℓ₂, as a linear programme in x⁺, x⁻ and the rows' losses."""
        from scipy.optimize import linprog

        n, d, penalty, signed = self.n, self.dim, self.penalty, sparse.csr_array(self.features) * self.targets[:, None]
        left, right = sparse.hstack([-signed, signed, -sparse.eye_array(n)]), -np.ones(n)
        if penalty.radius < np.inf:
            left = sparse.vstack([left, np.r_[np.ones(2 * d), np.zeros(n)][None]])
            right = np.r_[right, penalty.radius]
        result = linprog(np.r_[np.full(2 * d, penalty.l1), np.full(n, 1 / n)], A_ub=left, b_ub=right)
        return Solution(float(result.fun)) if result.success else None


class _CentralPath:
    """The method's iterate, for n times the objective of `model`. It starts feasible, but its multipliers do not."""

    def __init__(self, model: LinearModel) -> None:
        n, d, penalty = model.n, model.dim, model.penalty
        self.model, self.features, self.signs, self.l2 = model, model.features, model.targets, n * penalty.l2
        self.transposed = _transposed(self.features) if n < d else None
        self.column_sizes = np.ones(n) @ abs(self.features) + 1
        self.has_radius = penalty.radius < np.inf
        # The terms are the n rows, and then these coordinates: all, or none.
        self.coordinates = k = d if penalty.l1 or self.has_radius else 0
        self.low, self.is_coordinate = np.r_[np.zeros(n), -np.ones(k)], np.r_[np.zeros(n), np.ones(k)]
        self.cost = np.r_[np.ones(n), np.full(k, n * penalty.l1)]
        self.x, e = np.zeros(d), np.full(k, min(1.0, penalty.radius / (2 * d)))
        # One entry for each constraint: all the e ≥ r, all the e ≥ low·r, and any radius.
        self.slacks = np.r_[np.ones(n), e, np.full(n, 2.0), e, [penalty.radius - e.sum()] * self.has_radius]
        self.multipliers = 1 / self.slacks

    def step(self) -> None:
        """Take a step. A predictor, which aims at the optimum, shows how near to that the corrector can aim."""
        slacks, multipliers = self.slacks, self.multipliers
        direction = self._linearised()
        _, d_slacks, d_multipliers = direction(-multipliers)
        length = self._longest(d_slacks, d_multipliers)
        gap, predicted = slacks @ multipliers, (slacks + length * d_slacks) @ (multipliers + length * d_multipliers)
        target = (predicted / gap) ** 3 * gap / slacks.size
        dx, d_slacks, d_multipliers = direction((target - d_slacks * d_multipliers) / slacks - multipliers)
        length = 0.99 * self._longest(d_slacks, d_multipliers)
        self.x += length * dx
        slacks += length * d_slacks
        multipliers += length * d_multipliers

    @property
    def gap(self) -> float:
        """The duality gap, if the multipliers are feasible and nothing has been lost in rounding."""
        return self.slacks @ self.multipliers / self.model.n

    def estimate(self) -> tuple[float, float]:
        """Return the value of the dual, and about how far it may be from f*."""
        model, (p, _, nu) = self.model, self._split(self.multipliers)
        of_radius = nu * model.penalty.radius if self.has_radius else 0.0
        dual = (p[: model.n].sum() - of_radius - self.l2 * (self.x @ self.x) / 2) / model.n
        infeasibility = np.abs(self._residuals()[0] / self.column_sizes).max()
        return dual, np.max([abs(model.objective(self.x) - dual), self.gap, infeasibility])

    def _longest(self, d_slacks: Vector, d_multipliers: Vector) -> float:
        """Return the longest step, up to 1, that keeps the slacks and the multipliers positive."""
        return 1 / max(1.0, -(d_slacks / self.slacks).min(), -(d_multipliers / self.multipliers).min())

    def _split(self, of_constraints: Vector) -> tuple[Vector, Vector, float]:
        m = self.low.size
        return of_constraints[:m], of_constraints[m : 2 * m], of_constraints[2 * m :].sum()

    def _times(self, x: Vector) -> Vector:
        """Return Kx."""
        return np.r_[self.signs * (self.features @ x), x[: self.coordinates]]

    def _transposed_times(self, u: Vector) -> Vector:
        """Return Kᵀu."""
        product = (self.signs * u[: self.signs.size]) @ self.features
        product[: self.coordinates] += u[self.signs.size :]
        return product

    def _residuals(self) -> tuple[Vector, Vector]:
        """Return the gradients of the Lagrangian in x and in e."""
        p, q, nu = self._split(self.multipliers)
        return self.l2 * self.x - self._transposed_times(p + self.low * q), self.cost + nu * self.is_coordinate - p - q

    def _linearised(self) -> Callable[[Vector], tuple[Vector, Vector, Vector]]:
        """Return the function that gives Newton's step in x, the slacks and the multipliers.

        Its argument is the step in the multipliers that would be wanted if the slacks stayed.
        """
        low, is_coordinate, ratios = self.low, self.is_coordinate, self.multipliers / self.slacks
        # Here each multiplier is divided by its slack.
        p, q, nu = self._split(ratios)
        in_x, in_e = self._residuals()
        weights, coupling = (1 - low) ** 2 / (1 / p + 1 / q), (p + low * q) / (p + q)
        solve = self._solver(weights)

        def eliminating_e(side_x: Vector, of_terms: Vector, side_e: Vector) -> tuple[Vector, Vector, Vector]:
            dx, moves = solve(side_x, of_terms - coupling * side_e)
            return dx, moves, side_e / (p + q) - coupling * moves

        # The radius couples all the e. This is the response to a change in its multiplier.
        response = eliminating_e(0 * in_x, 0 * in_e, -is_coordinate) if self.has_radius else None

        def direction(wanted: Vector) -> tuple[Vector, Vector, Vector]:
            wanted_p, wanted_q, wanted_nu = self._split(wanted)
            dx, moves, de = eliminating_e(-in_x, wanted_p + low * wanted_q, wanted_p + wanted_q - in_e)
            if response:
                change = (wanted_nu + nu * (is_coordinate @ de)) / (1 - nu * (is_coordinate @ response[2]))
                dx, moves, de = (each + change * unit for each, unit in zip((dx, moves, de), response, strict=True))
            d_slacks = np.r_[de + moves, de + low * moves, [-is_coordinate @ de] * self.has_radius]
            return dx, d_slacks, wanted - ratios * d_slacks

        return direction

    def _solver(self, weights: Vector) -> Callable[[Vector, Vector], tuple[Vector, Vector]]:
        """Return the function of (g, u) that solves (λI + KᵀDK)dx = g + Kᵀu for dx and K·dx. D has the `weights`."""
        features, signs, n = self.features, self.signs, self.signs.size
        diagonal = np.full(self.x.size, self.l2)
        diagonal[: self.coordinates] += weights[n:]
        if self.transposed is None:
            solve = Factor(gram(features, weights[:n]) + np.diag(diagonal)).solve
            return lambda g, u: (dx := solve(g + self._transposed_times(u)), self._times(dx))
        # With more columns than rows, the change in the rows' multipliers has the smaller system.
        inverse = 1 / np.maximum(diagonal, 1e-10 * (self.column_sizes / n) ** 2)
        solve = Factor(gram(self.transposed, inverse) + np.diag(1 / weights[:n])).solve

        def by_multipliers(g: Vector, u: Vector) -> tuple[Vector, Vector]:
            g = g + self._transposed_times(self.is_coordinate * u)
            change = solve(signs * u[:n] / weights[:n] - features @ (inverse * g))
            dx = inverse * (g + change @ features)
            return dx, np.r_[(u[:n] - signs * change) / weights[:n], dx[: self.coordinates]]

        return by_multipliers


def _transposed(matrix: Matrix) -> Matrix:
    return matrix.T if isinstance(matrix, np.ndarray) else matrix.T.tocsr()
