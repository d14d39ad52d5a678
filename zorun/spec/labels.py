"""The names of curves, and the columns that their swept settings get in the log."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from zorun.metrics import RUN_COLUMNS
from zorun.text import ALL_DIGITS, show, show_among

PROBLEM_PARTS = ("dataset", "problem")

# A setting is a role with one of its options, such as ("method", "mu"), or ("", key) for a key of the spec.
Setting = tuple[str, str]
TAU: Setting = ("", "tau")
ALPHA: Setting = ("", "alpha")


@dataclass(frozen=True)
class LabelSetting:
    """A setting that a curve's label shows, such as "mu = 0.1".

    Attributes:
        column: Its column in the log.
        text: Its value, as the label has it.
        is_of_problem: Whether it belongs to the problem or the data set.
    """

    column: str
    text: str
    is_of_problem: bool = False

    def __str__(self) -> str:
        return f"{self.column} = {self.text}"


@dataclass(frozen=True)
class CurveName:
    """The parts of a curve's label. Legends and tables are made from these too.

    Attributes:
        base: The label that the spec gives its entry, or else the method's title.
        settings: The settings that follow the base.
    """

    base: str
    settings: tuple[LabelSetting, ...] = ()

    @property
    def label(self) -> str:
        """The whole label, such as "RSGF, mu = 0.1"."""
        return ", ".join([self.base, *map(str, self.settings)])

    def without(self, *columns: str | None) -> "CurveName":
        """Return the name without the settings of these `columns`."""
        return CurveName(self.base, tuple(each for each in self.settings if each.column not in columns))

    def without_problem(self) -> "CurveName":
        """Return the name without the settings of the problem and the data set."""
        return CurveName(self.base, tuple(each for each in self.settings if not each.is_of_problem))

    def without_own(self, *columns: str) -> "CurveName":
        """Return the name without the settings of these `columns`, but with all those of the problem and data set."""
        kept = [each for each in self.settings if each.is_of_problem or each.column not in columns]
        return CurveName(self.base, tuple(kept))


class CurveSettings(NamedTuple):
    """All that a curve's name could show.

    Attributes:
        base: The start of its label.
        tau: Its minibatch size. Curves that differ in this may share a label.
        settings: The value of each of its settings.
        swept: The settings that its label shows in any case.
    """

    base: str
    tau: int
    settings: dict[Setting, object]
    swept: tuple[Setting, ...]


def name_curves(curves: Sequence[CurveSettings], metrics: Collection[str]) -> list[tuple[CurveName, dict[str, object]]]:
    """Return the name of each of the `curves`, with its values in the log's columns of settings.

    A name shows the swept settings, and any others that tell two curves apart. No such column takes the name of one
    of the `metrics`.
    """
    shown = _shown_settings(curves)
    reserved = {*RUN_COLUMNS, *metrics}
    columns = _column_names([key for keys in shown for key in keys], reserved)
    values: dict[Hashable, dict[str, object]] = defaultdict(dict)
    for curve, key in itertools.product(curves, columns):
        values[curve.base, key][repr(curve.settings.get(key))] = curve.settings.get(key)
    named = []
    for curve, keys in zip(curves, shown, strict=True):
        own = {key: value for key, value in curve.settings.items() if key in columns}
        texts = {key: show_among(value, values[curve.base, key].values()) for key, value in own.items()}
        settings = [LabelSetting(columns[key], texts[key], _is_of_problem(key)) for key in keys]
        cells = {columns[key]: _cell(own[key], texts[key]) for key in columns if key in own}
        cells = {column: cell for column, cell in cells.items() if column not in reserved}
        named.append((CurveName(curve.base, tuple(settings)), cells))
    return named


def _shown_settings(curves: Sequence[CurveSettings]) -> list[list[Setting]]:
    """Return the settings that each curve's label shows.

    They are those that any curve with its base sweeps, and then those without which another would have its label.
    """
    swept: dict[str, list[Setting]] = defaultdict(list)
    for curve in curves:
        swept[curve.base] += [key for key in curve.swept if key not in swept[curve.base]]
    same_label = defaultdict(list)
    for k, curve in enumerate(curves):
        values = tuple(show(curve.settings.get(key), ALL_DIGITS) for key in swept[curve.base])
        same_label[curve.base, curve.tau, values].append(k)
    shown = {}
    for group in same_label.values():
        differing = _differences([curves[k] for k in group])
        for k in group:
            keys = dict.fromkeys([*curves[k].swept, *swept[curves[k].base], *differing])
            shown[k] = [key for key in keys if key in curves[k].settings]
    return [shown[k] for k in range(len(curves))]


def _differences(curves: list[CurveSettings]) -> list[Setting]:
    """Return the settings that tell `curves` apart.

    If a whole part differs, such as the problem, its options are left out. α counts only if nothing else differs.
    """
    keys = dict.fromkeys(key for curve in curves for key in curve.settings)
    differing = [key for key in keys if len({repr(curve.settings.get(key)) for curve in curves}) > 1]
    whole_roles = {option for role, option in differing if not role}
    differing = [(role, option) for role, option in differing if role not in whole_roles]
    return [key for key in differing if key != ALPHA] or differing


def _is_of_problem(setting: Setting) -> bool:
    role, option = setting
    return (role or option) in PROBLEM_PARTS


def _column_names(settings: list[Setting], reserved: set[str]) -> dict[Setting, str]:
    """Return each setting's column. An option whose name is `reserved` or ambiguous gets its role: "method.l2"."""
    unique = list(dict.fromkeys(settings))
    options = [option for _, option in unique]
    names = {}
    for role, option in unique:
        is_taken = option in reserved or options.count(option) > 1
        names[role, option] = f"{role}.{option}" if role and is_taken else option
    return names


def _cell(value: object, text: str) -> object:
    """Return a setting's cell in the log, given its `text` in the label."""
    return value if type(value) in (int, float, bool, str) else text
