"""Axes that hold whatever a run can reach, down to the least float."""

import math
import re
from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter, NullLocator

# Matplotlib's margins and ticks overflow near the ends of the floats, so larger values are not drawn.
LARGEST = 1e300
LEAST = math.ulp(0)
# A log axis that reaches past this power of ten, up or down, cannot be left to Matplotlib.
EXTREME_EXPONENT = 100
MARGIN = 0.05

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
    if is_log:
        axis.set_major_formatter(_plain_number)
        axis.set_minor_formatter(NullFormatter())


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
    if decades < 2.5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 4, 6, 8)))


def _plain_number(value: float, position: int) -> str:
    """Plain numbers read better than 2 × 10⁻¹, which is also slow to typeset."""
    # The least floats have few digits, and 1e-320 would show as 9.99989e-321.
    text = f"{value:.2g}" if value < 1e-310 else f"{value:g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")
