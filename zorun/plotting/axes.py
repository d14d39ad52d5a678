"""The scales, limits and ticks of axes, for any value that a run can reach, down to the smallest float."""

import math
import re
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, FixedLocator, LogLocator, MaxNLocator, NullFormatter, NullLocator
from numpy.typing import ArrayLike

# Matplotlib's margins and ticks overflow near the ends of the floats, so larger values are not drawn.
MAX_DRAWABLE = 1e300
# This is the smallest positive float.
SMALLEST_FLOAT = math.ulp(0)
# Matplotlib cannot choose the limits and ticks of a log axis that reaches past this power of ten, up or down.
EXTREME_EXPONENT = 100
# Such an axis gets this share of its range as a margin at each end.
MARGIN = 0.05
MARKERS_PER_CURVE = 5
# A log axis that spans fewer decades than this also has ticks between the powers of ten.
FEW_DECADES = 2.5
# One that spans more than this has no minor ticks. They would crowd it, and take a third of the time of drawing it.
MANY_DECADES = 4

# The two ends of an axis. An end that is None follows the data.
Limits = tuple[float | None, float | None]
NO_LIMITS: Limits = (None, None)


def drawable(values: ArrayLike) -> np.ndarray:
    """Return `values` as floats, with NaN in place of those that are too large to draw."""
    values = np.asarray(values, dtype=float)
    return np.where(np.abs(values) <= MAX_DRAWABLE, values, np.nan)


def set_scale(axes: Axes, name: Literal["x", "y"], is_log: bool, limits: Limits = NO_LIMITS) -> None:
    """Set the scale, the range and the ticks of one axis. Call this after all the curves are drawn.

    Args:
        axes: The panel.
        name: Which of its axes to set.
        is_log: Whether the scale is logarithmic.
        limits: The ends of the axis.
    """
    axis = axes.xaxis if name == "x" else axes.yaxis
    set_limits = axes.set_xlim if name == "x" else axes.set_ylim
    set_axis_scale = axes.set_xscale if name == "x" else axes.set_yscale
    exponents = _exponents(axis, limits) if is_log else []
    if any(abs(exponent) > EXTREME_EXPONENT for exponent in exponents):
        # Harmless limits come first, because a change of scale computes the old ones again.
        set_limits(1, 10)
        set_axis_scale("log")
        _set_extreme_view(axis, min(exponents), max(exponents), limits)
    else:
        if is_log:
            set_axis_scale("log")
        if limits != NO_LIMITS:
            set_limits(*limits)
        if is_log:
            _place_log_ticks(axis)
    _format_ticks(axis, name, is_log)
    if is_log and name == "y":
        # A log axis has no multiplier for the title to avoid. Looking for one takes an eighth of the time of drawing.
        axes.set_title(axes.get_title(), y=1, parse_math=False)


def fit_y_range(axes: Axes, values: ArrayLike, is_log: bool) -> None:
    """Let only these `values` decide the range of the y axis, if it can show any. Call this before `set_scale`."""
    values = drawable(values)
    values = values[values > (0 if is_log else -np.inf)]
    if values.size:
        axes.dataLim.update_from_data_y(values, ignore=True)


def _exponents(axis: Axis, limits: Limits) -> list[float]:
    """Return the base-10 logarithms of the smallest and the largest positive value drawn, and of the limits."""
    ends = [axis.get_minpos(), max(axis.get_data_interval()), *limits]
    return [math.log10(end) for end in ends if end is not None and 0 < end < math.inf]


def _set_extreme_view(axis: Axis, lowest: float, highest: float, limits: Limits) -> None:
    """Set the range and the ticks of a log axis whose values reach from 10^`lowest` to 10^`highest`."""
    margin = max(MARGIN * (highest - lowest), 1)
    low = limits[0] or max(10 ** (lowest - margin), SMALLEST_FLOAT)
    high = limits[1] or 10 ** min(highest + margin, math.log10(MAX_DRAWABLE) + 1)
    axis.set_view_interval(low, high, ignore=True)
    first, last = sorted([math.log10(low), math.log10(high)])
    powers = MaxNLocator(7, integer=True).tick_values(first, last)
    axis.set_major_locator(FixedLocator([10.0**power for power in powers if first <= power <= last]))
    axis.set_minor_locator(NullLocator())


def _place_log_ticks(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < FEW_DECADES:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 4, 6, 8)))
    elif decades > MANY_DECADES:
        axis.set_minor_locator(NullLocator())


def _format_ticks(axis: Axis, name: Literal["x", "y"], is_log: bool) -> None:
    low, high = sorted(axis.get_view_interval())
    if is_log:
        spans_many_decades = high / 10**FEW_DECADES > low
        has_short_numbers = low > 1e-3 and high < 1e4
        axis.set_major_formatter(_power_of_ten if spans_many_decades and not has_short_numbers else _plain_number)
        # Matplotlib would measure the empty label of every minor tick, which is slow.
        axis.set_tick_params(which="minor", labelleft=False, labelbottom=False)
        axis.set_minor_formatter(NullFormatter())
    elif name == "x" and 2e4 < high < 1e12 and low < high / 2:
        # Ticks read "20k", because Matplotlib's common factor would run into the title of a narrow axis.
        axis.set_major_formatter(EngFormatter(sep=""))


def _power_of_ten(value: float, position: float) -> str:
    return rf"$\mathdefault{{10^{{{round(math.log10(value))}}}}}$" if 0 < value < math.inf else ""


def _plain_number(value: float, position: float) -> str:
    """Format a tick as 0.2 or 2e−7, which is easier to read than Matplotlib's 2 × 10⁻¹."""
    # The smallest floats have few digits, and 1e-320 would show as 9.99989e-321.
    text = f"{value:.2g}" if value < 1e-310 else f"{value:g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def marker_indices(x: np.ndarray, is_log: bool, phase: float) -> list[int]:
    """Return the indices of the few points of a curve that get a marker, evenly spaced along the x axis.

    Args:
        x: The x values of the curve.
        is_log: Whether the x axis is logarithmic.
        phase: A shift from 0 to 1, in units of the space between two markers. Curves with different phases do not
            hide each other's markers.
    """
    finite = np.flatnonzero(np.isfinite(x))
    if not finite.size:
        return []
    positions = np.log(x[finite]) if is_log else x[finite]
    shares = (np.arange(MARKERS_PER_CURVE) + phase) / MARKERS_PER_CURVE
    targets = positions[0] * (1 - shares) + positions[-1] * shares
    return sorted({int(finite[np.abs(positions - target).argmin()]) for target in targets})
