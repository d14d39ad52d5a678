"""Which curves a figure shows, as the `curves` key of a spec's `plot` asks."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from zorun.claims.curve import NotRun
from zorun.claims.selection import matches
from zorun.errors import InputError, unknown
from zorun.spec.fields import Selector
from zorun.spec.plot import Appearance, curve_aliases
from zorun.store.results import CURVE_AND_ALPHA, Results
from zorun.text import folded, show


def select_curves(results: Results, rows: pd.DataFrame, appearance: Appearance) -> pd.DataFrame:
    """Return those `rows` of the log of `results` that belong to the curves in `appearance.curves`, in that order.

    Raises:
        InputError: If an item of `appearance.curves` matches no curve.
    """
    if appearance.curves is None:
        return rows
    first_rows = rows.drop_duplicates(CURVE_AND_ALPHA).to_dict("records")
    selected = []
    for wanted in appearance.curves:
        found = [row for row in first_rows if _is_wanted(results, row, wanted)]
        if not found:
            known = dict.fromkeys(results.names[row["label"]].without_problem().label for row in first_rows)
            reason = unknown("curve", wanted, known) if isinstance(wanted, str) else f"no curve has {show(wanted)}"
            raise cannot_plot(results, reason)
        selected += found
    return pd.DataFrame(selected)[CURVE_AND_ALPHA].drop_duplicates().merge(rows, sort=False)


def cannot_plot(results: Results, reason: str) -> InputError:
    """Return the error that says why a figure of `results` cannot be drawn."""
    return InputError(f"{results.folder}: cannot plot: {reason}")


def _is_wanted(results: Results, row: Mapping[Hashable, Any], wanted: str | Selector) -> bool:
    """Return whether the curve of this `row` of the log matches `wanted`, which is a name or a mapping of settings."""
    if isinstance(wanted, str):
        return folded(wanted) in curve_aliases(results.names[row["label"]], row["method"])
    cells = {str(column).lower(): cell for column, cell in row.items()}
    for column in wanted:
        if column not in cells:
            raise cannot_plot(results, unknown("column", column, cells))
    short = cells | {"label": results.names[row["label"]].short_label}
    facts = results.curve(row["label"], row["tau"]).facts
    try:
        return any(
            all(matches(key, each[key], value, facts) for key, value in wanted.items()) for each in (cells, short)
        )
    except NotRun as error:
        raise cannot_plot(results, str(error)) from None
