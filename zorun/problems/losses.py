"""The losses of linear models, as functions of the score m = aᵢ·x and the target y."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from zorun.jit import compilable, helper


class Loss(Protocol):
    """A NamedTuple of options. It may also have `slope(m, y)` and `curvature(m, y)`, the derivatives in m."""

    def value(self, m: float, y: float) -> float: ...


class Shape(NamedTuple):
    """What is known of a loss as a whole."""

    is_convex: bool = True
    has_slope: bool = True
    has_curvature: bool = True
    is_smooth: bool = True
    is_quadratic: bool = False
    largest_curvature: float = 1.0
    # None where the slope has no bound.
    largest_slope: float | None = None


@compilable
class SquaredLoss(NamedTuple):
    def value(self, m: float, y: float) -> float:
        return 0.5 * (m - y) ** 2

    def slope(self, m: float, y: float) -> float:
        return m - y

    def curvature(self, m: float, y: float) -> float:
        return 1.0

    @property
    def shape(self) -> Shape:
        return Shape(is_quadratic=True)


@helper
def sigmoid(t: float) -> float:
    return 1 / (1 + np.exp(min(-t, 700.0)))


@compilable
class LogisticLoss(NamedTuple):
    scale: float = 1.0

    def value(self, m: float, y: float) -> float:
        # log1p takes three times as long as log. Where 1 + tail would lose digits, a short series serves.
        tail = np.exp(-abs(m))
        series = tail * (1 - tail * (1 / 2 - tail * (1 / 3 - tail * (1 / 4 - tail / 5))))
        return self.scale * (max(-y * m, 0.0) + (np.log(1 + tail) if tail > 1e-3 else series))

    def slope(self, m: float, y: float) -> float:
        return -self.scale * y / (1 + np.exp(min(y * m, 700.0)))

    def curvature(self, m: float, y: float) -> float:
        tail = np.exp(-abs(m))
        return self.scale * tail / (1 + tail) ** 2

    @property
    def shape(self) -> Shape:
        return Shape(largest_curvature=self.scale / 4, largest_slope=self.scale)


@compilable
class HingeLoss(NamedTuple):
    def value(self, m: float, y: float) -> float:
        return 0.0 if y * m >= 1 else 1 - y * m

    def slope(self, m: float, y: float) -> float:
        return -y if y * m < 1 else 0.0

    def curvature(self, m: float, y: float) -> float:
        return 0.0

    @property
    def shape(self) -> Shape:
        """The largest curvature is that of its usual smoothing."""
        return Shape(has_curvature=False, is_smooth=False, largest_slope=1.0)


@compilable
class SigmoidLoss(NamedTuple):
    """(σ(m) − b)² for b in {0, 1}. With y = 2b − 1 that is p², for the miss p = σ(−ym)."""

    def value(self, m: float, y: float) -> float:
        return sigmoid(-y * m) ** 2

    def slope(self, m: float, y: float) -> float:
        p = sigmoid(-y * m)
        return -2 * y * p * p * (1 - p)

    def curvature(self, m: float, y: float) -> float:
        p = sigmoid(-y * m)
        return 2 * p * p * (2 - 3 * p) * (1 - p)

    @property
    def shape(self) -> Shape:
        return Shape(is_convex=False, largest_curvature=0.15406, largest_slope=8 / 27)


@compilable
class AnyBuiltInLoss(NamedTuple):
    """One compiled type for all four, so that a method is compiled once and not once for each."""

    chosen: int
    squared: SquaredLoss = SquaredLoss()
    logistic: LogisticLoss = LogisticLoss()
    hinge: HingeLoss = HingeLoss()
    sigmoid: SigmoidLoss = SigmoidLoss()

    @staticmethod
    def standing_for(loss: Any) -> Any:
        """Any other loss stands for itself."""
        for position, (name, default) in enumerate(AnyBuiltInLoss._field_defaults.items()):
            if type(default) is type(loss):
                return AnyBuiltInLoss(position)._replace(**{name: loss})
        return loss

    def value(self, m: float, y: float) -> float:
        if self.chosen == 0:
            return self.squared.value(m, y)
        if self.chosen == 1:
            return self.logistic.value(m, y)
        return self.hinge.value(m, y) if self.chosen == 2 else self.sigmoid.value(m, y)

    def slope(self, m: float, y: float) -> float:
        if self.chosen == 0:
            return self.squared.slope(m, y)
        if self.chosen == 1:
            return self.logistic.slope(m, y)
        return self.hinge.slope(m, y) if self.chosen == 2 else self.sigmoid.slope(m, y)

    def curvature(self, m: float, y: float) -> float:
        if self.chosen == 0:
            return self.squared.curvature(m, y)
        if self.chosen == 1:
            return self.logistic.curvature(m, y)
        return self.hinge.curvature(m, y) if self.chosen == 2 else self.sigmoid.curvature(m, y)


def fill_values(job: tuple[Any, ...]) -> None:
    loss, scores, targets, out = job
    for i in range(scores.size):
        out[i] = loss.value(scores[i], targets[i])


def fill_slopes(job: tuple[Any, ...]) -> None:
    loss, scores, targets, out = job
    for i in range(scores.size):
        out[i] = loss.slope(scores[i], targets[i])


def fill_curvatures(job: tuple[Any, ...]) -> None:
    loss, scores, targets, out = job
    for i in range(scores.size):
        out[i] = loss.curvature(scores[i], targets[i])


# By the order of the derivative. Each is compiled for one loss, with `jit.specialise`.
FILLERS = (fill_values, fill_slopes, fill_curvatures)
