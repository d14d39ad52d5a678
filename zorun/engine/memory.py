"""How much memory a run on a PyTorch model needs, and how much the machine has."""

import os
from contextlib import suppress
from typing import Any

from zorun import cgroups
from zorun.engine.setup import Setup
from zorun.errors import InputError
from zorun.methods.base import traits_of
from zorun.methods.zeroth_order.estimate import Differences
from zorun.methods.zeroth_order.zo_svrg import Estimator
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import running

GB = 1e9
# The most that each method holds besides x, in copies of x in float32. Any other, such as a user's, counts as none.
COPIES_OF_X = {
    "zo-sign": 1,
    "zo-adam": 8,
    "zo-cd": 8,
    "zo-svrg": 18,
    "sgd": 1,
    "gd": 1,
    "smd": 3,
    "adam": 4,
    "adagrad": 5,
    "cma": 500,
    "scipy": 100,
}
# Some solvers, and pycma unless it is told to keep only a diagonal, also hold so many d × d matrices in float64.
MATRICES = {
    "cma": 4,
    "Nelder-Mead": 3,
    "Powell": 1,
    "COBYQA": 60,
    "COBYLA": 25,
    "BFGS": 2,
    "SLSQP": 10,
    "trust-constr": 2,
}


def bytes_for_run(setup: Setup) -> float:
    """Return about how much memory a run of `setup` adds to a process that has built its model, or 0 if it has none."""
    problem = setup.problem
    if not is_model(problem):
        return 0
    name, options = setup.method.name, setup.method.options
    copies = _copies_of_x(name, options, problem.dim) if setup.method.target.is_built_in else 0
    # The mean of the iterates is in float64.
    copies += 2 * setup.average
    with running(setup.code, name="the check of your problem at its start"):
        return problem.bytes_for_a_run(copies, setup.tau, traits_of(setup.method.make()).gradients)


def _copies_of_x(name: str, options: dict[str, Any], dim: int) -> float:
    copies = COPIES_OF_X.get(name, 0) + bool(options.get("momentum"))
    q = options.get("q", 1) if options.get("estimator", Estimator.average) == Estimator.average else 1
    if q > 1:
        # An estimate holds its directions, its points and their mean in float64. ZO-SVRG makes two at once.
        points = 2 * q if options["differences"] == Differences.central else q + 1
        copies += 2 * (q + points * (2 if name == "zo-svrg" else 1) + 2)
    is_diagonal = any(key.lower() == "cma_diagonal" and value for key, value in (options.get("options") or {}).items())
    return copies + (0 if is_diagonal else 2 * dim * MATRICES.get(options.get("solver", name), 0))


def bytes_of_this_process() -> int:
    """Return the memory that this process holds. A worker that has built the same problems holds about as much."""
    import psutil

    return psutil.Process().memory_info().rss


def total_memory() -> float:
    """Return the bytes of memory that a command may use: $ZORUN_MEMORY, or else the machine's or the container's."""
    import psutil

    text = os.environ.get("ZORUN_MEMORY")
    if not text:
        return min(psutil.virtual_memory().total, cgroups.memory_limit())
    with suppress(ValueError):
        if float(text) > 0:
            return float(text) * GB
    raise InputError(f"ZORUN_MEMORY must be a number of gigabytes, such as 16, but it is '{text}'")


def free_memory() -> float:
    """Return the bytes of memory that are left for workers, now that this process and other programs have theirs."""
    import psutil

    left = total_memory() - bytes_of_this_process()
    return left if os.environ.get("ZORUN_MEMORY") else min(left, psutil.virtual_memory().available)
