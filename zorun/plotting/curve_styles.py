"""The colour, marker and dashes of each curve.

A method's colour and marker follow from its family, such as `mistp`, so they are the same in every figure.
"""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypedDict

import matplotlib
from matplotlib.colors import to_hex, to_rgb

# A line style of Matplotlib: solid, dotted, no line, or an offset with the lengths of the dashes and gaps.
Dashes = Literal["-", ":", ""] | tuple[float, tuple[float, ...]]

# These are Okabe and Ito's colours, which colour-blind readers can tell apart.
# Their yellow is too pale for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# None of these is dotted, because a dotted line means that some seeds have dropped out.
DASHES: tuple[Dashes, ...] = (
    "-",
    (0, (5, 1.5)),
    (0, (6, 1.3, 1.3, 1.3)),
    (0, (2.5, 1.3)),
    (0, (10, 2.5)),
    (0, (4, 1, 1, 1, 1, 1)),
)
MARKERS = "osD^vP<>X"

# The colour and marker of each built-in method. Methods that are likely to share a figure have different colours.
# Beyond the first six, most of the colours are Paul Tol's.
# fmt: off
METHOD_STYLES = {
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
# Any other method gets one of these colours, which no built-in method has.
OTHER_COLOURS = ("#000000", "#E6194B", "#7B2FE0", "#F032E6", "#3CB44B", "#005F60", "#800000")


class LineProperties(TypedDict, total=False):
    """Keyword arguments for Matplotlib's `plot` and `Line2D`."""

    color: str
    marker: str
    linestyle: Dashes
    markerfacecolor: str
    markevery: list[int]
    zorder: float


class CurveStyle(NamedTuple):
    """The colour, marker and dashes of one curve."""

    colour: str
    marker: str
    dashes: Dashes = "-"

    def line(self) -> LineProperties:
        """Return the style as keyword arguments for Matplotlib."""
        return {"color": self.colour, "marker": self.marker, "linestyle": self.dashes}


def styles_by_method(families: Sequence[str]) -> list[CurveStyle]:
    """Return a style for each curve, with one colour for each method. `families` has each curve's method family.

    Curves that share a colour get different dashes, and paler shades when the dashes run out.
    """
    custom_colours = _style_file_colours()
    distinct_families = list(dict.fromkeys(families))
    uses: Counter[str] = Counter()
    styles = []
    for family in families:
        colour, marker, _ = _method_style(family)
        if custom_colours:
            colour = custom_colours[distinct_families.index(family) % len(custom_colours)]
        shade, dash_index = divmod(uses[colour], len(DASHES))
        styles.append(CurveStyle(_paler(colour, shade), marker, DASHES[dash_index]))
        uses[colour] += 1
    return styles


def styles_by_curve(families: Sequence[str]) -> list[CurveStyle]:
    """Return a style for each curve, each with its own colour. `families` has each curve's method family.

    If all the curves are of one method, they keep its marker, and the first has its colour.
    """
    colours = list(COLOURS)
    markers = list(MARKERS)
    if len(set(families)) == 1:
        method = _method_style(families[0])
        colours = list(dict.fromkeys([method.colour, *COLOURS]))
        markers = [method.marker]
    colours = _style_file_colours() or colours
    styles = []
    for k in range(len(families)):
        # When the colours run out they repeat, with other dashes and then in paler shades.
        repeat, colour_index = divmod(k, len(colours))
        colour = _paler(colours[colour_index], repeat // len(DASHES))
        dashes = DASHES[(colour_index + repeat) % len(DASHES)]
        styles.append(CurveStyle(colour, markers[k % len(markers)], dashes))
    return styles


def _method_style(family: str) -> CurveStyle:
    """Return the style of a built-in method, or else one that a checksum of the name `family` picks."""
    if family in METHOD_STYLES:
        return CurveStyle(*METHOD_STYLES[family])
    checksum = zlib.crc32(family.encode(errors="replace"))
    rest, colour_index = divmod(checksum, len(OTHER_COLOURS))
    return CurveStyle(OTHER_COLOURS[colour_index], MARKERS[rest % len(MARKERS)])


def _style_file_colours() -> list[str]:
    """Return the colours that a style file has set in `axes.prop_cycle`. Without any, the list is empty."""
    cycle = matplotlib.rcParams["axes.prop_cycle"]
    if cycle == matplotlib.rcParamsDefault["axes.prop_cycle"]:
        return []
    return list(dict.fromkeys(map(to_hex, cycle.by_key().get("color", []))))


def _paler(colour: str, steps: int) -> str:
    """Mix `colour` with white: the more `steps`, the more white, but never so much that the line vanishes."""
    if steps == 0:
        return colour
    white = 0.7 * steps / (steps + 1.5)
    red, green, blue = (channel + white * (1 - channel) for channel in to_rgb(colour))
    return to_hex((red, green, blue))
