"""The problems, by the names that a spec uses.

Each is a NamedTuple of options whose `build(data)`, or `build()` if it needs no data set, gives a `Problem`.
"""

from zorun.problems.attack import Attack
from zorun.problems.linear import SVM, Logistic, Ridge
from zorun.problems.mlp import MLP
from zorun.problems.python import Python

PROBLEMS: dict[str, type] = {
    "ridge": Ridge,
    "logistic": Logistic,
    "svm": SVM,
    "mlp": MLP,
    "attack": Attack,
    "python": Python,
}
