"""Schedules, which give the step size of each iteration. A spec names one of SCHEDULES, or gives a formula."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from zorun.errors import OptionError, unknown
from zorun.formulas import compute

# A formula's step sizes are worked out for so many iterations at a time.
TABLE_LENGTH = 4096
# Before the runs, a formula is checked at up to so many iterations.
CHECKED_ITERATIONS = 10_000
# The names that a formula may use besides t.
VARIABLES = ("T", "n", "d", "epoch")


class PowerLaw(NamedTuple):
    """The step size `first`, which is divided by t if it `decays`, or by √t if it does so `by_root`.

    One class serves all of these, so that a method is compiled only once for them.
    """

    first: float
    decays: bool = False
    by_root: bool = False

    def step_size(self, t: int) -> float:
        """Return the step size of iteration t, which counts from 1."""
        if not self.decays:
            return self.first
        return self.first / (np.sqrt(t) if self.by_root else t)


class Table(NamedTuple):
    """The step sizes of TABLE_LENGTH iterations, which `Formula.fill` writes. One compiled loop serves all formulas."""

    step_sizes: np.ndarray

    def step_size(self, t: int) -> float:
        """Return the step size of iteration t, which must be among those that were last filled in."""
        return self.step_sizes[(t - 1) % TABLE_LENGTH]


# The step sizes of one run. Numba compiles it into the loop.
Schedule = PowerLaw | Table


class Formula(NamedTuple):
    """A schedule that multiplies α by the formula `text`. It may use t, and the `variables`."""

    text: str
    variables: Mapping[str, float]

    def fill(self, table: Table, alpha: float, t: int) -> int:
        """Write the step sizes around iteration t into `table`, and return the last iteration for which it serves.

        Raises:
            OptionError: The formula gives no step size at t itself.
        """
        first = t - (t - 1) % TABLE_LENGTH
        factors = self._factors(np.arange(first, first + TABLE_LENGTH))
        table.step_sizes[:] = alpha * factors
        # A fault further on matters only if the run gets there.
        faults = t + np.flatnonzero(~_is_valid(factors[t - first :]))
        if faults.size and faults[0] == t:
            raise self._fault(t, factors[t - first])
        return int(faults[0] if faults.size else first + TABLE_LENGTH) - 1

    def check(self) -> None:
        """Raise an OptionError if it needs a T that the run does not have, or is seen to give no step size up to T."""
        if "T" not in self.variables and re.search(r"\bT\b", self.text):
            cause = "T, the last iteration, is not known in advance; give the budget in epochs or iterations"
            raise OptionError("schedule", cause)
        last = self.variables.get("T", 1)
        iterations = np.linspace(1, last, int(min(last, CHECKED_ITERATIONS))).round()
        factors = self._factors(iterations)
        if (faults := np.flatnonzero(~_is_valid(factors))).size:
            raise self._fault(iterations[faults[0]], factors[faults[0]])

    def _factors(self, iterations: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(compute(self.text, {**self.variables, "t": iterations}), iterations.shape)

    def _fault(self, t: float, factor: float) -> OptionError:
        cause = f"{self.text} is {factor:g} at t = {t:.0f}, but it must be finite and not negative"
        return OptionError("schedule", cause)


def _is_valid(factors: np.ndarray) -> np.ndarray:
    return np.isfinite(factors) & (factors >= 0)


class NamedSchedule(NamedTuple):
    """What the `schedule` of a spec stands for.

    Attributes:
        formula: The step size, as `zorun list` and messages show it.
        make: Makes the schedule of a run from the spec's α and the weight λ of the problem's ℓ₂ penalty.
        needs_l2: Whether a problem without that penalty must be refused.
        default_alpha: The α to use where the spec gives none. With None, the method's own or the default grid is used.
    """

    formula: str
    make: Callable[[float, float], Schedule]
    needs_l2: bool = False
    default_alpha: float | None = None


SCHEDULES = {
    "constant": NamedSchedule("α", lambda alpha, l2: PowerLaw(alpha)),
    "inverse": NamedSchedule("α/t", lambda alpha, l2: PowerLaw(alpha, decays=True)),
    "inverse-sqrt": NamedSchedule("α/√t", lambda alpha, l2: PowerLaw(alpha, decays=True, by_root=True)),
    "strongly-convex": NamedSchedule(
        "α/(λt)", lambda alpha, l2: PowerLaw(alpha / l2, decays=True), needs_l2=True, default_alpha=1.0
    ),
}


def read_schedule(given: object) -> str:
    """Return the name of the schedule that the user has `given`, or its formula without spaces.

    Raises:
        OptionError: It is neither.
    """
    text = str(given).strip()
    if text.lower() in SCHEDULES:
        return text.lower()
    if isinstance(given, str):
        with suppress(ValueError), np.errstate(all="ignore"):
            compute(text, dict.fromkeys(("t", *VARIABLES), 1))
            return "".join(text.split())
    advice = f"A formula in t, {', '.join(VARIABLES)}, such as 1/t^0.75, works too."
    if text.count("(") != text.count(")"):
        advice = "Within a list, a formula that has a comma needs quotes."
    raise OptionError("schedule", f"{unknown('value', text, SCHEDULES)} ({advice})")
