"""The names of curves, and the columns that their swept settings get in the log."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from zorun.metrics import RUN_COLUMNS
from zorun.text import ALL_DIGITS, hyphenated, show, show_among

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
        is_optional: Whether the label is unique without it, so that a spec may leave it out when it names the curve.
    """

    column: str
    text: str
    is_of_problem: bool = False
    is_optional: bool = False

    def __str__(self) -> str:
        return f"{self.column} = {self.text}"


@dataclass(frozen=True)
class CurveName:
    """The parts of a curve's label. Legends and tables are made from these too, and never by parsing the label.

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

    @property
    def short_label(self) -> str:
        """Another spelling by which a spec may name the curve: without optional settings, and with vectors as "0-1"."""
        required = [each for each in self.settings if not each.is_optional]
        return ", ".join([self.base, *(hyphenated(str(each)) for each in required)])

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
        entry: What identifies the entry of the spec that it comes from.
    """

    base: str
    tau: int
    settings: dict[Setting, object]
    swept: tuple[Setting, ...]
    entry: Hashable


def name_curves(curves: Sequence[CurveSettings], metrics: Collection[str]) -> list[tuple[CurveName, dict[str, object]]]:
    """Return the name of each of the `curves`, with its values in the log's columns of settings.

    A name shows the swept settings, and any others that tell two curves apart. No such column takes the name of one
    of the `metrics`.
    """
    required = _required_settings(curves)
    shown = _with_differences_of_entries(curves, required)
    reserved = {*RUN_COLUMNS, *metrics}
    columns = _column_names([key for keys in shown for key in keys], reserved)
    values: dict[Hashable, dict[str, object]] = defaultdict(dict)
    for curve, key in itertools.product(curves, columns):
        values[curve.base, key][repr(curve.settings.get(key))] = curve.settings.get(key)
    named = []
    for curve, keys, required_keys in zip(curves, shown, required, strict=True):
        own = {key: value for key, value in curve.settings.items() if key in columns}
        texts = {key: show_among(value, values[curve.base, key].values()) for key, value in own.items()}
        settings = [
            LabelSetting(columns[key], texts[key], _is_of_problem(key), key not in required_keys) for key in keys
        ]
        cells = {columns[key]: _cell(own[key], texts[key]) for key in columns if key in own}
        cells = {column: cell for column, cell in cells.items() if column not in reserved}
        named.append((CurveName(curve.base, tuple(settings)), cells))
    return named


def _required_settings(curves: Sequence[CurveSettings]) -> list[list[Setting]]:
    """Return, for each curve, its swept settings and those without which another curve would have its label."""
    shown = [list(curve.swept) for curve in curves]
    same_label = defaultdict(list)
    for k, curve in enumerate(curves):
        same_label[curve.base, curve.tau, _values(curve, curve.swept)].append(k)
    for group in same_label.values():
        differing = _differences([curves[k] for k in group])
        for k in group:
            shown[k] += [key for key in differing if key in curves[k].settings and key not in shown[k]]
    return shown


def _with_differences_of_entries(curves: Sequence[CurveSettings], required: list[list[Setting]]) -> list[list[Setting]]:
    """Return each curve's `required` settings, and then those that tell its entry from one with a sweep of its own.

    Entries that have one curve each, and sweep the same settings, are one sweep written out, as in a tuned spec.
    """
    shown = [list(keys) for keys in required]
    on_all = {curve.base: set(filter(_is_of_problem, curve.swept)) for curve in curves}
    for curve in curves:
        on_all[curve.base] &= set(curve.swept)
    same_problem = defaultdict(list)
    for k, curve in enumerate(curves):
        same_problem[curve.base, _values(curve, sorted(on_all[curve.base]))].append(k)
    for group in same_problem.values():
        members = [curves[k] for k in group]
        entries = {curve.entry for curve in members}
        points = {(curve.entry, _values(curve, curve.swept)) for curve in members}
        is_one_sweep = len(points) == len(entries) and len({frozenset(curve.swept) for curve in members}) == 1
        if len(entries) == 1 or is_one_sweep:
            continue
        swept = [key for curve in members for key in curve.swept]
        differing = list(dict.fromkeys([*swept, *_differences(members)]))
        if not _are_told_apart(members, differing):
            differing.append(ALPHA)
        if _are_told_apart(members, differing):
            for k in group:
                shown[k] += [key for key in differing if key in curves[k].settings and key not in shown[k]]
    return shown


def _values(curve: CurveSettings, keys: Sequence[Setting]) -> tuple[str, ...]:
    return tuple(show(curve.settings.get(key), ALL_DIGITS) for key in keys)


def _are_told_apart(curves: Sequence[CurveSettings], keys: Sequence[Setting]) -> bool:
    return len({(curve.tau, _values(curve, keys)) for curve in curves}) == len(curves)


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
    """Return a setting's cell in the log, given its `text` in the label. Programs select vectors there as "0-0.3"."""
    return value if type(value) in (int, float, bool, str) else hyphenated(text)
