"""The table of methods × problems, whose numbers have the digits that their errors justify."""

import math
from collections.abc import Sequence

import pandas as pd

from zorun.comparison.finals import FinalValue
from zorun.spec.plot import WIDTHS
from zorun.tables.formats import Number, Table, one_line

BOLD_TYPE = "Bold marks the best, and any within seed noise of it (paired, 95%)."


def results_table(finals: Sequence[FinalValue], notes: Sequence[str], inches: float | None) -> Table:
    """Return the table of the `finals`, with a row for each method and a column for each problem.

    Its caption ends with the `notes`. Its LaTeX fits into so many `inches`, which are a page's by default.
    """
    metrics = {final.problem: final.metric for final in finals}
    if len(set(metrics.values())) > 1:
        quantity, headings = "value", [f"{problem} ({metric})" for problem, metric in metrics.items()]
    else:
        quantity, headings = finals[0].metric.replace("_", " "), list(metrics)
    cells = {
        (final.label, final.problem): final.lost or rounded(final.mean, final.standard_error, final.is_best)
        for final in finals
    }
    rows = [
        [one_line(label), *(cells.get((label, problem), "–") for problem in metrics)]
        for label in dict.fromkeys(final.label for final in finals)
    ]
    caption = f"The final {quantity}: the mean over the seeds ± its standard error. {BOLD_TYPE}"
    return Table(
        pd.DataFrame(rows, columns=["method", *map(one_line, headings)]),
        caption=[caption, *map(one_line, notes)],
        latex_note="Mean ± standard error over the seeds.",
        inches=inches or WIDTHS["page"],
    )


def rounded(value: float, error: float, is_bold: bool = False) -> Number:
    """Round `error` to one digit, or to two if the first is 1, and `value` to the same place: "(1.23 ± 0.03)e5".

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
        return Number("0", "0", is_bold)
    power = 0 if -4 < first_digit < 5 and last_digit <= 0 else first_digit
    decimals = max(power - last_digit, 0)

    text = _digits(value, power, decimals)
    if has_error:
        both = f"{text} ± {_digits(error, power, decimals)}"
        text = f"({both})" if power else both
    formula = text.replace("±", r"\pm")
    if power:
        return Number(f"{text}e{power}", rf"{formula}{{\cdot}}10^{{{power}}}", is_bold)
    return Number(text, formula, is_bold)


def _exponent(number: float) -> int:
    """Return the power of ten of the first digit of `number`, after rounding it to two digits."""
    return int(f"{number:.1e}".split("e")[1])


def _digits(number: float, power: int, decimals: int) -> str:
    """Return `number` / 10^power with so many `decimals`."""
    # The exponent is shifted in the text, because 10^power itself may be out of the range of a float.
    mantissa, exponent = f"{number:.16e}".split("e")
    scaled = float(f"{mantissa}e{int(exponent) - power}")
    return f"{round(scaled, decimals) + 0.0:.{decimals}f}"  # Adding 0.0 turns −0.0 into 0.0.
