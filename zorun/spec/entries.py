"""The entries under `method`, each with the settings that it has or inherits. All is checked that needs no data."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AllowInfNan

from zorun.engine.setup import Budget
from zorun.errors import unknown
from zorun.methods.schedules import SCHEDULES
from zorun.options import Count, Positive
from zorun.spec.choices import Choice, Given, check_count, fields_of, listed, read_value, unfold
from zorun.spec.document import Document, KeyPath
from zorun.spec.fields import BUDGET_AXES
from zorun.spec.load import Spec
from zorun.spec.schema import ENTRY_KEYS, names_itself

DEFAULT_GRID = [1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5]
SWEEPABLE = ("dataset", "problem", "sampling", "schedule", "average")

Variables = Mapping[str, float] | None


class Entry(NamedTuple):
    key_path: KeyPath
    label: str | None
    settings: dict[str, Given]
    datasets: list[Choice | None]
    problems: list[Choice]
    # The methods, samplers, schedules and averaging switches to combine.
    others: tuple[list[Any], ...]
    taus: list[Given]
    swept: tuple[str, ...]


def read_entries(spec: Spec) -> list[Entry]:
    read_x0(spec.document, Given(spec.schema.x0, ("x0",)), None)
    return [_entry(spec, given) for given in listed(spec.document, Given(spec.schema.method, ("method",)))]


def _entry(spec: Spec, given: Given) -> Entry:
    document = spec.document
    fields = fields_of(document, given)
    shared = {key: Given(getattr(spec.schema, key), (key,)) for key in ENTRY_KEYS}
    settings = {key: fields.pop(key, shared[key]) for key in ENTRY_KEYS}
    label = fields.pop("label", None)
    if label and not (isinstance(label.value, str | int | float) and str(label.value).strip()):
        raise document.error(label.key_path, "must be some text")
    for key in ("problem", "budget"):
        if settings[key].value is None:
            raise document.error((), f"the key '{key}' is missing", at=settings[key].key_path)

    def choices(role: str) -> list[Any]:
        found = []
        for each in listed(document, settings[role]):
            own = fields_of(document, each)
            inherits = not names_itself(role, own) and settings[role] is not shared[role]
            if inherits and isinstance(shared[role].value, str | dict):
                own = {**fields_of(document, shared[role]), **own}
            found += unfold(document, spec.folder, role, each.key_path, own)
        return found

    def values(key: str, kind: Any) -> list[Any]:
        return [read_value(document, each, kind, {}) for each in listed(document, settings[key])]

    methods = unfold(document, spec.folder, "method", given.key_path, fields)
    datasets, problems = [None] if settings["dataset"].value is None else choices("dataset"), choices("problem")
    others = methods, choices("sampling"), values("schedule", Literal[*SCHEDULES]), values("average", bool)
    taus = listed(document, settings["tau"])
    for tau in taus:
        read_value(document, tau, Count, None)
    alphas = read_alphas(document, settings["alpha"], None, None)
    read_budget(document, settings["budget"], None)
    sizes = map(len, (datasets, problems, *others, taus, alphas or DEFAULT_GRID[:1], spec.schema.seeds))
    check_count(document, given.key_path, math.prod(sizes))
    swept = tuple(key for key in SWEEPABLE if isinstance(settings[key].value, list))
    return Entry(given.key_path, str(label.value) if label else None, settings, datasets, problems, others, taus, swept)


def read_alphas(document: Document, given: Given, tau: int | None, variables: Variables) -> list[float]:
    """The step sizes at this τ; none if the spec leaves them open."""
    if given.value is None:
        return []
    if not isinstance(given.value, dict):
        return list(dict.fromkeys(read_value(document, each, Positive, variables) for each in listed(document, given)))
    by_tau = {}
    for key, each in fields_of(document, given).items():
        size = read_value(document, Given(key, each.key_path), Count, variables)
        if size is not None and size in by_tau:
            raise document.error(each.key_path, f"τ = {size} is repeated")
        by_tau[size] = read_alphas(document, each, tau, variables)
    if tau is not None and not by_tau.get(tau):
        raise document.error(given.key_path, f"there is no α for τ = {tau}; it has {', '.join(given.value) or 'none'}")
    return by_tau[tau] if tau else []


def read_budget(document: Document, given: Given, variables: Variables) -> Budget | None:
    if not isinstance(given.value, dict) or len(given.value) != 1:
        raise document.error(given.key_path, f"give exactly one of {', '.join(BUDGET_AXES)}, as in {{epochs: 30}}")
    ((unit, amount),) = fields_of(document, given).items()
    if unit not in BUDGET_AXES:
        raise document.error(given.key_path, unknown("key", unit, BUDGET_AXES), at=amount.key_path)
    value = read_value(document, amount, Positive if unit == "epochs" else Count, variables)
    if value and variables and unit == "epochs" and value * variables["epoch"] > 2**53:
        raise document.error(amount.key_path, f"{value:g} epochs are more iterations than can be counted")
    return value and Budget(unit, value)


def read_x0(document: Document, given: Given, dim: int | None) -> str | tuple[float, ...] | None:
    if not isinstance(given.value, list):
        return read_value(document, given, Literal["gaussian", "zeros"] | None, {})
    x0 = tuple(read_value(document, each, Annotated[float, AllowInfNan(False)], {}) for each in listed(document, given))
    if dim is not None and len(x0) != dim:
        raise document.error(given.key_path, f"it has {len(x0)} numbers, but the problem has d = {dim}")
    return x0
