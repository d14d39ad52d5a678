"""The problems, by the names that a spec uses.

Each is a NamedTuple of options whose `build(data)`, or `build()` if it needs no data set, gives a `Problem`.
A static `selection(given)` may turn the options as a spec has them into lists to sweep.
"""

from zorun.problems.attack import Attack, AttackProblem
from zorun.problems.functions import Function
from zorun.problems.linear import SVM, LinearModel, Logistic, Ridge, Sigmoid
from zorun.problems.mlp import MLP, Network
from zorun.problems.own_loss import Linear
from zorun.problems.python import Python
from zorun.problems.suites import BBOB, S2MPJ

PROBLEMS: dict[str, type] = {
    "ridge": Ridge,
    "logistic": Logistic,
    "svm": SVM,
    "sigmoid": Sigmoid,
    "linear": Linear,
    "mlp": MLP,
    "attack": Attack,
    "function": Function,
    "bbob": BBOB,
    "s2mpj": S2MPJ,
    "python": Python,
}
BUILT_IN_METRICS = (*LinearModel.metrics, *Network.metrics, *AttackProblem.metrics)
