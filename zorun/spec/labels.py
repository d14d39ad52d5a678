"""The names of curves, and the columns that their swept settings get in the log."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from zorun.spec.schema import AXES, METRICS
from zorun.text import show

RESERVED = {"label", "method", "tau", "alpha", "seed", "status", "reason", *AXES, *METRICS}

# The part that a setting belongs to and its option, or ("", key) for a key of the spec.
Setting = tuple[str, str]


class Draft(NamedTuple):
    base: str
    tau: int
    settings: dict[Setting, Any]
    swept: tuple[Setting, ...]


def name_curves(drafts: Sequence[Draft]) -> list[tuple[str, dict[str, Any]]]:
    """Each curve's label and columns. A label adds the swept settings, and any that tell two curves apart."""
    shown = [list(draft.swept) for draft in drafts]
    twins = defaultdict(list)
    for k, draft in enumerate(drafts):
        twins[draft.base, draft.tau, *(show(draft.settings[key]) for key in draft.swept)].append(k)
    for group in (group for group in twins.values() if len(group) > 1):
        keys = dict.fromkeys(key for k in group for key in drafts[k].settings)
        differing = [key for key in keys if len({repr(drafts[k].settings.get(key)) for k in group}) > 1]
        named_parts = {option for part, option in differing if not part}
        differing = [key for key in differing if key[0] not in named_parts]
        differing = [key for key in differing if key != ("", "alpha")] or differing
        for k in group:
            shown[k] += [key for key in differing if key in drafts[k].settings and key not in shown[k]]
    columns = _column_names([key for keys in shown for key in keys])
    return [
        (
            draft.base + "".join(suffix(columns[key], draft.settings[key]) for key in keys),
            {
                name: _cell(draft.settings[key])
                for key, name in columns.items()
                if key in draft.settings and name not in RESERVED
            },
        )
        for draft, keys in zip(drafts, shown, strict=True)
    ]


def suffix(column: str, value: Any) -> str:
    return f", {column} = {show(value)}"


def _column_names(settings: list[Setting]) -> dict[Setting, str]:
    unique = list(dict.fromkeys(settings))
    options = [option for _, option in unique]
    return {
        (part, option): f"{part}.{option}" if part and (option in RESERVED or options.count(option) > 1) else option
        for part, option in unique
    }


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float, bool) else show(value)
