"""The methods and samplers, by the names that a spec uses."""

from zorun.methods.direct_search import CARS, DirectSearch
from zorun.methods.exponentiated import SBEG, SEG, SREG
from zorun.methods.finite_differences import RSGF, SPSA, ZOCD, ZOAdam, ZOSign
from zorun.methods.libraries import CMA, SciPy
from zorun.methods.mistp import MiSTP
from zorun.methods.ons import ONS
from zorun.methods.saga import SAGA
from zorun.methods.samplers import Replace, Reshuffle, Uniform
from zorun.methods.sgd import GD, SGD, SMD, AdaGrad
from zorun.methods.sqn import SQN
from zorun.methods.svrg import S2GD, SVRG
from zorun.methods.weighted_samplers import Bandit, BanditIS, Importance
from zorun.methods.zo_svrg import ZOSVRG

# Keyed as the papers write them. A spec may use any letter case.
TITLED: dict[str, type] = {
    "MiSTP": MiSTP,
    "RSGF": RSGF,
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
    "SEG": SEG,
    "SREG": SREG,
    "SBEG": SBEG,
    "ONS": ONS,
    "SVRG": SVRG,
    "S2GD": S2GD,
    "SAGA": SAGA,
    "SQN": SQN,
}
METHODS = {title.lower(): method for title, method in TITLED.items()}
TITLES = {title.lower(): title for title in TITLED}
# An option without which a method's name says nothing, so that a label always shows it.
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
