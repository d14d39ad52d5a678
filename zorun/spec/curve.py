"""A curve of a spec: the setups that make one line of a figure."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from zorun.datasets.dataset import Dataset
from zorun.engine.setup import Setup
from zorun.metrics import COMMON, Metric
from zorun.spec.choices import SpecValue
from zorun.spec.combination import Choices, Combination
from zorun.spec.document import YamlValue
from zorun.spec.labels import TAU, CurveName, Setting


@dataclass(frozen=True)
class Curve:
    """One line of a figure: a label at one τ, with a setup for each α.

    Attributes:
        name: The parts of its label.
        columns: Its values in the log's columns of settings.
        setups: One setup for each α. They are otherwise equal.
        data: Its data set, if its problem has one.
        settings: Every setting, for the manifest.
        metrics: The metrics that its problem and its method may log, besides the common ones.
        origin: The choices that it was made from.
        recombine: Makes the combination again from other choices and another τ.
    """

    name: CurveName
    columns: dict[str, object]
    setups: tuple[Setup, ...]
    data: Dataset | None
    settings: dict[str, YamlValue]
    metrics: tuple[Metric, ...]
    origin: Combination = field(repr=False)
    recombine: Callable[[Choices, SpecValue], Combination] = field(repr=False)

    @property
    def label(self) -> str:
        """Its name in the log, such as "RSGF, mu = 0.1"."""
        return self.name.label

    @property
    def first(self) -> Setup:
        """The first setup, which stands for them all in everything but α."""
        return self.setups[0]

    @property
    def entry(self) -> dict[str, YamlValue]:
        """An entry under `method` that gives this curve alone."""
        return self.origin.as_entry()

    def with_alphas(self, alphas: list[float]) -> "Curve":
        """Return the curve with these step sizes in place of its own."""
        return replace(self, setups=tuple(replace(self.first, alpha=alpha) for alpha in alphas))

    def with_options(self, changes: Mapping[Setting, SpecValue]) -> "Curve":
        """Return the curve with `changes` to the options of its method or sampler, or to τ, which is capped at n.

        It keeps its name, and has one setup, whose α the caller is to set.
        """
        choices = dict(self.origin.choices)
        for (role, option), value in changes.items():
            if role:
                choices[role] = choices[role].with_option(option, value)
        combination = self.recombine(choices, changes.get(TAU, self.origin.spec_tau))
        kept = {name: getattr(self.first, name) for name in ("generation", "is_candidate", "solves_for_distance")}
        setup = replace(combination.setup, **kept)
        return replace(self, setups=(setup,), settings=combination.for_manifest(), origin=combination)

    def in_generation(self, generation: str) -> "Curve":
        """Return the curve with this `generation` of the run cache in each of its setups."""
        return replace(self, setups=tuple(replace(setup, generation=generation) for setup in self.setups))


def metrics_of(curves: Iterable[Curve]) -> list[Metric]:
    """Return the common metrics and those of the `curves`. Of two with the same name, the later one counts."""
    metrics = [*COMMON, *(metric for curve in curves for metric in curve.metrics)]
    return list({metric.name: metric for metric in metrics}.values())
