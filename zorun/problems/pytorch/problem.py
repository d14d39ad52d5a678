"""A PyTorch model with its loss, as the engine sees it."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np
import torch

from zorun import large_arrays
from zorun.errors import OptionError, faults_of, unknown
from zorun.files import digest
from zorun.methods.base import Batch, Oracle, Vector
from zorun.metrics import OBJECTIVE, Metric
from zorun.problems import own_metrics
from zorun.problems.base import Capabilities, Meter, Problem, Sampling
from zorun.problems.box import OWN_START
from zorun.problems.pytorch import fingerprints, state
from zorun.problems.pytorch.checks import check_loss
from zorun.problems.pytorch.loss import ModelLoss, shuffled_chunks
from zorun.problems.pytorch.model import FlatModel
from zorun.problems.pytorch.oracle import RunSettings, TorchOracle
from zorun.problems.user_functions import name_of

# MeZO's own step for differences. That of other problems in float32 would be as large as a weight.
MU = 1e-3
CHUNK_ROWS, CHUNK_ROWS_OF_LARGE_MODEL = 256, 16


class TorchProblem(Problem):
    """The problem that `torch_problem` returns. That function explains the arguments."""

    start = OWN_START
    precision = "float32"
    cheap_to_try = False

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
        keep_weights: bool = True,
        keep_best: str | None = None,
    ) -> None:
        self.model, self.n, self.dim, self.cores_per_run = model, n, model.dim, model.threads
        self.loss = ModelLoss(model, loss)
        self.own_metrics, self.described, self.keep_best = metrics, describe, keep_best
        is_large = 4 * sum(parameter.numel() for parameter in model.module.parameters()) >= large_arrays.LARGE
        # A pause must compare these weights, and load them again.
        self.frozen_bytes = sum(each.nbytes for each in model.module.parameters() if each not in model.chosen)
        self.log_rows = min(log_rows or n, n)
        self.chunk_rows = chunk_rows or (CHUNK_ROWS_OF_LARGE_MODEL if is_large else CHUNK_ROWS)
        self.logged_chunks = shuffled_chunks(n, self.log_rows, self.chunk_rows)
        self.settings = RunSettings(self.chunk_rows, 4 * model.dim < large_arrays.LARGE, keep_weights)

    def own_start(self) -> Vector:
        """Return the model's weights as a new x₀, whose type x then keeps."""
        return self.model.start()

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None, stores_weights: bool = False) -> TorchOracle:
        """Return a fresh oracle. Its artifacts have the model's weights only if it `stores_weights`."""
        return TorchOracle(self, self.loss, self.settings, meter, rng or np.random.default_rng(), stores_weights)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.model.rest()

    def leave_the_gpu(self, unless_among: set[object]) -> None:
        """From now on, be on a GPU only while `in_use`, unless one of the model's parameters is among these."""
        is_the_callers = not unless_among.isdisjoint(self.model.module.parameters())
        self.model.waits_on_the_host = self.model.device.type == "cuda" and not is_the_callers
        self.model.rest()

    @cached_property
    def gpus(self) -> tuple[str, ...]:
        """If it computes on a GPU, the value of CUDA_VISIBLE_DEVICES for each worker that there is room for."""
        if self.model.accelerators != [torch.device("cuda", 0)]:
            # The user has chosen the devices, so there is one worker, and it sees them as this process does.
            return ("",) if self.model.accelerators else ()
        count, visible = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
        return tuple(visible.split(",")[:count] if visible else map(str, range(count)))

    @property
    def offers(self) -> Capabilities:
        return Capabilities(gradients=True)

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        objective = self.loss.logged_value(x, self.logged_chunks)
        found = {"objective": objective, **(self._own_metrics_at(x) if math.isfinite(objective) else {})}
        if self.keep_best in found and isinstance(oracle, TorchOracle):
            oracle.keep_if_best(x, self._sign_of_the_best * found[self.keep_best])
        return found

    @cached_property
    def _sign_of_the_best(self) -> int:
        """A worker's problem has not been through `check`, so this does not use `metrics`."""
        name = str(self.keep_best)
        (metric,) = own_metrics.describe([name], [each for each in self.described if each.name.lower() == name.lower()])
        return metric.sign

    def check(self, x0: Vector) -> None:
        """Call the user's `metrics` at `x0`, to check them and to learn their names."""
        with faults_of("metrics"):
            self.metrics = own_metrics.describe(self._own_metrics_at(x0), self.described)
        names = [metric.name for metric in (OBJECTIVE, *self.metrics)]
        if self.keep_best is not None and self.keep_best not in names:
            raise OptionError("keep_best", unknown("metric", self.keep_best, names))

    def warnings_at_start(self, x0: Vector) -> list[str]:
        return check_loss(self.loss, x0, self.n)

    def variables(self, tau: int) -> dict[str, float]:
        return super().variables(tau) | {"precision_mu": MU}

    def trained_model(self, arrays: Mapping[str, np.ndarray], at: str) -> torch.nn.Module:
        """Give the model the weights and the buffers that a run has stored in `arrays` under the name `at`."""
        self.model.load(arrays[at])
        if f"{at}_state" in arrays:
            state.load(self.model, arrays[f"{at}_state"])
        return self.model.module

    def fingerprint(self) -> str:
        settings = [self.log_rows, self.chunk_rows, self.settings.keep_weights, self.keep_best]
        return digest([self._model_fingerprint, settings])

    @cached_property
    def _model_fingerprint(self) -> str:
        return fingerprints.of_model(self.model)

    def bytes_for_a_run(self, copies_of_x: float, tau: int, gradients: bool) -> float:
        """Return the host's memory for a run on `tau` rows, whose method keeps so many `copies_of_x` in float32."""
        model = self.model
        for_x, for_the_method = model.dtype.itemsize * self.dim, 4 * self.dim * copies_of_x
        if model.device.type != "cpu":
            # A first-order method keeps its state on the GPU. x comes to the host when the run is saved.
            return for_x + (0 if gradients else for_the_method)
        for_copies = sum(each.nbytes for each in model.trainable.values() if each not in model.views)
        if not gradients:
            return for_x + for_copies + for_the_method
        rows = min(tau, self.chunk_rows) if tau == self.n else tau
        # Autograd returns the gradient in tensors of its own.
        return for_x + for_copies + for_the_method + 4 * self.dim + rows * self._bytes_of_a_rows_graph

    @cached_property
    def _bytes_of_a_rows_graph(self) -> float:
        two = self.logged_chunks[0][:2]
        # `torch.func` refuses the hooks that count, and then the estimate goes without the graph.
        with suppress(RuntimeError), self.in_use():
            return max(self._bytes_of_graph(np.tile(two, 2)) - self._bytes_of_graph(two), 0) / two.size
        return 0

    def _bytes_of_graph(self, rows: np.ndarray) -> int:
        """Return the memory that autograd holds for `rows`, from the forward pass until the backward pass."""
        saved = {}

        def count(tensor: torch.Tensor) -> torch.Tensor:
            if tensor.is_cpu and tensor.layout == torch.strided:
                saved[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
            return tensor.detach()

        hooks = torch.autograd.graph.saved_tensors_hooks(count, lambda tensor: tensor)
        with self.loss.seeded(0), self.model.computing_at(self.own_start(), tracks_gradients=True), hooks:
            self.loss.with_graph(rows)
        return sum(saved.values())

    def _own_metrics_at(self, x: Vector) -> dict[str, float]:
        if (function := self.own_metrics) is None:
            return {}
        with self.loss.seeded(0), self.model.evaluating_at(x):
            return own_metrics.checked_metrics(function(), name_of(function))
