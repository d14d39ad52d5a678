"""A fully connected ReLU network in float32, trained from its loss alone."""

import copy
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from zorun.datasets.dataset import Dataset
from zorun.methods.base import Batch, Oracle, Vector
from zorun.methods.batches import is_everything
from zorun.methods.samplers.base import Sampler
from zorun.metrics import BATCH_OBJECTIVE, Metric, held_out_metrics
from zorun.options import Count, NonNegative
from zorun.problems.base import Meter, Problem, Sampling
from zorun.problems.black_box.oracle import BlackBox
from zorun.problems.neural.sparse_layer import Fours, in_strips

# Rows go through the layers in blocks that stay in the processor's cache.
BLOCK = 500
# The first layer's output gathers rounding errors from line to line, so it is computed afresh after so many.
REFRESH = 20


class Network(Problem):
    """The problem of fitting the network that `options` describe to the classes of `data`."""

    precision = "float32"
    metrics: tuple[Metric, ...] = (BATCH_OBJECTIVE, Metric("accuracy", higher_is_better=True))

    def __init__(self, data: Dataset, options: "MLP") -> None:
        self.features = data.train.features.astype(np.float32)
        self.n, feature_count = self.features.shape
        self.classes, class_count = data.classes()
        self.widths = (feature_count, *options.hidden, class_count)
        self.epsilon = options.epsilon
        self.dim = sum((inputs + 1) * outputs for inputs, outputs in pairwise(self.widths))
        # Each held-out part is this network on other rows.
        self.held_out: dict[str, Network] = {}
        for name, classes in data.held_out_classes().items():
            part = self.held_out[name] = copy.copy(self)
            part.features, part.classes, part.held_out = data.held_out[name].features.astype(np.float32), classes, {}
        self.metrics += held_out_metrics(self.held_out, classify=True)

    def layers(self, x: Vector) -> list[np.ndarray]:
        """Split a float32 copy of x into layers. x holds each layer's weights (inputs × outputs), then its biases."""
        layers: list[np.ndarray] = []
        for inputs, outputs in pairwise(self.widths):
            layer, x = x[: (inputs + 1) * outputs].reshape(-1, outputs), x[(inputs + 1) * outputs :]
            is_dense = not layers and isinstance(self.features, np.ndarray)
            layers.append(layer.astype(np.float32) if is_dense else in_strips(layer))
        return layers

    def inputs(self, rows: np.ndarray) -> np.ndarray | Fours:
        """Return these `rows` of the features, as `first_layer` takes them."""
        return self.features[rows] if isinstance(self.features, np.ndarray) else Fours.of(self.features, rows)

    def first_layer(self, layer: np.ndarray, inputs: np.ndarray | Fours) -> np.ndarray:
        """Return the output of `layer` on the `inputs`, before the ReLU."""
        return inputs.through(layer, self.widths[1]) if isinstance(inputs, Fours) else inputs @ layer[:-1] + layer[-1]

    def logits(self, outputs: np.ndarray, step: float, rate: np.ndarray, later: list[np.ndarray]) -> np.ndarray:
        """Return the logits, as classes × rows, from the first layer's outputs + step·rate and the `later` layers."""
        for layer, width in zip(later, self.widths[2:], strict=True):
            outputs = Fours.rectified(outputs, step, rate).through(layer, width)
            step, rate = 0.0, outputs
        return np.ascontiguousarray((outputs + np.float32(step) * rate).T, dtype=np.float64)

    def losses(self, logits: np.ndarray, rows: np.ndarray) -> Vector:
        """Return fᵢ for each of the `rows`, from their `logits`."""
        logits = logits - logits.max(axis=0)
        classes = self.classes[rows]
        # A held-out row's class may be one that the training rows lack, and then its probability is 0.
        true_class = np.where(classes >= 0, logits[classes, np.arange(len(rows))], -np.inf)
        # The floor keeps exp away from the slow subnormal numbers; the sum is at least 1.
        log_p = true_class - np.log(np.exp(np.maximum(logits, -100)).sum(axis=0))
        return -np.logaddexp(log_p, np.log(self.epsilon) if self.epsilon else -np.inf)

    def forward(self, x: Vector, rows: np.ndarray) -> np.ndarray:
        """Return the logits of these `rows` under the parameters x, as classes × rows."""
        first, *later = self.layers(x)
        outputs = (self.first_layer(first, self.inputs(rows[block])) for block in blocks(rows))
        return np.hstack([self.logits(each, 0.0, each, later) for each in outputs])

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> "NetworkOracle":
        return NetworkOracle(self, meter)

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        losses, accuracy = self._losses_and_accuracy(x)
        metrics = {"objective": losses.mean(), "batch_objective": losses[batch.rows].mean(), "accuracy": accuracy}
        for name, part in self.held_out.items():
            losses, accuracy = part._losses_and_accuracy(x)
            metrics |= {f"{name}_loss": losses.mean(), f"{name}_error": 1 - accuracy}
        return metrics

    def _losses_and_accuracy(self, x: Vector) -> tuple[Vector, float]:
        rows = np.arange(len(self.classes))
        logits = self.forward(x, rows)
        # A tie predicts the first of its classes.
        return self.losses(logits, rows), np.mean(logits.argmax(axis=0) == self.classes)


class Line(NamedTuple):
    """The last line x + t·s that was searched on all the rows.

    Attributes:
        x: The point through which it passes.
        s: Its direction.
        steps: The t at which it was evaluated.
        first: The first layer's output at x, for every row.
        rate: The rate at which that output changes with t.
        age: The number of lines since `first` was computed afresh, including this one.
    """

    x: Vector
    s: Vector
    steps: tuple[float, ...]
    first: np.ndarray
    rate: np.ndarray
    age: int


class NetworkOracle(BlackBox):
    """The oracle of a `Network`.

    The first layer is linear in x, so a line costs it two products, or one if the line starts on the last line.
    """

    def __init__(self, network: Network, meter: Meter) -> None:
        super().__init__(network, meter)
        self.network = network
        self.line: Line | None = None

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        return [self.network.losses(self.network.forward(point, rows), rows).mean() for point in points]

    def evaluate_along(self, x: Vector, s: Vector, steps: tuple[float, ...], rows: np.ndarray) -> Vector:
        network, is_full = self.network, is_everything(rows, self.network.n)
        base, direction = network.layers(x), network.layers(s)
        later = list(zip(base[1:], direction[1:], strict=True))
        candidates = [[layer + t * change for layer, change in later] for t in map(np.float32, steps)]
        last, moved = self.line, self._move_along_last_line(x) if is_full else None
        if last is None or moved is None:
            (firsts, rates), age = np.empty((2, len(rows) if is_full else 0, network.widths[1]), np.float32), 1
        else:
            firsts, rates, age = last.first, last.rate, last.age + 1
        totals = np.zeros(len(steps))
        for block in blocks(rows):
            inputs = network.inputs(rows[block])
            if moved is None:
                first = network.first_layer(base[0], inputs)
            else:
                first = firsts[block] + np.float32(moved) * rates[block]
            rate = network.first_layer(direction[0], inputs)
            if is_full:
                firsts[block], rates[block] = first, rate
            for p, (step, layers) in enumerate(zip(steps, candidates, strict=True)):
                totals[p] += network.losses(network.logits(first, step, rate, layers), rows[block]).sum()
        self.line = Line(x.copy(), s.copy(), steps, firsts, rates, age) if is_full and age < REFRESH else None
        return totals / len(rows)

    def _move_along_last_line(self, x: Vector) -> float | None:
        """Return the t for which x is the point of the last line, among 0 and its steps, or None if there is none."""
        line = self.line
        if line is None:
            return None
        return next((t for t in (0.0, *line.steps) if np.array_equal(x, line.x + t * line.s)), None)

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        """Forget a line that the method has left. It is of no more use, and would keep the run from being saved."""
        if self._move_along_last_line(x) is None:
            self.line = None

    def can_pause(self) -> bool:
        return self.line is None


def blocks(rows: np.ndarray) -> Iterator[slice]:
    """Return the slices that cut `rows` into blocks of at most BLOCK."""
    return (slice(start, start + BLOCK) for start in range(0, len(rows), BLOCK))


class MLP(NamedTuple):
    """A ReLU network with a softmax: fᵢ = −ln(p_y + epsilon).

    Attributes:
        hidden: The width of each hidden layer.
        epsilon: The number added to p_y, the probability of the true class. It caps the loss of a saturated output.
    """

    hidden: tuple[Count, ...] = (256, 128)
    epsilon: NonNegative = 1e-15

    def build(self, data: Dataset) -> Problem:
        return Network(data, self)
