"""One combination of a spec's choices, as its label, the manifest and a tuned spec describe it."""

from typing import Any, NamedTuple

from zorun.engine.setup import Setup
from zorun.methods.registry import NAMING_OPTIONS, TITLES
from zorun.spec.choices import Choice, Given
from zorun.spec.entries import Entry
from zorun.spec.labels import CurveSettings, Setting
from zorun.spec.load import as_stored
from zorun.text import show
from zorun.usercode import Target


class Combination(NamedTuple):
    entry: Entry
    # By role: dataset, problem, method and sampling.
    choices: dict[str, Choice]
    options: dict[str, dict[str, Any]]
    setup: Setup
    alphas: list[float]
    given_tau: Given

    @property
    def plain(self) -> dict[str, Any]:
        setup = self.setup
        return {
            "schedule": setup.schedule,
            "average": setup.average,
            "budget": {setup.budget.unit: setup.budget.amount},
        }

    def draft(self) -> CurveSettings:
        setup = self.setup
        keys = {
            **{role: _described(choice) for role, choice in self.choices.items()},
            **self.plain,
            "method": setup.method.name,
            "budget": f"{show(setup.budget.amount)} {setup.budget.unit}",
            "alpha": self.alphas,
        }
        settings: dict[Setting, Any] = {("", key): value for key, value in keys.items()}
        for role, options in self.options.items():
            settings |= {(role, key): v.name if isinstance(v, Target) else v for key, v in options.items()}
        swept = [("", key) for key in self.entry.swept]
        swept += [(role, option) for role, choice in self.choices.items() for option in choice.swept]
        naming = NAMING_OPTIONS.get(self.choices["method"].definition)
        if naming and not self.entry.label and ("method", naming) not in swept:
            swept.insert(0, ("method", naming))
        base = self.entry.label or TITLES.get(setup.method.name, setup.method.name)
        return CurveSettings(base, setup.tau, settings, tuple(swept))

    @property
    def family(self) -> str:
        """What counts as one method in a figure."""
        naming = NAMING_OPTIONS.get(self.choices["method"].definition)
        return self.options["method"][naming].lower() if naming else self.setup.method.name

    def stored(self) -> dict[str, Any]:
        """Every setting, for the manifest."""
        parts = {role: {"name": self.choices[role].name, **options} for role, options in self.options.items()}
        return as_stored({**parts, **self.plain, "x0": self.setup.x0})

    def written(self) -> dict[str, Any]:
        """The entry under `method` that gives this curve alone."""
        keys: dict[str, Any] = {role: choice.written for role, choice in self.choices.items()}
        keys |= {**self.plain, "tau": "n" if self.setup.tau == self.setup.problem.n else self.setup.tau}
        keys = {key: [value] if key in self.entry.swept else value for key, value in keys.items()}
        return {**keys.pop("method"), **({"label": self.entry.label} if self.entry.label else {}), **keys}


def _described(choice: Choice) -> str:
    """A choice by its name, with the options that the spec fixes for it."""
    fixed = {key: given.value for key, given in choice.options.items() if key not in (*choice.swept, "name")}
    options = "; ".join(f"{key} = {show(as_stored(value))}" for key, value in fixed.items())
    return f"{choice.name} ({options})" if options else choice.name
