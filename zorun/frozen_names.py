"""The names under which zorun's own classes and functions enter a cache key.

A key must not change when a file is moved or a class is renamed, or users would lose their cached runs. The modules
below are therefore frozen labels, and need not exist. A new method or problem needs no entry here.
"""

from collections.abc import Callable

# The keys of version 0.2.0 hold the module in which each of these then stood. Removing a name changes its key.
RELEASED_MODULES = {
    "zorun.api": "compare load load_points plot run",
    "zorun.errors": "InputError OptionError ZorunError",
    "zorun.methods.base": "Batch Converged Direction GradientOracle Iteration Method Objective Oracle Solver Traits",
    "zorun.methods.direct_search": "CARS DirectSearch",
    "zorun.methods.directions": "Directions Law",
    "zorun.methods.estimate": "Differences Estimate",
    "zorun.methods.exponentiated": "SBEG SEG SREG",
    "zorun.methods.finite_differences": "RSGF SPSA ZOAdam ZOCD ZOSign",
    "zorun.methods.iterate": "Iterate",
    "zorun.methods.libraries": "CMA SciPy",
    "zorun.methods.mistp": "MiSTP MiSTPState",
    "zorun.methods.ons": "ONS",
    "zorun.methods.prox": "Penalty project soft_threshold",
    "zorun.methods.saga": "SAGA SAGATable",
    "zorun.methods.samplers": "Replace Reshuffle Uniform UniformSampler",
    "zorun.methods.sgd": "AdaGrad GD SGD SMD",
    "zorun.methods.sqn": "SQN",
    "zorun.methods.svrg": "S2GD SVRG",
    "zorun.methods.vectors": (
        "add_scaled as_floats assign clip dot fill_normal fill_uniform keep_signs replaced rescale"
    ),
    "zorun.methods.weighted_samplers": "Bandit BanditIS Importance",
    "zorun.methods.zo_svrg": "Coupling Estimator ZOSVRG",
    "zorun.metrics": "Metric Sheet",
    "zorun.optimize": "minimize scipy_method",
    "zorun.options": "formula",
    "zorun.problems.attack": "Attack",
    "zorun.problems.base": "BudgetSpent Meter Offers Problem Sampling",
    "zorun.problems.black_box": "BlackBox",
    "zorun.problems.box": "Box",
    "zorun.problems.functions": "Function Name",
    "zorun.problems.linear": "HingeModel LinearModel Logistic Ridge SVM Sigmoid",
    "zorun.problems.losses": "HingeLoss LogisticLoss Loss SigmoidLoss SquaredLoss",
    "zorun.problems.mlp": "MLP",
    "zorun.problems.own_loss": "Linear",
    "zorun.problems.python": "FunctionProblem Python",
    "zorun.problems.suites": "BBOB S2MPJ",
}
# When you rename a class that enters a key, add its new name here, with the name that the keys hold.
RENAMED = {"Capabilities": "Offers", "Distribution": "Law", "FunctionName": "Name", "ImageGrid": "Sheet"}
# When you give a released class a new option, add both here. While it has its default, it stays out of the key.
ADDED_OPTIONS = {"momentum": "SGD GD", "restarts": "SciPy CMA", "gradient": "Python"}

_MODULE_BY_NAME = {name: module for module, names in RELEASED_MODULES.items() for name in names.split()}


def is_built_in(definition: object) -> bool:
    """Return whether `definition` is a class or function of zorun itself."""
    return str(getattr(definition, "__module__", "")).startswith("zorun.")


def frozen_name(definition: Callable[..., object]) -> tuple[str, str]:
    """Return the module and the name that stand for a class or function in a key.

    For a `definition` from outside zorun, they are its real ones.
    """
    if not is_built_in(definition):
        return definition.__module__, definition.__qualname__
    name = RENAMED.get(definition.__qualname__, definition.__qualname__)
    return _MODULE_BY_NAME.get(name, "zorun"), name
