"""The colour, marker and dashes of each curve.

A method's colour and marker follow from its family, such as `mistp`, so they are the same in every figure
unless another curve there has taken them. It then gets the next free ones.
"""

import zlib
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypedDict

import matplotlib
from matplotlib.colors import to_hex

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
# Their number shares no factor with that of the dashes, so that the pairs repeat late.
MARKERS = "osD^vP<>X*p"

# The colour and marker of each built-in method. Methods that are likely to share a figure have different colours.
# Beyond the first six, most of the colours are Paul Tol's.
# fmt: off
METHOD_STYLES = {
    "mistp": ("#0072B2", "o"), "rsgf": ("#D55E00", "s"), "zo-svrg": ("#009E73", "D"), "zo-cd": ("#CC79A7", "^"),
    "zo-sign": ("#E69F00", "v"), "zo-adam": ("#56B4E9", "P"), "spsa": ("#882255", "X"), "cars": ("#999933", "<"),
    "direct-search": ("#332288", ">"), "cma": ("#8C510A", "*"), "nelder-mead": ("#777777", "p"),
    "powell": ("#44AA99", "h"), "cobyqa": ("#AA4499", "d"), "bfgs": ("#117733", "H"), "cobyla": ("#CC6677", "p"),
    "l-bfgs-b": ("#6699CC", "8"), "mezo": ("#EE7733", "v"),
    "sgd": ("#444444", "d"), "gd": ("#882255", "h"), "smd": ("#E69F00", "^"), "seg": ("#56B4E9", "v"),
    "adagrad": ("#009E73", "s"), "ons": ("#CC79A7", "P"), "svrg": ("#D55E00", "D"), "saga": ("#332288", "o"),
    "s2gd": ("#999933", "X"), "sqn": ("#8C510A", "<"), "sreg": ("#AA4499", ">"), "sbeg": ("#117733", "*"),
    "adam": ("#CC6677", "H"),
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

    Curves that share a colour get different markers and dashes.
    """
    colours: dict[str, str] = {}
    markers: list[str] = []
    first_markers = {}
    custom = _style_file_colours()
    distinct = list(dict.fromkeys(families))
    # The built-in methods choose first, but a style file's colours go in the order of the curves.
    for family in distinct if custom else sorted(distinct, key=lambda family: family not in METHOD_STYLES):
        own = _method_style(family)
        colours[family] = _next_free(custom or [own.colour, *OTHER_COLOURS, *COLOURS], list(colours.values()))
        markers.append(_next_free([own.marker, *MARKERS], markers))
        first_markers[family] = markers[-1]

    styles: list[CurveStyle] = []
    for family in families:
        if family not in first_markers:
            markers.append(_next_free(MARKERS, markers))
        earlier = sum(style.colour == colours[family] for style in styles)
        marker = first_markers.pop(family, markers[-1])
        styles.append(CurveStyle(colours[family], marker, DASHES[earlier % len(DASHES)]))
    return styles


def styles_by_curve(families: Sequence[str]) -> list[CurveStyle]:
    """Return a style for each curve, with its own colour and marker. `families` has each curve's method family.

    If all the curves are of one method, the first has its style.
    """
    own = _method_style(families[0]) if len(set(families)) == 1 else CurveStyle(COLOURS[0], MARKERS[0])
    colours = _style_file_colours() or list(dict.fromkeys([own.colour, *COLOURS]))
    markers = list(dict.fromkeys([own.marker, *MARKERS]))
    styles = []
    for k in range(len(families)):
        repeat, place = divmod(k, len(colours))
        styles.append(CurveStyle(colours[place], markers[k % len(markers)], DASHES[(place + repeat) % len(DASHES)]))
    return styles


def _next_free(choices: Sequence[str], taken: list[str]) -> str:
    """Return the first of the `choices` that is not `taken`, or else the first that is taken least often."""
    return min(choices, key=taken.count)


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
