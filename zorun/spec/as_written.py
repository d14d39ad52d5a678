"""A curve's method as the spec writes it, apart from the problem that gives its formulas their values.

The manifest stores this, so that `zorun compare` knows `tau: n/10` to be one method on problems of any size.
"""

import re

from zorun.files import digest
from zorun.options import Count, convert, option_defaults
from zorun.spec.choices import USES_DATA
from zorun.spec.combination import Combination
from zorun.spec.entries import USES_SMOOTHNESS
from zorun.text import show

METHOD_ROLES = ("method", "sampling")


def variant_of(origin: Combination) -> str:
    """Return a hash of the places in the spec that the method of `origin` comes from, τ apart."""
    choices = [origin.choices[role] for role in METHOD_ROLES]
    places = [(choice.key_path, [item.key_path for item in choice.options.values()]) for choice in choices]
    return digest([places, origin.setup.schedule, origin.setup.average])


def written_taus(origin: Combination) -> list[str]:
    """Return each τ of the entry that comes to the τ of `origin`, as a formula in n and d or else as a number."""
    setup = origin.setup
    items = [origin.spec_tau]
    if origin.spec_tau in origin.entry.taus:
        sizes = {"n": setup.problem.n, "d": setup.problem.dim}
        items = [item for item in origin.entry.taus if convert("tau", Count, item.value, sizes) == setup.tau]
    return list(dict.fromkeys(_formula(item.value) or str(setup.tau) for item in items))


def formulas_of(origin: Combination) -> dict[str, str]:
    """Return the method's settings that depend on the problem, by each name that their columns may have."""
    settings = origin.entry.settings
    ((unit, amount),) = settings["budget"].value.items()
    alpha = _formula(settings["alpha"].value) or _formula(settings["alpha"].value, USES_SMOOTHNESS)
    found = {"alpha": alpha, "budget": _formula(amount) and f"{_formula(amount)} {unit}"}
    for role in METHOD_ROLES:
        choice = origin.choices[role]
        given = {option: item.value for option, item in choice.options.items()}
        for option, value in (option_defaults(choice.definition) | given).items():
            if isinstance(value, str):
                found[option] = found[f"{role}.{option}"] = _formula(value)
    return {column: text for column, text in found.items() if text}


def _formula(value: object, variables: re.Pattern[str] = USES_DATA) -> str:
    """Return `value` as text if it uses any of the problem's `variables`, and otherwise an empty string."""
    text = show(value)
    return "".join(text.lower().split()) if variables.search(text) else ""
