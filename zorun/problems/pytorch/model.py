"""A PyTorch model whose trainable parameters are views of x. Within a run it is treated as in a plain training loop."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property

import torch
from torch.nn import Module

from zorun.errors import InputError, OptionError, user_traceback
from zorun.methods.base import Vector
from zorun.problems.pytorch.as_built import ALIGNMENT, AsBuilt, Attributes
from zorun.problems.pytorch.parameters import trainable_parameters
from zorun.problems.pytorch.vector import as_tensor, as_vector

AUTOGRAD_IS_OFF = (
    "It needs autograd, which zorun turns off with torch.no_grad() wherever it wants only a value, as for the log. "
    "Put @torch.enable_grad() on the function."
)


class FlatModel:
    """The `module`, with the parameters that `patterns` name as one vector of `dtype`. It uses so many `threads`.

    A parameter of another type, or on another device than the first, cannot be a view. It gets a copy at each call.

    Attributes:
        trainable: Those parameters by name, each only once if it is tied.
        chosen: The same parameters, as a set.
        dim: The length of the vector.
        waits_on_the_host: Whether the model leaves its GPU between runs.
    """

    def __init__(self, module: Module, patterns: Sequence[str] | None, dtype: torch.dtype, threads: int) -> None:
        self.module, self.dtype, self.threads = module, dtype, threads
        self.trainable = trainable_parameters(module, patterns)
        self.chosen = set(self.trainable.values())
        types = dict.fromkeys([torch.float32, *(parameter.dtype for parameter in self.trainable.values())])
        if dtype not in list(types):
            choices = " or ".join(map(str, types))
            rule = f"it must be float32, which is the default, or the type of the trainable weights, so {choices}"
            raise OptionError("dtype", f"{rule}, but it is {dtype!r}")
        self.sizes = [parameter.numel() for parameter in self.trainable.values()]
        self.dim = sum(self.sizes)
        self.waits_on_the_host = False
        self._is_started = False
        # The vector that the model holds, and the part of it for each trainable parameter.
        self._flat: torch.Tensor | None = None
        self._parts: list[tuple[torch.nn.Parameter, torch.Tensor]] = []

    @cached_property
    def as_built(self) -> AsBuilt:
        """The model at its first use, since `build` may still change it after making the problem."""
        return AsBuilt(self.module)

    @cached_property
    def device(self) -> torch.device:
        """Where the vector is."""
        return self.as_built.devices[next(iter(self.trainable.values()))]

    @cached_property
    def views(self) -> set[torch.nn.Parameter]:
        """The trainable parameters that can be views of the vector."""
        devices = self.as_built.devices
        return {each for each in self.trainable.values() if (each.dtype, devices[each]) == (self.dtype, self.device)}

    @cached_property
    def accelerators(self) -> list[torch.device]:
        """The devices other than the CPU that its tensors are on."""
        return [device for device in dict.fromkeys(self.as_built.devices.values()) if device.type != "cpu"]

    def parts(self) -> list[object]:
        """Return the modules and the tensors that `rest` puts back as they were built."""
        return [*self.module.modules(), *self.module.parameters(), *self.module.buffers()]

    def start(self) -> Vector:
        """Begin a run: make the model as it was built, and return a new x with its weights."""
        self._prepare()
        flat = torch.empty(self.dim, dtype=self.dtype, device=self.device)
        for parameter, part in zip(self.trainable.values(), self._split(flat), strict=True):
            part.copy_(self.as_built.values_of(parameter))
        return as_vector(flat)

    def rest(self) -> None:
        """End a run: make the model as it was built, and let go of x."""
        self._restore(on_the_host=self.as_built.devices if self.waits_on_the_host else ())

    def load(self, x: Vector) -> None:
        """Make the model as it was built, with a copy of x as its own weights."""
        self._restore(on_the_host=())
        for parameter, (_, part) in zip(self.trainable.values(), self.blocks(x), strict=True):
            parameter.data.copy_(part)

    def blocks(self, x: Vector) -> list[tuple[str, torch.Tensor]]:
        """Return the name of each trainable parameter, with its part of x as a view of that shape."""
        return list(zip(self.trainable, self._split(as_tensor(x)), strict=True))

    @contextmanager
    def computing_at(self, x: Vector, tracks_gradients: bool = False) -> Iterator[None]:
        """Within the block, the model's weights are x. If the block changes those, that raises an InputError."""
        self._hold(x)
        marks = self._marks()
        try:
            with _backend(self.threads), torch.set_grad_enabled(tracks_gradients):
                yield
        except RuntimeError as error:
            if tracks_gradients or not re.search("requires?[ _]grad", str(error)):
                raise
            raise InputError(f"your loss or metrics failed:\n{user_traceback(error)}\n{AUTOGRAD_IS_OFF}") from None
        if self._marks() != marks:
            self._refuse_changes_since(marks)

    @contextmanager
    def evaluating_at(self, x: Vector) -> Iterator[None]:
        """Do what `computing_at` does, in eval mode. Afterwards the model is as it was, so measuring changes no run."""
        with self.computing_at(x):
            modes = [(module, module.training) for module in self.module.modules()]
            # These two belong together, since a layer may note in an attribute that it has filled a buffer.
            attributes, buffers = Attributes(self.module), [(each, each.clone()) for each in self.module.buffers()]
            self.module.eval()
            try:
                yield
            finally:
                # Setting `training` would not do, since an adapter that has merged must take itself out again.
                for module, is_training in modes:
                    if module.training != is_training:
                        module.train(is_training)
                attributes.restore()
                for buffer, values in buffers:
                    buffer.data = values

    def write_gradient(self, loss: torch.Tensor, g: Vector, adds: bool) -> None:
        """Write the gradient of `loss` into g, or with `adds` add it to g."""
        parts = torch.autograd.grad(loss, list(self.trainable.values()), allow_unused=True)
        flat = as_tensor(g)
        if not adds:
            flat.zero_()
        for target, part in zip(self._split(flat), parts, strict=True):
            if part is not None:
                target += part.to_dense().to(target.device)

    def _prepare(self) -> None:
        """The parameters that will be views of x need no room of their own on a GPU."""
        self._restore(on_the_host=self.views)
        for parameter in self.module.parameters():
            parameter.requires_grad = parameter in self.chosen
        self._is_started = True

    def _restore(self, on_the_host: Collection[torch.Tensor]) -> None:
        self._is_started, self._flat, self._parts = False, None, []
        self.as_built.restore(on_the_host)
        # A run that has broken its GPU, as by an index out of range, must still be able to report that.
        with suppress(RuntimeError):
            torch.cuda.empty_cache()

    def _hold(self, x: Vector) -> None:
        """Make the weights x. That is usually the run's own point, which the model holds already."""
        if not self._is_started:
            self._prepare()
        flat = as_tensor(x).to(self.device, self.dtype)
        if flat.data_ptr() % ALIGNMENT:
            flat = flat.clone()
        if self._flat is None or (flat.data_ptr(), flat.shape) != (self._flat.data_ptr(), self._flat.shape):
            self._flat, self._parts = flat, list(zip(self.trainable.values(), self._split(flat), strict=True))
            self._make_views()
        if len(self.views) < len(self.trainable):
            for parameter, part in self._parts:
                if parameter not in self.views:
                    parameter.data.copy_(part)

    def _make_views(self) -> None:
        for parameter, part in self._parts:
            if parameter in self.views:
                parameter.data = part

    def _split(self, flat: torch.Tensor) -> list[torch.Tensor]:
        if flat.shape != (self.dim,):
            shape = tuple(flat.shape)
            raise ValueError(f"a point must have the model's {self.dim} trainable weights, but its shape is {shape}")
        return [
            part.view(each.shape) for part, each in zip(flat.split(self.sizes), self.trainable.values(), strict=True)
        ]

    def _marks(self) -> list[tuple[int, int]]:
        """PyTorch raises a tensor's version whenever it is changed in place."""
        return [(parameter.data_ptr(), parameter._version) for parameter in self.trainable.values()]

    def _refuse_changes_since(self, marks: list[tuple[int, int]]) -> None:
        for name, (parameter, part), then, now in zip(self.trainable, self._parts, marks, self._marks(), strict=True):
            # A recurrent layer's `flatten_parameters` only moves its weights.
            has_only_moved = now[0] != then[0] and torch.equal(parameter, part.to(parameter))
            if now != then and not has_only_moved:
                raise InputError(
                    f"your loss or metrics changed the parameter {name} in place, as an Embedding with max_norm does. "
                    "Only the method may change the weights"
                )
        self._make_views()


@contextmanager
def _backend(threads: int) -> Iterator[None]:
    """Within the block PyTorch has so many `threads`, and computes the same function with and without autograd."""
    own_threads, has_fast_path = torch.get_num_threads(), torch.backends.mha.get_fastpath_enabled()
    if own_threads != threads:
        torch.set_num_threads(threads)
    # Without autograd, this path of a TransformerEncoder gives zeros at the padded places.
    torch.backends.mha.set_fastpath_enabled(False)
    try:
        yield
    finally:
        torch.backends.mha.set_fastpath_enabled(has_fast_path)
        if own_threads != threads:
            torch.set_num_threads(own_threads)
