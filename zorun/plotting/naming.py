"""Sorting a figure's curves into panels and legend entries, and naming each of those.

The names are a table, with a row for each line and cells such as "MiSTP", "τ = 10" and "α = 0.1". The columns that
all lines share go to the figure's title, those that the lines of each panel share go to the panels' titles, and the
rest go to the legend.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from zorun.plotting.style import axis_title
from zorun.spec.plot import SPLIT_BY_PROBLEM, Plot, curve_aliases
from zorun.stats.curves import unsuccessful_runs_text
from zorun.store.results import CURVE, Results
from zorun.text import folded, show_among

log = logging.getLogger(__name__)

# The column of the method's name, or of the label that the spec gave it. No column of a log can have this name.
METHOD = ""


@dataclass
class Line:
    """One line of a figure. Lines in different panels with the same `entry` share it, and have one style.

    Attributes:
        rows: Its rows of the log.
        panel: Its value of each setting that the figure is split by, as text.
        panel_title: The title of its panel.
        entry: Its text in the legend.
    """

    rows: pd.DataFrame
    panel: tuple[str, ...]
    panel_title: str = ""
    entry: str = ""


class Naming(NamedTuple):
    """The `lines` of a figure, panel by panel, and the `details` that go to its title."""

    lines: list[Line]
    details: list[str]


def name_lines(results: Results, rows: pd.DataFrame, plot: Plot, x: str, splits: Sequence[str]) -> Naming:
    """Divide these `rows` of the log of `results` into lines, and name them.

    `x` is the column on the x axis of the figure that `plot` describes. Each value of the `splits` gets a panel.
    """
    lines = list(_lines(results, rows, x, splits))
    values = {column: rows[column].unique() for column in ("tau", "alpha", *splits) if column in rows}
    names = pd.DataFrame([_name(results, line.rows, (x, *splits), values) for line in lines]).fillna("")
    names = names[sorted(names, key=lambda column: (column == "alpha", column == "tau"))]
    panels = pd.factorize(pd.Series([line.panel for line in lines]))[0]

    in_title = _shared(names)
    by_panel = names.drop(columns=in_title).groupby(panels).nunique()
    # Where the colours stand for the methods, the legend must name them.
    in_panels = [each for each in by_panel if by_panel[each].max() == 1 and (each != METHOD or plot.colour == "curve")]
    in_legend = [column for column in names if column not in (*in_title, *in_panels)]
    keys = _keys_of_entries(names[in_legend], panels)

    for _, members in names.groupby(panels):
        own = [lines[k] for k in members.index]
        texts = []
        for split in splits:
            if split in ("method", "label") and METHOD in _shared(members):
                texts.append(members[METHOD].iloc[0])
            elif split != SPLIT_BY_PROBLEM:
                texts.append(_setting(results, split, own[0].rows, values))
        for line in own:
            line.panel_title = _joined(dict.fromkeys([*texts, *members[in_panels].iloc[0]]))

    entries = []
    for _, members in names.groupby(keys, sort=False):
        # An entry also shows τ and α if they turn out to be the same in all of its panels.
        shown = [column for column in _shared(members) if column in (*keys, *in_legend)]
        first = members.iloc[0]
        entries.append(_Entry([lines[k] for k in members.index], _joined(first[shown]), first[keys]))
    _set_entries(results, entries, plot.names)

    is_method_named = METHOD in keys or names[METHOD].iloc[0].lower() in results.title.lower()
    return Naming(lines, [names[column].iloc[0] for column in in_title if column != METHOD or not is_method_named])


def problem_titles(results: Results) -> dict[str, str]:
    """Return, for each label, the settings that tell its problem from the others, such as "f = sphere, dim = 2"."""
    return {
        label: ", ".join(str(setting) for setting in name.settings if setting.is_of_problem)
        for label, name in results.names.items()
    }


def value_text(results: Results, column: str, row: pd.Series, others: Iterable[object]) -> str:
    """Return the value of `column` in a `row` of the log as its label has it, or else as told from the `others`."""
    in_label = {setting.column: setting.text for setting in results.names[row["label"]].settings}
    return in_label[column] if column in in_label and column != "alpha" else show_among(row[column], others)


def _lines(results: Results, rows: pd.DataFrame, x: str, splits: Sequence[str]) -> Iterator[Line]:
    """Yield the lines of each panel. Rows that differ only in the setting on the x axis make one line."""
    problems = problem_titles(results)
    labels = {label: name.without(x, *splits).label for label, name in results.names.items()}
    by = [rows["label"].map(problems) if split == SPLIT_BY_PROBLEM else rows[split] for split in splits]
    for panel, own in rows.groupby(by, sort=False, dropna=False) if by else [((), rows)]:
        keys = [own["label"].map(labels)]
        if x != "tau":
            keys.append(own["tau"])
        if x != "alpha" and own.groupby(CURVE)["alpha"].nunique().max() > 1:
            keys.append(own["alpha"])
        for _, line_rows in own.groupby(keys, sort=False):
            yield Line(line_rows, tuple(map(str, panel)))


def _name(
    results: Results, rows: pd.DataFrame, shown_elsewhere: Sequence[str], values: Mapping[str, Iterable[object]]
) -> dict[str, str]:
    """Return the row of the table of names for the line with these `rows`. `values` has all the figure's τ and α."""
    record = results.curve(*rows[CURVE].iloc[0])
    name = results.names[record.label].without(*shown_elsewhere)
    cells = {METHOD: name.base} | {setting.column: str(setting) for setting in name.settings}
    n = record.facts.get("n")
    # A black box has no minibatches, so its τ means nothing. A method without a step size has α = 0.
    for column in ["alpha"] if n == 1 else ["tau", "alpha"]:
        if rows[column].iloc[0] and rows[column].nunique() == 1 and column not in shown_elsewhere:
            cells[column] = _setting(results, column, rows, values)
    if len(results.sizes) > 1 and "tau" in cells and record.tau == n:
        # The full batch has one name on problems of all sizes.
        cells["tau"] = "τ = n"
    return cells


def _setting(results: Results, column: str, rows: pd.DataFrame, values: Mapping[str, Iterable[object]]) -> str:
    return f"{axis_title(results, column)} = {value_text(results, column, rows.iloc[0], values[column])}"


def _shared(names: pd.DataFrame) -> list[str]:
    return [column for column in names if names[column].nunique() == 1]


def _joined(cells: Iterable[str]) -> str:
    return ", ".join(filter(None, cells))


def _keys_of_entries(names: pd.DataFrame, panels: Iterable[int]) -> list[str]:
    """Return the columns of `names` that tell the entries of the legend apart.

    τ and α may differ from panel to panel within an entry, unless they tell two lines of a panel apart.
    """
    keys = [column for column in names if column not in ("tau", "alpha")]
    for column in ("tau", "alpha"):
        if column in names and names[keys].set_axis(list(panels)).reset_index().duplicated().any():
            keys.append(column)
    has_empty_entry = (names[keys] == "").all(axis=1).any()
    return [METHOD, *keys] if has_empty_entry else keys


class _Entry(NamedTuple):
    """An entry of the legend: its `lines`, its `text`, and the cells of its name that tell it from the others."""

    lines: list[Line]
    text: str
    keys: pd.Series


def _set_entries(results: Results, entries: Sequence[_Entry], new_names: Mapping[str, str]) -> None:
    """Set the `entry` of each line, with the user's `new_names`, and with a count of the runs that were lost."""
    words, texts = zip(*(_renamed(results, entry, new_names) for entry in entries), strict=True)
    for word in new_names:
        if word not in words:
            log.warning("%s: no curve is called '%s', so `names` renames nothing for it", results.folder, word)
    uses = Counter(texts)
    for entry, text in zip(entries, texts, strict=True):
        if uses[text] > 1 and text != entry.text:
            text += f" ({entry.text})"
        if lost_runs := unsuccessful_runs_text(pd.concat([line.rows for line in entry.lines])):
            text += f" ({lost_runs})"
        for line in entry.lines:
            line.entry = text


def _renamed(results: Results, entry: _Entry, new_names: Mapping[str, str]) -> tuple[str, str]:
    """Return the key of `new_names` that matches `entry`, or "" if none does, and the entry's text after that."""
    first = entry.lines[0].rows.iloc[0]
    *labels, base, method = curve_aliases(results.names[first["label"]], first["method"])
    # A new name for the whole entry or label replaces all of the text.
    for word in (folded(entry.text), folded(_joined(entry.keys)), *labels):
        if word in new_names and word != base:
            return word, new_names[word]
    # A new name for the method is followed by only those settings that tell the entries apart.
    for word in (base, method):
        if word in new_names:
            return word, _joined([new_names[word], *entry.keys.drop(METHOD, errors="ignore")])
    return "", entry.text
