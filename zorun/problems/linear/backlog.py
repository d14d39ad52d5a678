"""The log's metrics of a linear model. One pass over the rows measures many checkpoints for the price of about two.

In a pass, each checkpoint has a column of every matrix. None of its values depends on the other columns.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from zorun.datasets.dataset import Matrix
from zorun.jit import aligned_zeros
from zorun.methods.base import Batch, Vector
from zorun.methods.batches import is_everything
from zorun.methods.prox import Penalty
from zorun.problems.base import Sampling
from zorun.problems.linear.losses import SLOPES, TOTALS, VALUES
from zorun.problems.linear.rows import LANES, Rows

# The scores of so many rows stay in the processor's cache.
BLOCK = 4000
# A backlog is full when its checkpoints hold so many rows, slopes and probabilities.
MOST_HELD = 2**23


class Part(NamedTuple):
    """The training rows, or some held-out ones. BLAS multiplies them if they are dense."""

    features: Matrix
    rows: Rows
    targets: Vector

    def blocks(self) -> Iterator[slice]:
        """Cut the rows into blocks."""
        return (slice(first, min(first + BLOCK, self.targets.size)) for first in range(0, self.targets.size, BLOCK))

    def scores(self, rows: slice | np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return A[rows] @ points."""
        if self.rows.dense:
            return self.features[rows] @ points
        rows = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        self.rows.times_columns_into(scores := np.zeros((rows.size, points.shape[1])), rows, points)
        return scores

    def add_rows_to(self, sums: np.ndarray, block: slice, slopes: np.ndarray) -> None:
        """Add A[block].T @ slopes to `sums`."""
        if self.rows.dense:
            sums += self.features[block].T @ slopes
        else:
            self.rows.add_to_columns(sums, block.start, slopes)


class _Variance(NamedTuple):
    """What the variance of a first-order method's estimate depends on, as it was at a checkpoint."""

    # 1/pᵢ, as one number if that is the same for all the rows.
    inverse_probabilities: Vector | float
    # What the method subtracts from each row's slope: a stored one, or the row's slope at a snapshot.
    stored_slopes: Vector | None
    snapshot: Vector | None
    hindsight: Vector

    @staticmethod
    def of(sampling: Sampling) -> "_Variance":
        state = sampling.state
        return _Variance(
            # A row that is never drawn has no gradient either.
            1 / np.maximum(sampling.probabilities, 1e-300),
            state.stored_slopes().copy() if hasattr(state, "stored_slopes") else None,
            state.next_snapshot(sampling.iterate).copy() if hasattr(state, "next_snapshot") else None,
            sampling.hindsight,
        )


@dataclass
class Backlog:
    """The checkpoints of one run that have yet to be measured. The first fields are those of its `LinearModel`."""

    train: Part
    held_out: dict[str, Part]
    from_scores: Callable[..., np.ndarray]
    squared_norms: Vector
    penalty: Penalty
    classify: bool
    is_smooth: bool
    # Each checkpoint's point; its minibatch, unless that has all the rows; and for a first-order method, its variance.
    points: list[Vector] = field(default_factory=list)
    batches: list[tuple[np.ndarray, Vector]] = field(default_factory=list)
    variances: list[_Variance] = field(default_factory=list)
    # The number of rows, slopes and probabilities in those.
    held: int = 0

    @property
    def width(self) -> int:
        """The most checkpoints in a pass. Sharing one does not pay if their points are larger than the data."""
        features = self.train.features
        return LANES if LANES * features.shape[1] <= features.size else 1

    @property
    def is_full(self) -> bool:
        """Whether it must be measured before another checkpoint is added."""
        return len(self.points) == self.width or self.held > MOST_HELD

    def add(self, x: Vector, batch: Batch, sampling: Sampling | None) -> None:
        """Keep what is needed to measure later what `Problem.measure` would now."""
        self.points.append(x.copy())
        if not is_everything(batch.rows, self.train.targets.size):
            self.batches.append((batch.rows.copy(), batch.weights.copy()))
            self.held += 2 * batch.rows.size
        if sampling is not None:
            self.variances.append(variance := _Variance.of(sampling))
            self.held += sum(each.size for each in variance[:2] if isinstance(each, np.ndarray))

    def measure(self) -> list[dict[str, float]]:
        """Return the metrics of each checkpoint, and forget them all."""
        points, count = self._as_columns(self.points), len(self.points)
        losses, gradients, variances = self._pass_over_training_rows(points)
        penalties = np.array([self.penalty.value(x) for x in self.points])
        batch_losses = self._batch_losses() if self.batches else losses
        metrics = {"objective": losses + penalties, "batch_objective": batch_losses + penalties}
        for name, part in self.held_out.items():
            totals, errors = np.zeros((2, count))
            for block in part.blocks():
                scores, targets = part.scores(block, points), part.targets[block]
                totals += self.from_scores(TOTALS, scores, targets, count)[0]
                errors += np.count_nonzero((scores[:, :count] > 0) != (targets[:, None] > 0), axis=0)
            metrics[f"{name}_loss"] = totals / part.targets.size
            if self.classify:
                metrics[f"{name}_error"] = errors / part.targets.size
        if self.is_smooth:
            gradients += self.penalty.smooth_gradient(points)
            gradients = np.ascontiguousarray(gradients.T[:count])
            metrics["gradient_norm"] = np.sqrt(np.vecdot(gradients, gradients))
        metrics |= variances
        self.points, self.batches, self.variances, self.held = [], [], [], 0
        return [dict(zip(metrics, row, strict=True)) for row in np.array([*metrics.values()]).T.tolist()]

    def _batch_losses(self) -> Vector:
        rows, weights = map(np.array, zip(*self.batches, strict=True))
        scores = np.concatenate([self.train.scores(own, x[:, None]) for own, x in zip(rows, self.points, strict=True)])
        losses = self.from_scores(VALUES, scores, self.train.targets[rows.ravel()])
        return (losses.reshape(rows.shape) * weights).sum(axis=1)

    def _as_columns(self, points: list[Vector]) -> np.ndarray:
        # On dense rows even a single point gets the whole width, because BLAS would otherwise round it differently.
        if self.width == 1 or (len(points) == 1 and not self.train.rows.dense):
            return points[0].reshape(-1, 1)
        columns = aligned_zeros((points[0].size, self.width))
        np.stack(points, axis=1, out=columns[:, : len(points)])
        return columns

    def _pass_over_training_rows(self, points: np.ndarray) -> tuple[Vector, np.ndarray, dict[str, Vector]]:
        """Return the mean losses at the `points`, their gradients if f is smooth, and any metrics of the variance."""
        train, count, n = self.train, len(self.points), self.train.targets.size
        snapshots = [each.snapshot for each in self.variances if each.snapshot is not None]
        snapshot_columns = self._as_columns(snapshots) if snapshots else None
        totals, weighted, roots = np.zeros((3, count))
        gradients = aligned_zeros(points.shape if self.is_smooth else (0,))
        for block in train.blocks():
            scores, targets = train.scores(block, points), train.targets[block]
            totals += self.from_scores(TOTALS, scores, targets, count)[0]
            if not (self.is_smooth or self.variances):
                continue
            slopes = self.from_scores(SLOPES, scores, targets, count)
            if self.is_smooth:
                train.add_rows_to(gradients, block, slopes)
            if snapshot_columns is not None:
                slopes -= self.from_scores(SLOPES, train.scores(block, snapshot_columns), targets, count)
            for k, (inverses, stored, _, hindsight) in enumerate(self.variances):
                terms = np.square(slopes[:, k] if stored is None else slopes[:, k] - stored[block])
                terms *= self.squared_norms[block]
                weighted[k] += terms @ inverses[block] if isinstance(inverses, np.ndarray) else terms.sum() * inverses
                if hindsight.size:
                    hindsight[block] += terms
                    roots[k] += np.sqrt(hindsight[block]).sum()
        variances = {"effective_variance": weighted / n**2} if self.variances else {}
        if self.variances and (hindsight := self.variances[0].hindsight).size:
            sums = np.cumsum([hindsight[-1], *weighted])[1:]
            hindsight[-1], variances["variance_ratio"] = sums[-1], sums / roots**2
        return totals / n, np.divide(gradients, n, out=gradients), variances
