"""The names of curves, and the columns that their swept settings get in the log."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from zorun.metrics import RUN_COLUMNS
from zorun.text import show

PROBLEM_PARTS = ("dataset", "problem")

# The part that a setting belongs to and its option, or ("", key) for a key of the spec.
Setting = tuple[str, str]
TAU: Setting = ("", "tau")


@dataclass(frozen=True)
class LabelSetting:
    """A setting that a curve's label shows."""

    column: str
    text: str
    is_of_problem: bool = False

    def __str__(self) -> str:
        return f"{self.column} = {self.text}"


@dataclass(frozen=True)
class CurveName:
    """What a label is made from. Legends and tables are made from this too, and never from the label."""

    base: str
    settings: tuple[LabelSetting, ...] = ()

    @property
    def label(self) -> str:
        return ", ".join([self.base, *map(str, self.settings)])

    def without(self, *columns: str | None) -> "CurveName":
        return CurveName(self.base, tuple(each for each in self.settings if each.column not in columns))

    def without_problem(self) -> "CurveName":
        return CurveName(self.base, tuple(each for each in self.settings if not each.is_of_problem))

    def without_own(self, *columns: str) -> "CurveName":
        """Without these settings, unless they are the problem's."""
        kept = [each for each in self.settings if each.is_of_problem or each.column not in columns]
        return CurveName(self.base, tuple(kept))


class CurveSettings(NamedTuple):
    base: str
    tau: int
    settings: dict[Setting, Any]
    swept: tuple[Setting, ...]


def name_curves(drafts: Sequence[CurveSettings], metrics: Collection[str]) -> list[tuple[CurveName, dict[str, Any]]]:
    """Each curve's name and columns. A name shows the swept settings, and any that tell two curves apart."""
    shown = _settings_to_show(drafts)
    reserved = {*RUN_COLUMNS, *metrics}
    columns = _column_names([key for keys in shown for key in keys], reserved)
    named = []
    for draft, keys in zip(drafts, shown, strict=True):
        settings = [LabelSetting(columns[key], show(draft.settings[key]), _is_of_problem(key)) for key in keys]
        own_columns = {key: name for key, name in columns.items() if key in draft.settings and name not in reserved}
        cells = {name: _cell(draft.settings[key]) for key, name in own_columns.items()}
        named.append((CurveName(draft.base, tuple(settings)), cells))
    return named


def _settings_to_show(drafts: Sequence[CurveSettings]) -> list[list[Setting]]:
    shown = [list(draft.swept) for draft in drafts]
    twins = defaultdict(list)
    for k, draft in enumerate(drafts):
        swept_values = tuple(show(draft.settings[key]) for key in draft.swept)
        twins[draft.base, draft.tau, swept_values].append(k)
    for group in twins.values():
        differing = _differences([drafts[k] for k in group])
        for k in group:
            shown[k] += [key for key in differing if key in drafts[k].settings and key not in shown[k]]
    return shown


def _differences(twins: list[CurveSettings]) -> list[Setting]:
    """A part that differs as a whole stands for its options, and α counts only if nothing else differs."""
    keys = dict.fromkeys(key for draft in twins for key in draft.settings)
    differing = [key for key in keys if len({repr(draft.settings.get(key)) for draft in twins}) > 1]
    whole_parts = {option for part, option in differing if not part}
    differing = [(part, option) for part, option in differing if part not in whole_parts]
    return [key for key in differing if key != ("", "alpha")] or differing


def _is_of_problem(setting: Setting) -> bool:
    part, option = setting
    return (part or option) in PROBLEM_PARTS


def _column_names(settings: list[Setting], reserved: set[str]) -> dict[Setting, str]:
    unique = list(dict.fromkeys(settings))
    options = [option for _, option in unique]
    names = {}
    for part, option in unique:
        is_taken = option in reserved or options.count(option) > 1
        names[part, option] = f"{part}.{option}" if part and is_taken else option
    return names


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float, bool) else show(value)
