"""Making a problem of a PyTorch model, and telling such a problem from the others."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from zorun.errors import OptionError, import_extra
from zorun.metrics import Metric
from zorun.options import Count, convert
from zorun.problems.base import Problem
from zorun.problems.box import OWN_START
from zorun.problems.user_functions import accepts, name_of

if TYPE_CHECKING:
    import torch

    from zorun.problems.pytorch.problem import TorchProblem


def is_model(problem: Problem) -> TypeGuard["TorchProblem"]:
    """Return whether `problem` is a PyTorch model, without importing PyTorch."""
    return problem.start == OWN_START


def torch_problem(
    model: "torch.nn.Module",
    loss: Callable[[np.ndarray], "torch.Tensor"],
    n: int,
    *,
    trainable: str | Sequence[str] | None = None,
    metrics: Callable[[], Mapping[str, float]] | None = None,
    describe: Metric | Sequence[Metric] = (),
    log_rows: int | None = None,
    chunk_rows: int | None = None,
    threads: int = 1,
    dtype: "torch.dtype | None" = None,
    keep_weights: bool = True,
    keep_best: str | None = None,
) -> Problem:
    """Make a problem of a PyTorch model and its loss. Return it from the `build` of your own problem class.

    x is the trainable parameters, in the order of `model.parameters()`, as one vector on the model's device. Every
    run starts from the model as it was built. Steps use the mode that it was left in, and the log uses eval mode.

    Args:
        model: The model.
        loss: A function that takes a NumPy array of row indices, and returns their mean loss as a tensor.
        n: The number of rows.
        trainable: Glob patterns for the names of the parameters to optimise, such as `*.bias`. By default they are
            those with `requires_grad`.
        metrics: A function without arguments that returns a dict of numbers about the model, which then holds the
            iterate. Each number becomes a column of the log.
        describe: A `Metric` for any of those that needs a title, or in which higher is better.
        log_rows: The log's objective is the mean loss of this many rows, which are the same in every run. By default
            it is that of all the rows.
        chunk_rows: How many rows `loss` gets at once when the log, or a method, needs all of them. The default is 256,
            or 16 for a model of more than four million weights.
        threads: The number of threads with which one run computes. The last digits of the results depend on it.
        dtype: The type of x. It is float32 by default, so a model in half precision gets a master copy. With the
            model's own type there is no copy, but x drifts as it is shifted.
        keep_weights: Whether each run stores its final weights, for `load_model`. The runs of a search never do.
        keep_best: The name of a metric, or `objective`. Each run then also stores the weights of its best checkpoint.

    Raises:
        InputError: An argument is wrong, or the model's parameters cannot be made into one vector.
        ZorunError: PyTorch is not installed.

    Example:
        In a file `line.py`, this class is `problem: {target: "line.py:Line"}` in a spec.

        >>> from typing import NamedTuple
        >>> import torch
        >>> import zorun
        >>> class Line(NamedTuple):
        ...     def build(self):
        ...         inputs = torch.randn(100, 3)
        ...         targets = inputs.sum(dim=1, keepdim=True)
        ...         model = torch.nn.Linear(3, 1)
        ...
        ...         def loss(rows):
        ...             return torch.nn.functional.mse_loss(model(inputs[rows]), targets[rows])
        ...
        ...         return zorun.torch_problem(model, loss, n=100)
        >>> Line().build().dim
        4
    """
    torch = import_extra("torch", "torch")
    from zorun.problems.pytorch.model import FlatModel
    from zorun.problems.pytorch.problem import TorchProblem

    if not (callable(loss) and accepts(loss, 1)):
        raise OptionError("loss", f"{name_of(loss)} must be a function that takes an array of row indices")
    if metrics is not None and not (callable(metrics) and accepts(metrics, 0)):
        raise OptionError("metrics", f"{name_of(metrics)} must take no argument, since the model holds the iterate")
    patterns = None if trainable is None else [trainable] if isinstance(trainable, str) else list(trainable)
    if not all(isinstance(pattern, str) for pattern in patterns or ()):
        raise OptionError("trainable", "it must hold patterns for the names of parameters, such as '*.bias'")
    return TorchProblem(
        FlatModel(model, patterns, torch.float32 if dtype is None else dtype, convert("threads", Count, threads, {})),
        loss,
        convert("n", Count, n, {}),
        metrics=metrics,
        describe=[describe] if isinstance(describe, Metric) else describe,
        log_rows=convert("log_rows", Count | None, log_rows, {}),
        chunk_rows=convert("chunk_rows", Count | None, chunk_rows, {}),
        keep_weights=bool(keep_weights),
        keep_best=keep_best,
    )
