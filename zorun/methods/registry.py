"""The methods and samplers, by the names that a spec uses."""

from zorun.methods.first_order.exponentiated import SBEG, SEG, SREG
from zorun.methods.first_order.ons import ONS
from zorun.methods.first_order.saga import SAGA
from zorun.methods.first_order.sgd import GD, SGD, SMD, AdaGrad, Adam
from zorun.methods.first_order.sqn import SQN
from zorun.methods.first_order.svrg import S2GD, SVRG
from zorun.methods.samplers.uniform import Replace, Reshuffle, Uniform
from zorun.methods.samplers.weighted import Bandit, BanditIS, Importance
from zorun.methods.zeroth_order.direct_search import CARS, DirectSearch
from zorun.methods.zeroth_order.finite_differences import RSGF, SPSA, ZOCD, MeZO, ZOAdam, ZOSign
from zorun.methods.zeroth_order.libraries import CMA, SciPy
from zorun.methods.zeroth_order.mistp import MiSTP
from zorun.methods.zeroth_order.zo_svrg import ZOSVRG

# The keys are spelled as in the papers. A spec may use any letter case.
METHODS_BY_TITLE: dict[str, type] = {
    "MiSTP": MiSTP,
    "RSGF": RSGF,
    "MeZO": MeZO,
    "ZO-CD": ZOCD,
    "ZO-SVRG": ZOSVRG,
    "ZO-sign": ZOSign,
    "ZO-Adam": ZOAdam,
    "SPSA": SPSA,
    "CARS": CARS,
    "Direct-search": DirectSearch,
    "CMA": CMA,
    "SciPy": SciPy,
    "SGD": SGD,
    "GD": GD,
    "SMD": SMD,
    "AdaGrad": AdaGrad,
    "Adam": Adam,
    "SEG": SEG,
    "SREG": SREG,
    "SBEG": SBEG,
    "ONS": ONS,
    "SVRG": SVRG,
    "S2GD": S2GD,
    "SAGA": SAGA,
    "SQN": SQN,
}
METHODS = {title.lower(): method for title, method in METHODS_BY_TITLE.items()}
TITLES = {title.lower(): title for title in METHODS_BY_TITLE}
# A label always shows these options, since the method's name says nothing without them.
NAMING_OPTIONS: dict[type, str] = {SciPy: "solver"}
# The packages whose versions decide a method's numbers.
LIBRARIES: dict[type, str] = {SciPy: "scipy", CMA: "cma"}

SAMPLERS: dict[str, type] = {
    "uniform": Uniform,
    "replace": Replace,
    "reshuffle": Reshuffle,
    "importance": Importance,
    "bandit": Bandit,
    "bandit-is": BanditIS,
}


def moves_after_each_probe(method: object) -> bool:
    """Return whether `method` does nothing with x between a `probe` and a `move` along the same direction.

    On a large model, that saves one pass over x in each step. It is no trait, because a user's method that inherited or
    copied the trait, and then read x, would get a shifted x without any sign of it.
    """
    return type(method) in (MiSTP, RSGF, SPSA) or (type(method) is MeZO and not method.weight_decay)
