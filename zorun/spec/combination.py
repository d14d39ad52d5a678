"""The choices that make one curve, and how they are described in its label, in the manifest and in a tuned spec."""

from typing import NamedTuple

from zorun.engine.setup import Setup
from zorun.methods.registry import NAMING_OPTIONS, TITLES
from zorun.spec.choices import Choice, SpecValue
from zorun.spec.document import YamlValue
from zorun.spec.entries import Entry
from zorun.spec.labels import CurveSettings, Setting
from zorun.spec.load import as_json
from zorun.text import show
from zorun.usercode import Target

# The problem, the method, the sampler and any data set of one curve, by role.
Choices = dict[str, Choice]


class Combination(NamedTuple):
    """One choice for each setting of an entry, apart from α.

    Attributes:
        entry: The entry under `method` that it comes from.
        choices: Its choice for each role.
        options: The value of every option of each choice, by role.
        setup: The setup for the first α.
        alphas: All its step sizes.
        spec_tau: Its τ as the spec has it, which may be a formula.
    """

    entry: Entry
    choices: Choices
    options: dict[str, dict[str, object]]
    setup: Setup
    alphas: list[float]
    spec_tau: SpecValue

    @property
    def family(self) -> str:
        """What counts as one method in a figure: the method's name, or for one such as `scipy`, its solver's."""
        naming = NAMING_OPTIONS.get(self.choices["method"].definition)
        return str(self.options["method"][naming]).lower() if naming else self.setup.method.name

    def for_label(self) -> CurveSettings:
        """Return the settings from which the curve's name is made."""
        setup = self.setup
        keys = {
            **{role: _describe(choice, self.options[role]) for role, choice in self.choices.items()},
            **self._run_settings(),
            "method": setup.method.name,
            "budget": f"{show(setup.budget.amount)} {setup.budget.unit}",
            "alpha": self.alphas,
        }
        settings: dict[Setting, object] = {("", key): value for key, value in keys.items()}
        for role, options in self.options.items():
            for key, value in options.items():
                settings[role, key] = value.name if isinstance(value, Target) else value
        swept = [("", key) for key in self.entry.swept]
        swept += [(role, option) for role, choice in self.choices.items() for option in choice.swept]
        naming = NAMING_OPTIONS.get(self.choices["method"].definition)
        if naming and not self.entry.label and ("method", naming) not in swept:
            swept.insert(0, ("method", naming))
        base = self.entry.label or TITLES.get(setup.method.name, setup.method.name)
        return CurveSettings(base, setup.tau, settings, tuple(swept))

    def for_manifest(self) -> dict[str, YamlValue]:
        """Return every setting as JSON can hold it."""
        parts = {role: {"name": self.choices[role].name, **options} for role, options in self.options.items()}
        return as_json({**parts, **self._run_settings(), "x0": self.setup.x0})

    def as_entry(self) -> dict[str, YamlValue]:
        """Return an entry under `method` that gives this curve alone."""
        keys: dict[str, YamlValue] = {role: choice.as_spec() for role, choice in self.choices.items()}
        # τ stays as it was written, so that `compare` knows the entries on several problems to be one method.
        # A search may have cut it to n.
        may_be_cut = self.setup.tau == self.setup.problem.n != self.spec_tau.value
        keys |= {**self._run_settings(), "tau": "n" if may_be_cut else self.spec_tau.value}
        keys = {key: [value] if key in self.entry.swept else value for key, value in keys.items()}
        label = {"label": self.entry.label} if self.entry.label else {}
        return {**keys.pop("method"), **label, **keys}

    def _run_settings(self) -> dict[str, YamlValue]:
        budget = self.setup.budget
        return {"schedule": self.setup.schedule, "average": self.setup.average, "budget": {budget.unit: budget.amount}}


def _is_vector(value: object) -> bool:
    return isinstance(value, list) and all(type(item) is int for item in value)


def _describe(choice: Choice, resolved: dict[str, object]) -> str:
    """Return the name of `choice` with the options that the spec fixes for it, such as "ridge (l2 = 0.1)"."""
    fixed = {key: option.value for key, option in choice.options.items() if key not in (*choice.swept, "name")}
    # A spec may write a vector's coordinates as whole numbers, which would be shown as sizes.
    fixed |= {key: resolved[key] for key, value in fixed.items() if _is_vector(value) and key in resolved}
    options = "; ".join(f"{key} = {show(as_json(value))}" for key, value in fixed.items())
    return f"{choice.name} ({options})" if options else choice.name
