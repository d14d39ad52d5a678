"""An `Iterate` whose step costs only the non-zeros of its batch.

Off the batch, a step takes xⱼ to soft((1 − αλ₂)xⱼ − α·knownⱼ, αλ₁). Keep x = scale·w, with the factors (1 − αλ₂) in
`scale`. Then a step takes wⱼ to soft(wⱼ − δ·knownⱼ, δλ₁), with δ = α/scale, and any number of steps follow in closed
form from the `drift`, which is the sum of their δ. A coordinate is brought up to date only when a row needs it.

Reading x changes none of this, so checkpoints cannot change the numbers.
"""

from typing import NamedTuple

import numpy as np

from zorun.jit import compilable, helper, kernel, outlined
from zorun.methods.base import Iteration, State, Vector
from zorun.methods.first_order.iterate import Iterate
from zorun.methods.prox import soft_threshold
from zorun.methods.vectors import assign
from zorun.problems.linear.oracle import LinearOracle

# The entries of `current`.
SCALE, DRIFT, STEPS = range(3)
# The columns of the history, which has a row for each step: the drift, Σ scale and Σ scale·drift.
DRIFTS, SCALES, MOMENTS = range(3)
# All coordinates are brought up to date when the history is full, or the scale this small. A sum of iterates needs a
# scale nearer to 1, since it subtracts partial sums of the scales.
SHORTEST_HISTORY = 4096
LEAST_SCALE, LEAST_SCALE_FOR_SUMS = 1e-100, 1e-4
# The cost of a lazy step for each non-zero, where a dense step costs 1 for each coordinate.
COST, COST_WITH_STAMPS = 2, 8


@compilable
class LazyIterate(NamedTuple):
    """A stand-in for an `Iterate` on sparse rows, with the same methods. It leaves x stale until `write` is called.

    Attributes:
        terms: As in `Iterate`.
        gains: As in `Iterate`.
        known: As in `Iterate`.
        total: As in `Iterate`, but each coordinate only up to its stamped step.
        w: The iterate divided by the scale, with each coordinate as it stood at its stamp.
        stamps: For each coordinate, the drift at which wⱼ stands. With ℓ₂ alone it is empty: wⱼ stays at drift 0.
        stamped_steps: For each coordinate, the step at which wⱼ stands. Only `total` needs it, so it may be empty.
        current: The present scale, drift and number of steps, all since the last `catch_up`.
        history: A row for each of those steps, with the columns DRIFTS, SCALES and MOMENTS.
        l1: The weight λ₁ of the ℓ₁ penalty.
        least_scale: The scale at which all the coordinates are brought up to date.
    """

    terms: Vector
    gains: Vector
    known: Vector
    total: Vector
    w: Vector
    stamps: Vector
    stamped_steps: np.ndarray
    current: np.ndarray
    history: np.ndarray
    l1: float
    least_scale: float

    @staticmethod
    def of(dense: Iterate, x: Vector, l1: float) -> "LazyIterate":
        """Make the lazy form of `dense`, which starts at x, for an ℓ₁ penalty of weight `l1`."""
        d, sums = x.size, bool(dense.total.size)
        stamps, stamped_steps = np.zeros(d * bool(l1 or sums)), np.zeros(d * sums, np.int64)
        history = np.zeros((max(d, SHORTEST_HISTORY) + 1, 3))
        least_scale = LEAST_SCALE_FOR_SUMS if sums else LEAST_SCALE
        current = np.array([1.0, 0.0, 0.0])
        return LazyIterate(*dense[:4], x.copy(), stamps, stamped_steps, current, history, l1, least_scale)

    def slope(self, oracle: LinearOracle, x: Vector, i: int) -> float:
        """Return the slope of row i at the present iterate. Any stamped coordinates of that row are updated first."""
        rows, w = oracle.matrix, self.w
        scale, drift = self.current[SCALE], self.current[DRIFT]
        if not self.stamps.size:
            score, known_score = rows.times_two(i, w, self.known) if self.known.size else (rows.times(i, w), 0.0)
            return oracle.slope_at(scale * (score - drift * known_score), i)
        score = 0.0
        for position in range(rows.starts[i], rows.starts[i + 1]):
            j = rows.columns[position]
            if self.total.size:
                self.total[j] += self.missed_sum(j)
                self.stamped_steps[j] = self.current[STEPS]
            w[j], self.stamps[j] = self.updated_w(j, drift), drift
            score += rows.values[position] * w[j]
        return oracle.slope_at(scale * score, i)

    def descend(self, oracle: LinearOracle, x: Vector, at: Iteration) -> Vector:
        """Take the step. The batch's terms go into w now, and the rest reaches each coordinate when that is read.

        `slope` must have been called for each row of the batch.
        """
        shrink = 1 - at.alpha * oracle.penalty.l2
        if not self.current[SCALE] * shrink > self.least_scale or self.current[STEPS] == self.history.shape[0] - 1:
            shrink = self.reset_scale(x, shrink)
        delta = at.alpha / (self.current[SCALE] * shrink)
        self.record_step(shrink, delta)
        # A gain counts from the next step on, but would be applied over all the drift that wⱼ has yet to see.
        pending_drift = delta if self.stamps.size else self.current[DRIFT]
        for k in range(at.batch.rows.size):
            i, gain = at.batch.rows[k], self.gains[k]
            move = -delta * oracle.weigh_term(at.batch, k, self.terms[k])
            if gain:
                oracle.matrix.add_to_both(self.w, self.known, i, move + pending_drift * gain, gain)
            else:
                oracle.add_row(self.w, i, move)
        return x

    def follow_gradient(self, oracle: LinearOracle, x: Vector, at: Iteration) -> Vector:
        for k in range(at.batch.rows.size):
            self.terms[k] = self.slope(oracle, x, at.batch.rows[k])
        return self.descend(oracle, x, at)

    def restart(self, x: Vector) -> None:
        self.catch_up(x)
        self.total.fill(0.0)

    def move_to_mean(self, x: Vector, steps: int) -> None:
        self.catch_up(x)
        assign(x, self.total / steps)
        assign(self.w, x)

    @kernel
    def write(self, x: Vector) -> None:
        """Put the present iterate into x."""
        for j in range(x.size):
            x[j] = self.current[SCALE] * self.updated_w(j, self.current[DRIFT])

    def record_step(self, shrink: float, delta: float) -> None:
        """Advance the scale by the factor `shrink` and the drift by `delta`, and enter the step in the history."""
        current, history = self.current, self.history
        scale, drift, t = current[SCALE] * shrink, current[DRIFT] + delta, int(current[STEPS]) + 1
        current[SCALE], current[DRIFT], current[STEPS] = scale, drift, t
        if self.stamps.size:
            history[t, DRIFTS] = drift
            history[t, SCALES] = history[t - 1, SCALES] + scale
            history[t, MOMENTS] = history[t - 1, MOMENTS] + scale * drift

    def reset_scale(self, x: Vector, shrink: float) -> float:
        """Start again from the scale 1, and return the part of the factor `shrink` that the scale has yet to take.

        No scale can hold a factor near or below 0, so such a one is applied to w at once.
        """
        self.catch_up(x)
        if shrink > self.least_scale:
            return shrink
        for j in range(x.size):
            self.w[j] *= shrink
        return 1.0

    @outlined
    def catch_up(self, x: Vector) -> None:
        """Bring every coordinate of w, x and `total` up to date, in O(d), and start a new history."""
        for j in range(self.total.size):
            self.total[j] += self.missed_sum(j)
        self.write(x)
        assign(self.w, x)
        self.stamps.fill(0.0)
        self.stamped_steps.fill(0)
        self.current[SCALE], self.current[DRIFT], self.current[STEPS] = 1.0, 0.0, 0.0

    def updated_w(self, j: int, drift: float) -> float:
        """Return wⱼ after the steps that it has missed, up to the present `drift`."""
        w, l1 = self.w[j], self.l1
        known = self.known[j] if self.known.size else 0.0
        stamp = self.stamps[j] if self.stamps.size else 0.0
        missed = drift - stamp
        # One long step equals the short ones, unless it passes through zero, where the ℓ₁ term changes sides.
        if abs(known) > l1 and l1 and w * known > 0 and abs(w) < missed * (abs(known) + l1):
            t, w_after = _zero_crossing(self.history, int(self.current[STEPS]), w, stamp, known, l1)
            return w_after - (drift - self.history[t, DRIFTS]) * soft_threshold(known, l1)
        return soft_threshold(w - missed * known, missed * l1)

    def missed_sum(self, j: int) -> float:
        """Return the sum of xⱼ over the steps that it has missed."""
        w, known, l1 = self.w[j], self.known[j], self.l1
        first, last = self.stamped_steps[j], int(self.current[STEPS])
        rate = known + np.copysign(l1, w) if w else soft_threshold(known, l1)
        if not (l1 and w * rate > 0 and abs(w) < (self.current[DRIFT] - self.stamps[j]) * abs(rate)):
            return self.sum_on_line(w, rate, first, last)
        t, w_after = _zero_crossing(self.history, last, w, self.stamps[j], known, l1)
        before, at_t = self.sum_on_line(w, rate, first, t - 1), self.history[t, SCALES] - self.history[t - 1, SCALES]
        return before + at_t * w_after + self.sum_on_line(w_after, soft_threshold(known, l1), t, last)

    def sum_on_line(self, w: float, rate: float, first: int, last: int) -> float:
        """Return Σ scale·wⱼ over the steps after `first` up to `last`, as wⱼ falls from w by `rate` times the drift."""
        history = self.history
        weight = history[last, SCALES] - history[first, SCALES]
        return w * weight - rate * (history[last, MOMENTS] - history[first, MOMENTS] - history[first, DRIFTS] * weight)


@helper
def _zero_crossing(
    history: np.ndarray, steps: int, w: float, stamp: float, known: float, l1: float
) -> tuple[int, float]:
    """Return the step at which a coordinate reaches or passes zero, and its value after that step.

    Args:
        history: The history of a `LazyIterate`.
        steps: The number of steps in that history.
        w: The coordinate's value, from which it moves towards zero.
        stamp: The drift at which it has that value.
        known: Its entry in the known part of the gradient estimate.
        l1: The weight of the ℓ₁ penalty.
    """
    rate = known + np.copysign(l1, w)
    arrival, before, t = stamp + w / rate, 0, steps
    # Under a constant step size the drift grows evenly, and then no search is needed.
    share = arrival / history[steps, DRIFTS]
    guess = int(share * steps) if 0 <= share < 1 else 0
    if history[guess, DRIFTS] <= arrival < history[guess + 1, DRIFTS]:
        before, t = guess, guess + 1
    while t - before > 1:
        middle = (before + t) // 2
        before, t = (middle, t) if history[middle, DRIFTS] <= arrival else (before, middle)
    delta = history[t, DRIFTS] - history[t - 1, DRIFTS]
    return t, soft_threshold(w - (history[t - 1, DRIFTS] - stamp) * rate - delta * known, delta * l1)


def make_lazy_if_cheaper(state: State, oracle: LinearOracle, x: Vector) -> State:
    """Return a method's `state` at x, with its `Iterate` made lazy if the rows of `oracle` are sparse enough."""
    if isinstance(state, Iterate) and _lazy_is_cheaper(state, oracle, x.size):
        return LazyIterate.of(state, x, oracle.penalty.l1)
    if hasattr(state, "iterate"):
        return state._replace(iterate=make_lazy_if_cheaper(state.iterate, oracle, x))
    return state


def write_iterate(state: State, x: Vector) -> None:
    """Bring x up to date, if the method's `state` is lazy."""
    if lazy := lazy_part(state):
        lazy.write(x)


def lazy_part(state: State) -> LazyIterate | None:
    """Return the lazy iterate within a method's `state`, if it has one."""
    iterate = getattr(state, "iterate", state)
    return iterate if isinstance(iterate, LazyIterate) else None


def _lazy_is_cheaper(iterate: Iterate, oracle: LinearOracle, d: int) -> bool:
    rows, penalty = oracle.matrix, oracle.penalty
    # A step has no closed form under the last two.
    if rows.dense or penalty.nonconvex or penalty.radius < np.inf:
        return False
    non_zeros = iterate.terms.size * rows.values.size / (rows.starts.size - 1)
    return non_zeros * (COST_WITH_STAMPS if penalty.l1 or iterate.total.size else COST) < d
