"""An experiment runner for zeroth-order and stochastic optimisation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from zorun.errors import InputError, ZorunError
from zorun.version import __version__

if TYPE_CHECKING:
    from zorun.api import compare, judge, load, load_calls, load_model, load_points, plot, run
    from zorun.methods.base import Batch, Converged, GradientOracle, Iteration, Method, Oracle, Solver, Traits
    from zorun.methods.directions import Directions, Distribution
    from zorun.metrics import ImageGrid, Metric
    from zorun.optimize import minimize, mistp, rsgf, scipy_method, zo_cd, zo_svrg
    from zorun.problems.base import Problem
    from zorun.problems.black_box.python import function_problem
    from zorun.problems.linear.losses import Loss
    from zorun.problems.pytorch.interface import torch_problem
    from zorun.tuning.api import grid_search

__all__ = [
    "Batch",
    "Converged",
    "Directions",
    "Distribution",
    "GradientOracle",
    "ImageGrid",
    "InputError",
    "Iteration",
    "Loss",
    "Method",
    "Metric",
    "Oracle",
    "Problem",
    "Solver",
    "Traits",
    "ZorunError",
    "__version__",
    "compare",
    "function_problem",
    "grid_search",
    "judge",
    "load",
    "load_calls",
    "load_model",
    "load_points",
    "minimize",
    "mistp",
    "plot",
    "rsgf",
    "run",
    "scipy_method",
    "torch_problem",
    "zo_cd",
    "zo_svrg",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "api": ("compare", "judge", "load", "load_calls", "load_model", "load_points", "plot", "run"),
    "methods.base": ("Batch", "Converged", "GradientOracle", "Iteration", "Method", "Oracle", "Solver", "Traits"),
    "metrics": ("ImageGrid", "Metric"),
    "problems.base": ("Problem",),
    "problems.linear.losses": ("Loss",),
    "methods.directions": ("Directions", "Distribution"),
    "optimize": ("minimize", "mistp", "rsgf", "scipy_method", "zo_cd", "zo_svrg"),
    "problems.black_box.python": ("function_problem",),
    "problems.pytorch.interface": ("torch_problem",),
    "tuning.api": ("grid_search",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"zorun.{module}"), name)
    raise AttributeError(f"module 'zorun' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
