"""The scales, limits and ticks of axes."""

import math
import re
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, NullLocator
from numpy.typing import ArrayLike

# Matplotlib's margins and ticks overflow near the ends of the floats, so values are clipped to these sizes.
MIN_DRAWABLE, MAX_DRAWABLE = 1e-100, 1e100
CLIPPED = f"values are clipped to sizes from {MIN_DRAWABLE:g} to {MAX_DRAWABLE:g}"
MARKERS_PER_CURVE = 5
# A log axis that spans fewer decades than this also has ticks between the powers of ten.
FEW_DECADES = 2.5
# One that spans more than this has no minor ticks. They would crowd it, and take a third of the time of drawing it.
MANY_DECADES = 4

# The two ends of an axis. An end that is None follows the data.
Limits = tuple[float | None, float | None]
NO_LIMITS: Limits = (None, None)


def drawable(values: ArrayLike) -> np.ndarray:
    """Return `values` as floats of a size that an axis can show, with NaN in place of those that are infinite."""
    values = np.asarray(values, dtype=float)
    clipped = np.sign(values) * np.abs(values).clip(MIN_DRAWABLE, MAX_DRAWABLE)
    return np.where(np.isfinite(values), clipped, np.nan)


def set_scale(axes: Axes, name: Literal["x", "y"], is_log: bool, limits: Limits = NO_LIMITS) -> None:
    """Set the scale, the range and the ticks of one axis. Call this after all the curves are drawn.

    Args:
        axes: The panel.
        name: Which of its axes to set.
        is_log: Whether the scale is logarithmic.
        limits: The ends of the axis.
    """
    axis = axes.xaxis if name == "x" else axes.yaxis
    if is_log:
        axes.set(**{f"{name}scale": "log"})
    if limits != NO_LIMITS:
        axes.set(**{f"{name}lim": limits})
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
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}").replace("-", "−")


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
