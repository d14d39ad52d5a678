"""The settings that `search.over` tunes, and the values beyond their ends."""

from collections.abc import Iterator, Sequence
from typing import Any

from zorun.errors import InputError, unknown
from zorun.methods.base import traits_of
from zorun.options import option_types
from zorun.spec.choices import Given, listed
from zorun.spec.expand import Curve
from zorun.spec.labels import TAU, Setting
from zorun.spec.load import Spec
from zorun.stats.ranking import Edge, GridPosition, edge_of
from zorun.usercode import running

OVER = ("search", "over")


class TunedOption:
    """One setting of `search.over`, with the values that are tried for it.

    Attributes:
        setting: The option of the method or the sampler, or τ.
        curves: The curves that are tuned together.
        values: The values as the spec has them, which may be formulas. A value's index never changes.
        resolved: What each value comes to on the first curve.
        extensions: How many values have been added beyond an edge.
    """

    def __init__(self, setting: Setting, curves: Sequence[Curve], values: Sequence[Given]) -> None:
        self.setting = setting
        self.curves = curves
        self.values: list[Given] = []
        self.resolved: list[Any] = []
        self.extensions = 0
        for given in values:
            self.add(given)

    @property
    def name(self) -> str:
        return self.setting[1]

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) and abs(value) < float("inf") for value in self.resolved)

    def value_in(self, curve: Curve) -> Any:
        role, option = self.setting
        return curve.origin.options[role][option] if role else curve.first.tau

    def on_each_curve(self, given: Given) -> list[Any]:
        return [self.value_in(curve.with_options({self.setting: given})) for curve in self.curves]

    def add(self, given: Given) -> bool:
        """Returns whether the value is new. One that the setting cannot take raises."""
        found = self.on_each_curve(given)
        twins = [other for other, value in zip(self.values, self.resolved, strict=True) if value == found[0]]
        if any(self.on_each_curve(twin) == found for twin in twins):
            return False
        self.values.append(given)
        self.resolved.append(found[0])
        return True

    @property
    def order(self) -> list[int]:
        indices = range(len(self.values))
        return sorted(indices, key=self.resolved.__getitem__) if self.is_numeric else list(indices)

    def position(self, index: int) -> GridPosition:
        """Return where the value with this index stands among the others."""
        return GridPosition(self.order.index(index), len(self.values), self.is_numeric)

    def neighbours(self, index: int) -> list[int]:
        place = self.order.index(index)
        return self.order[max(place - 1, 0) : place + 2] if self.is_numeric else self.order

    def edge(self, index: int) -> Edge:
        """`lower` or `upper` if this is an end of several numbers."""
        if len(set(map(repr, self.resolved))) < 2 or not self.is_numeric:
            return ""
        return edge_of(self.resolved[index], sorted(self.resolved))

    def extend(self, edge: Edge) -> bool:
        """Add one value beyond this edge, if the setting's range has one."""
        for number in values_beyond(sorted(set(self.resolved), reverse=edge == "lower")):
            try:
                is_new = self.add(Given(number, (*OVER, self.name)))
            except InputError:
                continue
            if is_new:
                self.extensions += 1
                return True
        return False


def values_beyond(numbers: Sequence[float]) -> Iterator[float]:
    """What may follow the last of these, the most natural first."""
    before, last = numbers[-2:]
    guesses = [last * last / before if min(before, last) > 0 else 2 * last - before]
    if not last:
        return  # Few options that take 0 mean anything on its other side.
    if 0 <= before < last < 1:
        towards_one = 1 - (1 - last) ** 2 / (1 - before)
        is_decay = last > 0.5 and numbers[0] >= 0
        guesses = [towards_one] if is_decay else [*guesses, towards_one]
    if all(isinstance(number, int) for number in numbers):
        counts = [max(round(guess), 1) if last > 0 else round(guess) for guess in guesses]
        yield from (count for count in counts if count != last)
        yield last + (1 if last > before else -1)
    else:
        yield from map(_short, guesses)


def _short(number: float) -> float:
    """Three digits, or near 1, three of the distance to it."""
    return round(1 - float(f"{1 - number:.3g}"), 15) if 0.5 < number < 1 else float(f"{number:.3g}")


def tunable(curve: Curve) -> dict[str, Setting]:
    """The curve's settings that a search may vary, by their names in lower case. A method's hides its sampler's."""
    found: dict[str, Setting] = {}
    for role in ("sampling", "method"):
        found |= {option.lower(): (role, option) for option in option_types(curve.origin.choices[role].definition)}
    with running(curve.first.method.code):
        has_batches = curve.first.problem.n > 1 and not traits_of(curve.first.method.make()).full_batch
    return found | {"tau": TAU} if has_batches else found


def tuned_settings(spec: Spec, curve: Curve) -> dict[Setting, list[Given]]:
    own = tunable(curve) if spec.schema.search.over else {}
    keys = [key for key in spec.schema.search.over if key in own]
    return {own[key]: listed(spec.document, Given(spec.document.at((*OVER, key)), (*OVER, key))) for key in keys}


def check_names(spec: Spec, curves: Sequence[Curve]) -> None:
    over = spec.schema.search.over
    known = dict.fromkeys(name for curve in curves for name in tunable(curve)) if over else {}
    drawn = {column for plot in spec.schema.plot for column in (plot.x, *plot.splits)} - {"tau"}
    for key in over:
        if key == "alpha":
            raise spec.document.error((*OVER, key), "α is always tuned; its first values go under `search.grid`")
        if key == "tau" and key not in known:
            raise spec.document.error((*OVER, key), "no curve has minibatches, so there is no τ to tune")
        if key not in known:
            raise spec.document.error((*OVER, key), f"no method has this option: {unknown('option', key, known)}")
        if key in drawn:
            raise spec.document.error((*OVER, key), "a figure is drawn by this setting, so it cannot be tuned away")
