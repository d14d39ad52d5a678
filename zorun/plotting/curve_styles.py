"""The colour, marker and dashes of each curve.

A method's colour and marker follow from its family, such as `mistp`, so they are the same in every figure
unless they could be mistaken for those of another curve there.
"""

import math
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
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
    "l-bfgs-b": ("#6699CC", "8"), "mezo": ("#EE7733", "v"),
    "sgd": ("#444444", "d"), "gd": ("#882255", "h"), "smd": ("#E69F00", "^"), "seg": ("#56B4E9", "v"),
    "adagrad": ("#009E73", "s"), "ons": ("#CC79A7", "P"), "svrg": ("#D55E00", "D"), "saga": ("#332288", "o"),
    "s2gd": ("#999933", "X"), "sqn": ("#8C510A", "<"), "sreg": ("#AA4499", ">"), "sbeg": ("#117733", "*"),
    "adam": ("#CC6677", "H"),
}
# fmt: on
# Any other method gets one of these colours, which no built-in method has.
OTHER_COLOURS = ("#000000", "#E6194B", "#7B2FE0", "#F032E6", "#3CB44B", "#005F60", "#800000")
# Distances between colours in the RGB cube. Two methods' colours are further apart than the first, if there are enough
# colours, and two curves with one marker are further apart than the second.
SAME_COLOUR, SIMILAR_COLOUR = 0.2, 0.4
SPARE_MARKERS = MARKERS + "*p+12"
# At the size of a marker, hexagons and octagons look like circles, and the two diamonds look alike.
SHAPES = {"h": "o", "H": "o", "8": "o", "d": "D"}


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

    Curves that share a colour get different markers and dashes, and paler shades when the dashes run out.
    """
    colours = _colours_of_methods(list(dict.fromkeys(families)))
    uses: Counter[str] = Counter()
    styles = []
    for family in families:
        colour, marker = colours[family], _method_style(family).marker
        shade, dash_index = divmod(uses[colour], len(DASHES))
        styles.append(CurveStyle(_paler(colour, shade), marker, DASHES[dash_index]))
        uses[colour] += 1
    # The first curve of each method has the first claim to its marker.
    order = sorted(range(len(styles)), key=lambda k: (families[k] in families[:k], _precedence(families[k])))
    return _with_distinct_markers(styles, order)


def styles_by_curve(families: Sequence[str]) -> list[CurveStyle]:
    """Return a style for each curve, each with its own colour. `families` has each curve's method family.

    If all the curves are of one method, the first has its colour. They keep its marker where their colours allow.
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
    return _with_distinct_markers(styles, range(len(styles)))


def _colours_of_methods(families: Sequence[str]) -> dict[str, str]:
    """Return a colour for each of the `families`: its own, or a spare one if another has nearly the same."""
    if custom := _style_file_colours():
        return {family: custom[k % len(custom)] for k, family in enumerate(families)}
    colours = {family: _method_style(family).colour for family in families}
    settled: list[str] = []
    for family in sorted(families, key=_precedence):
        nearest = min((_distance(colours[family], other) for other in settled), default=math.inf)
        # The built-in colours were chosen to be told apart, but a checksum's may be any green beside another.
        if nearest < (SAME_COLOUR if family in METHOD_STYLES else SIMILAR_COLOUR):
            room = {
                spare: min(_distance(spare, used) for used in colours.values()) for spare in COLOURS + OTHER_COLOURS
            }
            spare = max(room, key=room.__getitem__)
            if room[spare] > max(nearest, SAME_COLOUR):
                colours[family] = spare
        settled.append(colours[family])
    return colours


def _with_distinct_markers(styles: Sequence[CurveStyle], order: Iterable[int]) -> list[CurveStyle]:
    """Return the `styles`, with another marker for each that looks like one before it in the `order` of indices.

    If the markers run out, it is one with which at least the dashes differ.
    """
    settled: dict[int, CurveStyle] = {}
    uses = Counter(_shape(style.marker) for style in styles)
    for k in order:
        style = styles[k]
        similar = [other for other in settled.values() if _distance(style.colour, other.colour) < SIMILAR_COLOUR]
        shapes = Counter(_shape(other.marker) for other in similar)
        if shapes[_shape(style.marker)]:
            twins = Counter(_shape(other.marker) for other in similar if other.dashes == style.dashes)
            clashes = {marker: (twins[marker], shapes[marker], uses[marker]) for marker in SPARE_MARKERS}
            style = style._replace(marker=min(clashes, key=clashes.__getitem__))
            uses[style.marker] += 1
        settled[k] = style
    return [settled[k] for k in range(len(styles))]


def _precedence(family: str) -> tuple[int, str]:
    """Return the key by which methods keep their style in a clash. It does not depend on the order of the curves."""
    return [*METHOD_STYLES, family].index(family), family


def _shape(marker: str) -> str:
    return SHAPES.get(marker, marker)


@cache
def _distance(first: str, second: str) -> float:
    return math.dist(to_rgb(first), to_rgb(second))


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
