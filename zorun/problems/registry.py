"""The problems, by the names that a spec uses.

Each is a NamedTuple of options whose `build(data)`, or `build()` if it needs no data set, gives a `Problem`.
A static `selection(given)` may turn the options as a spec has them into lists to sweep.
"""

from zorun.problems.black_box.functions import Function
from zorun.problems.black_box.python import Python
from zorun.problems.black_box.suites import BBOB, S2MPJ
from zorun.problems.linear.model import LinearModel
from zorun.problems.linear.named import SVM, Logistic, Ridge, Sigmoid
from zorun.problems.linear.own_loss import Linear
from zorun.problems.neural.attack import Attack, AttackProblem
from zorun.problems.neural.mlp import MLP, Network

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
