"""Reading the entries under `method`, each with the settings that it has or inherits from the top of the spec.

Everything that needs no data is checked here, so that a fault is found before any download. The `read_` functions are
called once more with the `variables` of the problem, when its data is loaded.
"""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from zorun.engine.setup import Budget
from zorun.errors import OptionError, unknown
from zorun.methods.schedules import read_schedule
from zorun.methods.zeroth_order.direct_search import CARS, DirectSearch
from zorun.options import Count, OptionType, Positive, option_types
from zorun.spec.choices import (
    Choice,
    SpecValue,
    check_run_count,
    fields_of,
    list_items,
    read_choices,
    read_value,
    with_text,
)
from zorun.spec.document import Document, KeyPath
from zorun.spec.fields import BUDGET_AXES
from zorun.spec.load import Spec
from zorun.spec.schema import ENTRY_KEYS, names_itself

# These step sizes are run where neither the spec, the schedule nor the method gives one.
DEFAULT_GRID = [1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5]
SWEEPABLE = ("dataset", "problem", "sampling", "schedule", "average")
# A step size with one of these variables needs the smoothness constants of its problem.
USES_SMOOTHNESS = re.compile(r"\b(L|L_max)\b", re.IGNORECASE)

# The values of the names that a formula may use, or None before the data is loaded.
Variables = Mapping[str, float] | None


class Entry(NamedTuple):
    """One entry under `method`. It has a curve for each combination of the items of its lists.

    Attributes:
        key_path: Where it stands in the spec.
        label: The label that it gives its curves, if any.
        settings: Its value for each of the `ENTRY_KEYS`, which is its own or else the spec's.
        datasets: Its data sets, or one None if it has none.
        problems: Its problems.
        methods: Its method, once for each combination of the swept options.
        samplers: Its sampling schemes.
        schedules: The names or the formulas of its schedules.
        averages: Its values of `average`.
        taus: Its minibatch sizes, which may be formulas.
    """

    key_path: KeyPath
    label: str | None
    settings: dict[str, SpecValue]
    datasets: Sequence[Choice | None]
    problems: list[Choice]
    methods: list[Choice]
    samplers: list[Choice]
    schedules: list[str]
    averages: list[bool]
    taus: list[SpecValue]

    @property
    def swept(self) -> list[str]:
        """The `SWEEPABLE` keys for which it has a list."""
        return [key for key in SWEEPABLE if isinstance(self.settings[key].value, list)]

    def sets_its_own(self, key: str) -> bool:
        """Return whether the entry sets `key` itself, and does not inherit it."""
        return self.settings[key].key_path[:-1] == self.key_path


def read_entries(spec: Spec) -> list[Entry]:
    """Return the entries of `spec`, checked as far as that is possible without the data."""
    items = list_items(spec.document, SpecValue(spec.schema.method, ("method",)))
    entries = [_read_entry(spec, item) for item in items]
    spec.keep_text_of_settings(_setting_types(entries))
    return entries


def _setting_types(entries: list[Entry]) -> dict[str, OptionType]:
    """Return the type of each option of the `entries`, by its names in the log, such as "mu" and "method.mu"."""
    kinds: dict[str, OptionType] = {}
    for entry in entries:
        parts = entry.datasets, entry.problems, entry.samplers, entry.methods
        for role, choices in zip(("dataset", "problem", "sampling", "method"), parts, strict=True):
            for definition in dict.fromkeys(choice.definition for choice in choices if choice):
                for option, kind in option_types(definition).items():
                    kinds[option.lower()] = kinds[f"{role}.{option.lower()}"] = kind
    return {**kinds, **dict.fromkeys(("label", "dataset", "problem", "method"), str)}


def _read_entry(spec: Spec, entry: SpecValue) -> Entry:
    document = spec.document
    fields = fields_of(document, entry)
    shared = {key: SpecValue(getattr(spec.schema, key), (key,)) for key in ENTRY_KEYS}
    settings = {key: fields.pop(key, shared[key]) for key in ENTRY_KEYS}
    label = with_text(document, fields.pop("label"), str) if "label" in fields else None
    if label and not (isinstance(label.value, str | int | float) and str(label.value).strip()):
        raise document.error(label.key_path, "must be some text, and not empty")
    for key in ("problem", "budget"):
        if settings[key].value is None:
            raise document.error((), f"the key '{key}' is missing", at=settings[key].key_path)

    def choices(role: str) -> list[Choice]:
        found = []
        for item in list_items(document, settings[role]):
            own = fields_of(document, item)
            adds_options = not names_itself(role, own) and settings[role] is not shared[role]
            if adds_options and isinstance(shared[role].value, str | dict):
                own = {**fields_of(document, shared[role]), **own}
            found += read_choices(document, spec.folder, role, item.key_path, own)
        return found

    datasets: Sequence[Choice | None] = [None] if settings["dataset"].value is None else choices("dataset")
    problems, samplers = choices("problem"), choices("sampling")
    # The problem's file is imported first, so that a method which imports its helpers cannot change what they draw.
    methods = read_choices(document, spec.folder, "method", entry.key_path, fields)
    schedules = [_read_schedule(document, item) for item in list_items(document, settings["schedule"])]
    averages = _read_values(document, settings["average"], bool, {})
    if settings["tau"].value is None:
        settings["tau"] = settings["tau"]._replace(value="n" if _needs_all_rows(methods[0].definition) else 1)
    _read_values(document, settings["tau"], Count, None)
    alphas = read_alphas(document, settings["alpha"], None, None)
    read_budget(document, settings["budget"], None)
    lists = datasets, problems, methods, samplers, schedules, averages, list_items(document, settings["tau"])
    curves = math.prod(map(len, lists))
    check_run_count(document, entry.key_path, curves * max(len(alphas), 1) * len(spec.schema.seeds))
    # Two labels that look the same are the same, however their accents were saved.
    text = unicodedata.normalize("NFC", str(label.value)) if label else None
    return Entry(entry.key_path, text, settings, *lists)


def _needs_all_rows(method: type) -> bool:
    """Return whether the class `method` chooses its step lengths from the values that it has seen."""
    return not hasattr(method, "step") or issubclass(method, DirectSearch | CARS)


def _read_values(document: Document, setting: SpecValue, kind: OptionType, variables: Variables) -> list[Any]:
    """Return the value of `setting`, or each value in its list, converted to the type `kind`."""
    return [read_value(document, item, kind, variables) for item in list_items(document, setting)]


def _read_schedule(document: Document, item: SpecValue) -> str:
    try:
        return read_schedule(item.value)
    except OptionError as error:
        raise document.error(item.key_path, error.cause) from None


def read_alphas(document: Document, alpha: SpecValue, tau: int | None, variables: Variables) -> list[float]:
    """Return the step sizes that `alpha` gives at this `tau`, or an empty list if the spec gives none.

    `alpha` is a number, a list, or a mapping from τ to either. If `tau` is None, a mapping is only checked.
    """
    if alpha.value is None:
        return []
    if not isinstance(alpha.value, dict):
        return list(dict.fromkeys(_read_alpha(document, item, variables) for item in list_items(document, alpha)))
    by_tau = {}
    for key, item in fields_of(document, alpha).items():
        size = read_value(document, SpecValue(key, item.key_path), Count, variables)
        if size is not None and size in by_tau:
            raise document.error(item.key_path, f"τ = {size} is repeated")
        by_tau[size] = read_alphas(document, item, tau, variables)
    if tau is not None and not by_tau.get(tau):
        raise document.error(alpha.key_path, f"there is no α for τ = {tau}; it has {', '.join(alpha.value) or 'none'}")
    return by_tau[tau] if tau else []


def _read_alpha(document: Document, item: SpecValue, variables: Variables) -> float:
    if USES_SMOOTHNESS.search(str(item.value)):
        if variables is None:
            return math.nan
        if "L" not in variables:
            cause = "L and L_max are known only on the smooth linear models ridge, logistic and sigmoid"
            raise document.error(item.key_path, cause)
    return read_value(document, item, Positive, variables)


def read_budget(document: Document, budget: SpecValue, variables: Variables) -> Budget:
    """Return the `budget`. Without `variables`, this is only a check, since the amount may still be unknown."""
    if not isinstance(budget.value, dict) or len(budget.value) != 1:
        raise document.error(budget.key_path, f"give exactly one of {', '.join(BUDGET_AXES)}, as in {{epochs: 30}}")
    ((unit, amount),) = fields_of(document, budget).items()
    if unit not in BUDGET_AXES:
        raise document.error(budget.key_path, unknown("key", unit, BUDGET_AXES), at=amount.key_path)
    value = read_value(document, amount, Positive if unit == "epochs" else Count, variables)
    if variables and unit == "epochs" and value * variables["epoch"] > 2**53:
        raise document.error(amount.key_path, f"{value:g} epochs are more iterations than can be counted")
    return Budget(unit, value)
