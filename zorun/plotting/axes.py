"""Axes that hold whatever a run can reach, down to the least float."""

import math
import re
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter, FixedLocator, LogLocator, MaxNLocator, NullFormatter, NullLocator

# Matplotlib's margins and ticks overflow near the ends of the floats, so larger values are not drawn.
LARGEST = 1e300
LEAST = math.ulp(0)
# A log axis that reaches past this power of ten, up or down, cannot be left to Matplotlib.
EXTREME_EXPONENT = 100
MARGIN = 0.05
MARKERS_ON_A_CURVE = 5
# A log axis of fewer decades has ticks within them.
DECADES_WITH_TICKS = 2.5

Limits = tuple[float | None, float | None]
NO_LIMITS: Limits = (None, None)


def drawable(values: Any) -> np.ndarray:
    """The values, with NaN for those that no axis can hold."""
    values = np.asarray(values, dtype=float)
    return np.where(np.abs(values) <= LARGEST, values, np.nan)


def set_scale(axes: Any, name: str, is_log: bool, limits: Limits = NO_LIMITS) -> None:
    """Give the axis `x` or `y` its scale, range and ticks, when all is drawn."""
    axis = getattr(axes, f"{name}axis")
    exponents = _exponents(axis, limits) if is_log else []
    if exponents and max(map(abs, exponents)) > EXTREME_EXPONENT:
        # Harmless limits first, because a change of scale works the old ones out again.
        axes.set(**{f"{name}lim": (1, 10)})
        axes.set(**{f"{name}scale": "log"})
        _set_extreme_view(axis, min(exponents), max(exponents), limits)
    else:
        if is_log:
            axes.set(**{f"{name}scale": "log"})
        if limits != NO_LIMITS:
            axes.set(**{f"{name}lim": limits})
        if is_log:
            _add_ticks_within_decades(axis)
    low, high = sorted(axis.get_view_interval())
    if is_log:
        is_wide = high / 10**DECADES_WITH_TICKS > low and not (low > 1e-3 and high < 1e4)
        axis.set_major_formatter(_power_of_ten if is_wide else _plain_number)
        axis.set_minor_formatter(NullFormatter())
    elif name == "x" and 2e4 < high < 1e12 and low < high / 2:
        # Matplotlib's own factor would run into the title of a narrow axis.
        axis.set_major_formatter(EngFormatter(sep=""))


def _exponents(axis: Any, limits: Limits) -> list[float]:
    """The powers of ten of the least and the largest positive value drawn, and of the limits."""
    ends = [axis.get_minpos(), max(axis.get_data_interval()), *limits]
    return [math.log10(end) for end in ends if end is not None and 0 < end < math.inf]


def _set_extreme_view(axis: Any, lowest: float, highest: float, limits: Limits) -> None:
    margin = max(MARGIN * (highest - lowest), 1)
    low = limits[0] or max(10 ** (lowest - margin), LEAST)
    high = limits[1] or 10 ** min(highest + margin, math.log10(LARGEST) + 1)
    axis.set_view_interval(low, high, ignore=True)
    first, last = sorted([math.log10(low), math.log10(high)])
    powers = MaxNLocator(7, integer=True).tick_values(first, last)
    axis.set_major_locator(FixedLocator([10.0**power for power in powers if first <= power <= last]))
    axis.set_minor_locator(NullLocator())


def _add_ticks_within_decades(axis: Any) -> None:
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < DECADES_WITH_TICKS:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 4, 6, 8)))


def _power_of_ten(value: float, position: int) -> str:
    return rf"$\mathdefault{{10^{{{round(math.log10(value))}}}}}$" if 0 < value < math.inf else ""


def _plain_number(value: float, position: int) -> str:
    """Plain numbers read better than 2 × 10⁻¹."""
    # The least floats have few digits, and 1e-320 would show as 9.99989e-321.
    text = f"{value:.2g}" if value < 1e-310 else f"{value:g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def marker_places(x: np.ndarray, is_log: bool, phase: float) -> list[int]:
    """A few points spread along the axis. Curves with different phases, from 0 to 1, do not hide each other's."""
    known = np.flatnonzero(np.isfinite(x))
    along = np.log(x[known]) if is_log else x[known]
    shares = (np.arange(MARKERS_ON_A_CURVE) + phase) / MARKERS_ON_A_CURVE
    wanted = along[0] * (1 - shares) + along[-1] * shares if known.size else []
    return sorted({int(known[np.abs(along - place).argmin()]) for place in wanted})
