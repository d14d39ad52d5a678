"""The colour, marker and dashes of each curve. A method's follow from its name, so they are the same everywhere."""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.colors import to_hex, to_rgb

# Okabe and Ito's colours, which stay apart for colour-blind readers. Their yellow is too pale for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Dots are kept for a mean that has lost seeds.
DASHES = ("-", (0, (5, 1.5)), (0, (6, 1.3, 1.3, 1.3)), (0, (2.5, 1.3)), (0, (10, 2.5)), (0, (4, 1, 1, 1, 1, 1)))
MARKERS = "osD^vP<>X"

# Methods that meet in one figure have different colours. Beyond the first six, most are Paul Tol's.
# fmt: off
KNOWN = {
    "mistp": ("#0072B2", "o"), "rsgf": ("#D55E00", "s"), "zo-svrg": ("#009E73", "D"), "zo-cd": ("#CC79A7", "^"),
    "zo-sign": ("#E69F00", "v"), "zo-adam": ("#56B4E9", "P"), "spsa": ("#882255", "X"), "cars": ("#999933", "<"),
    "direct-search": ("#332288", ">"), "cma": ("#8C510A", "*"), "nelder-mead": ("#777777", "p"),
    "powell": ("#44AA99", "h"), "cobyqa": ("#AA4499", "d"), "bfgs": ("#117733", "H"), "cobyla": ("#CC6677", "p"),
    "l-bfgs-b": ("#6699CC", "8"),
    "sgd": ("#444444", "d"), "gd": ("#882255", "h"), "smd": ("#E69F00", "^"), "seg": ("#56B4E9", "v"),
    "adagrad": ("#009E73", "s"), "ons": ("#CC79A7", "P"), "svrg": ("#D55E00", "D"), "saga": ("#332288", "o"),
    "s2gd": ("#999933", "X"), "sqn": ("#8C510A", "<"), "sreg": ("#AA4499", ">"), "sbeg": ("#117733", "*"),
}
# fmt: on
# For any other method. No known one has these.
OTHER_COLOURS = ("#000000", "#E6194B", "#7B2FE0", "#F032E6", "#3CB44B", "#005F60", "#800000")


class CurveStyle(NamedTuple):
    colour: str
    marker: str
    dashes: Any = "-"

    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker, "linestyle": self.dashes}


def look_of(family: str) -> CurveStyle:
    code = zlib.crc32(family.encode(errors="replace"))
    colour, marker = OTHER_COLOURS[code % len(OTHER_COLOURS)], MARKERS[code // len(OTHER_COLOURS) % len(MARKERS)]
    return CurveStyle(*KNOWN.get(family, (colour, marker)))


def by_method(families: Sequence[str]) -> list[CurveStyle]:
    """Curves that would have one colour get different dashes, and when those run out, paler shades."""
    own, methods = _colours_of_style(), list(dict.fromkeys(families))
    seen: Counter[str] = Counter()
    looks = []
    for family in families:
        colour, marker, _ = look_of(family)
        colour = own[methods.index(family) % len(own)] if own else colour
        shade, dashes = divmod(seen[colour], len(DASHES))
        looks.append(CurveStyle(_paler(colour, shade), marker, DASHES[dashes]))
        seen[colour] += 1
    return looks


def by_curve(families: Sequence[str]) -> list[CurveStyle]:
    """A colour for each curve. Those of a single method keep its marker, and the first has its colour."""
    method = look_of(families[0]) if len(set(families)) == 1 else None
    colours = _colours_of_style() or list(dict.fromkeys([method.colour, *COLOURS] if method else COLOURS))
    looks = []
    for k in range(len(families)):
        turn, colour = divmod(k, len(colours))
        marker = method.marker if method else MARKERS[k % len(MARKERS)]
        looks.append(
            CurveStyle(_paler(colours[colour], turn // len(DASHES)), marker, DASHES[(colour + turn) % len(DASHES)])
        )
    return looks


def _colours_of_style() -> list[str]:
    """None unless a style file sets them."""
    cycle = matplotlib.rcParams["axes.prop_cycle"]
    if cycle == matplotlib.rcParamsDefault["axes.prop_cycle"]:
        return []
    return list(dict.fromkeys(map(to_hex, cycle.by_key().get("color", []))))


def _paler(colour: str, steps: int) -> str:
    share = 0.7 * steps / (steps + 1.5)
    red, green, blue = (part + share * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue)) if steps else colour
