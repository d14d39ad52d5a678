"""The table of a log's curves, with a row of settings for each. Figures, claims and `compare` all select from it.

A curve is wanted by a name, such as its label or its method, or by a selector. That maps columns of the log to the
wanted values, as in `{method: mistp, tau: [1, n]}`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from zorun.errors import InputError, unknown
from zorun.formulas import evaluate
from zorun.spec.labels import CurveName
from zorun.spec.plot import curve_aliases
from zorun.store.results import CURVE_AND_ALPHA, Results, old_cell
from zorun.text import folded, show

Key = TypeVar("Key")


class CurveRow(NamedTuple):
    """The settings of one curve at one α.

    Attributes:
        name: The parts of its label.
        aliases: The names by which a user may refer to it, `folded`, and the most exact first.
        cells: Its first row of the log, by the columns' names in lower case.
        facts: What is known of its problem, such as `n` and `d`.
    """

    name: CurveName
    aliases: list[str]
    cells: dict[str, Any]
    facts: Mapping[str, float | None]

    def cell(self, column: str) -> Any:
        """Return its value in this `column`. Raise an `InputError` if the log has none of that name."""
        if column not in self.cells:
            raise InputError(unknown("column", column, self.cells))
        return self.cells[column]

    def matches(self, wanted: str | Mapping[str, object]) -> bool:
        """Return whether this curve has the `wanted` name, or all the values of the `wanted` selector."""
        if isinstance(wanted, str):
            return folded(wanted) in self.aliases
        return all(self._has(column, value) for column, value in wanted.items())

    def _has(self, column: str, wanted: object) -> bool:
        """`wanted` is a value, a formula of n and d such as "n/2", or a list of which any item may match."""
        if isinstance(wanted, list):
            return any(self._has(column, item) for item in wanted)
        value = self.cell(column)
        if pd.isna(value):
            return False  # Only other curves have this setting.
        if isinstance(wanted, str) and not isinstance(value, str) and wanted.lower() != "none":
            sizes = {name: size for name in ("n", "d") if (size := self.facts.get(name)) is not None}
            try:
                wanted = evaluate(wanted, sizes)
            except ValueError as error:
                raise InputError(f"{column}: {error}") from None
        if column == "schedule":
            value, wanted = (f"schedule = {''.join(str(each).split())}" for each in (value, wanted))
        if isinstance(wanted, int | float) and {type(value), type(wanted)} <= {int, float}:
            return math.isclose(value, wanted, rel_tol=1e-9)
        return folded(show(value)) in (folded(show(wanted)), folded(old_cell(show(wanted))))


def curve_table(results: Results, rows: pd.DataFrame) -> dict[tuple[str, int, float], CurveRow]:
    """Return the settings of each curve in these `rows` of the log of `results`, by its label, τ and α."""
    table = {}
    for first in rows.drop_duplicates(CURVE_AND_ALPHA).to_dict("records"):
        label, tau, alpha = (first[column] for column in CURVE_AND_ALPHA)
        name = results.names[label]
        cells = {str(column).lower(): cell for column, cell in first.items()}
        aliases = curve_aliases(name, first["method"])
        table[label, tau, alpha] = CurveRow(name, aliases, cells, results.curve(label, tau).facts)
    return table


def select_curves(table: Mapping[Key, CurveRow], wanted: Sequence[str | Mapping[str, object]]) -> list[Key]:
    """Return the keys of the curves in `table` that match any item of `wanted`, in the order of the items.

    Raises:
        InputError: If an item matches no curve.
    """
    selected = []
    for item in wanted:
        found = [key for key, row in table.items() if row.matches(item)]
        if not found:
            if not isinstance(item, str):
                raise InputError(f"no curve has {describe_selector(item)}")
            known = dict.fromkeys(row.name.without_problem().label for row in table.values())
            raise InputError(unknown("curve", item, known))
        selected += found
    return list(dict.fromkeys(selected))


def describe_selector(selector: Mapping[str, object]) -> str:
    """Return a selector as text, such as "method = mistp, tau = 10"."""
    return ", ".join(f"{column} = {show(wanted)}" for column, wanted in selector.items())
