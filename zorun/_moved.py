"""Keeps the import paths of version 0.2.0 working for the methods and problems, which users' own code builds on."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module with its present one. Both are within `zorun`.
MOVED = {
    "methods.direct_search": "methods.zeroth_order.direct_search",
    "methods.estimate": "methods.zeroth_order.estimate",
    "methods.exponentiated": "methods.first_order.exponentiated",
    "methods.finite_differences": "methods.zeroth_order.finite_differences",
    "methods.iterate": "methods.first_order.iterate",
    "methods.libraries": "methods.zeroth_order.libraries",
    "methods.mistp": "methods.zeroth_order.mistp",
    "methods.ons": "methods.first_order.ons",
    "methods.saga": "methods.first_order.saga",
    "methods.sgd": "methods.first_order.sgd",
    "methods.sqn": "methods.first_order.sqn",
    "methods.svrg": "methods.first_order.svrg",
    "methods.weighted_samplers": "methods.samplers.weighted",
    "methods.zo_svrg": "methods.zeroth_order.zo_svrg",
    "problems.attack": "problems.neural.attack",
    "problems.functions": "problems.black_box.functions",
    "problems.losses": "problems.linear.losses",
    "problems.mlp": "problems.neural.mlp",
    "problems.own_loss": "problems.linear.own_loss",
    "problems.python": "problems.black_box.python",
    "problems.suites": "problems.black_box.suites",
}


class MovedModuleFinder(MetaPathFinder, Loader):
    """An import hook that answers an old path with the module that has taken its place."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == "zorun" and module in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        present = MOVED[module.__name__.removeprefix("zorun.")]
        sys.modules[module.__name__] = importlib.import_module(f"zorun.{present}")
