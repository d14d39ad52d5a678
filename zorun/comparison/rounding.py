"""Rounds a mean and its error to the digits that the error justifies."""

import math
from typing import NamedTuple


class RoundedNumber(NamedTuple):
    """The number (value ± error)·10^power. `value` and `error` are digits, and `error` is empty if there is none."""

    value: str
    error: str = ""
    power: int = 0

    def text(self) -> str:
        """Return the number as plain text, such as "(1.23 ± 0.03)e5"."""
        return self._format("±", f"e{self.power}")

    def formula(self) -> str:
        """Return the number for LaTeX's mathematics mode, without the dollar signs."""
        return self._format(r"\pm", rf"{{\cdot}}10^{{{self.power}}}")

    def _format(self, plus_minus: str, power_suffix: str) -> str:
        if not self.error:
            return self.value + power_suffix if self.power else self.value
        both = f"{self.value} {plus_minus} {self.error}"
        return f"({both}){power_suffix}" if self.power else both


def rounded(value: float, error: float) -> RoundedNumber:
    """Round `error` to one digit, or to two if the first is 1, and `value` to the same decimal place.

    If there is no error, or it lies beyond the eighth digit of the value, the value gets four digits and no error.
    """
    has_error = 0 < error < math.inf and error > 1e-8 * abs(value)
    # The first and the last digit are given by their powers of ten.
    if has_error:
        first_digit = _exponent(max(abs(value), error))
        last_digit = _exponent(error)
        if f"{error:.1e}".startswith("1"):
            last_digit -= 1
    elif value:
        first_digit = _exponent(abs(value))
        last_digit = first_digit - 3
    else:
        return RoundedNumber("0")
    power = 0 if -4 < first_digit < 5 and last_digit <= 0 else first_digit
    decimals = max(power - last_digit, 0)
    return RoundedNumber(_digits(value, power, decimals), _digits(error, power, decimals) if has_error else "", power)


def _exponent(number: float) -> int:
    """Return the power of ten of the first digit of `number`, after rounding it to two digits."""
    return int(f"{number:.1e}".split("e")[1])


def _digits(number: float, power: int, decimals: int) -> str:
    """Return `number` / 10^power with so many `decimals`."""
    # The exponent is shifted in the text, because 10^power itself may be out of the range of a float.
    mantissa, exponent = f"{number:.16e}".split("e")
    scaled = float(f"{mantissa}e{int(exponent) - power}")
    return f"{round(scaled, decimals) + 0.0:.{decimals}f}"  # Adding 0.0 turns −0.0 into 0.0.
