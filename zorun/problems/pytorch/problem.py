"""A PyTorch model with its loss, as the engine sees it."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch

from zorun import large_arrays
from zorun.errors import faults_of
from zorun.files import digest
from zorun.methods.base import Batch, Oracle, Vector
from zorun.metrics import Metric
from zorun.problems import own_metrics
from zorun.problems.base import Capabilities, Meter, Problem, Sampling
from zorun.problems.box import OWN_START
from zorun.problems.pytorch.checks import check_loss, check_mode
from zorun.problems.pytorch.model import FlatModel
from zorun.problems.pytorch.oracle import ModelLoss, TorchOracle, seeded
from zorun.problems.user_functions import name_of

# MeZO's own step for differences. That of other problems in float32 would be as large as a weight.
MU = 1e-3
# The points of a model with more trainable weights than this are not stored.
MOST_STORED_WEIGHTS = 100_000
CHUNK_ROWS, CHUNK_ROWS_OF_LARGE_MODEL = 256, 16


class TorchProblem(Problem):
    """The problem that `torch_problem` returns. That function explains the arguments."""

    start = OWN_START
    precision = "float32"
    cheap_to_try = False
    has_seeded_directions = True

    def __init__(
        self,
        model: FlatModel,
        loss: Callable[[np.ndarray], torch.Tensor],
        n: int,
        *,
        metrics: Callable[[], Mapping[str, float]] | None = None,
        describe: Sequence[Metric] = (),
        log_rows: int | None = None,
        chunk_rows: int | None = None,
        keep_weights: bool = False,
    ) -> None:
        self.model, self.n, self.dim, self.threads_per_run = model, n, model.dim, model.threads
        self.own_metrics, self.described = metrics, describe
        self.stores_points = model.dim <= MOST_STORED_WEIGHTS
        is_large = 4 * sum(parameter.numel() for parameter in model.parameters) >= large_arrays.LARGE
        chunk_rows = chunk_rows or (CHUNK_ROWS_OF_LARGE_MODEL if is_large else CHUNK_ROWS)
        self.loss = ModelLoss(model, loss, chunk_rows, 4 * model.dim >= large_arrays.LARGE, keep_weights)
        # The rows may be sorted by their label, so the first ones would not do.
        self.logged_rows = np.sort(np.random.default_rng(0).permutation(n)[:log_rows])
        self._bytes_of_a_rows_graph: float | None = None
        if is_large:
            # Once a block this large has been freed, glibc keeps the memory of the layers' outputs from one call to
            # the next. Otherwise it gets that from the system each time, which costs a twentieth of a call.
            np.empty(30_000_000, np.uint8)

    def own_start(self) -> Vector:
        return self.model.own_weights()

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> TorchOracle:
        return TorchOracle(self, self.loss, meter, rng or np.random.default_rng())

    @property
    def offers(self) -> Capabilities:
        return Capabilities(gradients=True)

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        with seeded(0):
            objective = self.loss.mean(x, self.loss.chunks_of(self.logged_rows))
        return {"objective": objective, **(self._own_metrics_at(x) if math.isfinite(objective) else {})}

    def check(self, x0: Vector) -> None:
        """Call the user's `metrics` at `x0`, to check them and to learn their names."""
        with faults_of("metrics"):
            self.metrics = own_metrics.describe(self._own_metrics_at(x0), self.described)

    def warnings_at_start(self, x0: Vector) -> list[str]:
        return check_mode(self.model) + check_loss(self.loss, x0, self.n)

    def variables(self, tau: int) -> dict[str, float]:
        return super().variables(tau) | {"precision_mu": MU}

    def fingerprint(self) -> str:
        settings = [self.logged_rows.size, self.loss.chunk_rows, self.loss.keeps_weights, self.model.threads]
        return digest([self.model.fingerprint, settings])

    def stand_in(self, dim: int) -> Problem:
        layer = torch.nn.Module()
        layer.weight = torch.nn.Parameter(torch.ones(dim))
        small = TorchProblem(FlatModel(layer, None, self.model.threads), lambda rows: layer.weight.square().mean(), 2)
        small.loss = small.loss._replace(shifts_in_place=self.loss.shifts_in_place)
        return small

    def bytes_for_a_call(self, tau: int, gradients: bool) -> float:
        if not gradients:
            return self.model.bytes_of_copies()
        rows = min(tau, self.loss.chunk_rows) if tau == self.n else tau
        if self._bytes_of_a_rows_graph is None:
            two = self.logged_rows[:2]
            growth = self._bytes_of_graph(np.tile(two, 2)) - self._bytes_of_graph(two)
            self._bytes_of_a_rows_graph = max(growth, 0) / two.size
        # Autograd returns the gradient in tensors of its own.
        return self.model.bytes_of_copies() + 4 * self.dim + rows * self._bytes_of_a_rows_graph

    def _bytes_of_graph(self, rows: np.ndarray) -> int:
        """Return the memory that autograd holds for `rows`, from the forward pass until the backward pass."""
        saved = {}

        def count(tensor: torch.Tensor) -> torch.Tensor:
            if tensor.is_cpu and tensor.layout == torch.strided:
                saved[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
            return tensor.detach()

        hooks = torch.autograd.graph.saved_tensors_hooks(count, lambda tensor: tensor)
        with seeded(0), self.model.holding(self.own_start(), tracks_gradients=True), hooks:
            self.loss.with_graph(rows)
        return sum(saved.values())

    def _own_metrics_at(self, x: Vector) -> dict[str, float]:
        if (function := self.own_metrics) is None:
            return {}
        with seeded(0), self.model.holding(x):
            return own_metrics.checked_metrics(function(), name_of(function))
