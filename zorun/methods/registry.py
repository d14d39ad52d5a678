"""The methods and samplers, by the names that a spec uses."""

from zorun.methods.exponentiated import SBEG, SEG, SREG
from zorun.methods.finite_differences import RSGF, ZOCD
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

SAMPLERS: dict[str, type] = {
    "uniform": Uniform,
    "replace": Replace,
    "reshuffle": Reshuffle,
    "importance": Importance,
    "bandit": Bandit,
    "bandit-is": BanditIS,
}
