"""The settings that `search.over` tunes, and the values that extend their lists."""

import math
from collections.abc import Iterator, Sequence

from zorun.errors import InputError, unknown
from zorun.methods.base import traits_of
from zorun.options import option_types
from zorun.spec.choices import SpecValue, list_items
from zorun.spec.curve import Curve
from zorun.spec.labels import TAU, Setting
from zorun.spec.load import Spec
from zorun.stats.ranking import Edge, GridPosition, edge_of
from zorun.usercode import running

# Where the settings stand in a spec.
OVER = ("search", "over")


class TunedOption:
    """One setting of `search.over`, with the values that are tried for it.

    Attributes:
        setting: The option of the method or the sampler, or τ.
        curves: The curves that are tuned together.
        values: The values as the spec has them, which may be formulas. A value's index never changes.
        resolved: What each value comes to on the first curve.
        extensions: How many values have been added beyond an edge.
        closed_edges: The edges beyond which the setting's range has no value.
    """

    def __init__(self, setting: Setting, curves: Sequence[Curve], values: Sequence[SpecValue]) -> None:
        self.setting = setting
        self.curves = curves
        self.values: list[SpecValue] = []
        self.resolved: list[object] = []
        self.extensions = 0
        self.closed_edges: set[Edge] = set()
        for given in values:
            self._add(given)

    @property
    def name(self) -> str:
        """The option's name without its role, such as `mu` or `tau`."""
        return self.setting[1]

    def value_in(self, curve: Curve) -> object:
        """Return the value that this setting has in `curve`."""
        role, option = self.setting
        return curve.origin.options[role][option] if role else curve.first.tau

    def position(self, index: int) -> GridPosition:
        """Return where the value with this index stands among the others."""
        return GridPosition(self._order().index(index), len(self.values), is_numeric=bool(self._numbers()))

    def neighbours(self, index: int) -> list[int]:
        """Return `index` with those of the next number on each side, or every index if the values are not numbers."""
        order = self._order()
        place = order.index(index)
        return order[max(place - 1, 0) : place + 2] if self._numbers() else order

    def edge(self, index: int) -> Edge:
        """Return `lower` or `upper` if the value with this index is the least or the largest of several numbers."""
        numbers = self._numbers()
        return edge_of(numbers[index], sorted(numbers)) if len(set(map(repr, numbers))) > 1 else ""

    def extend(self, edge: Edge) -> bool:
        """Add one value beyond `edge`, and return whether the setting's range has one."""
        for number in values_beyond(sorted(set(self._numbers()), reverse=edge == "lower")):
            try:
                is_new = self._add(SpecValue(number, (*OVER, self.name)))
            except InputError:
                continue
            if is_new:
                self.extensions += 1
                return True
        self.closed_edges.add(edge)
        return False

    def _add(self, given: SpecValue) -> bool:
        """Add a value unless another comes to the same on every curve, and return whether it was added.

        Raises:
            InputError: If the setting cannot take the value.
        """
        found = self._on_each_curve(given)
        for other, value in zip(self.values, self.resolved, strict=True):
            if value == found[0] and self._on_each_curve(other) == found:
                return False
        self.values.append(given)
        self.resolved.append(found[0])
        return True

    def _on_each_curve(self, given: SpecValue) -> list[object]:
        return [self.value_in(curve.with_options({self.setting: given})) for curve in self.curves]

    def _numbers(self) -> list[float]:
        """Return the resolved values if all are finite numbers, and otherwise an empty list."""
        numbers = [value for value in self.resolved if type(value) is int or type(value) is float]
        is_numeric = len(numbers) == len(self.resolved) and all(abs(number) < math.inf for number in numbers)
        return numbers if is_numeric else []

    def _order(self) -> list[int]:
        """Return the indices of the values, in rising order of the values if they are numbers."""
        indices = range(len(self.values))
        numbers = self._numbers()
        return sorted(indices, key=numbers.__getitem__) if numbers else list(indices)


def values_beyond(numbers: Sequence[float]) -> Iterator[float]:
    """Yield the values that may continue `numbers`, which rise or fall, with the most natural one first.

    For example, 1e-2, 1e-4 goes on to 1e-6, and 0.9, 0.99 goes on to 0.999.
    """
    before, last = numbers[-2:]
    if not last:
        return  # Few options that take 0 mean anything on its other side.
    guesses = [last * last / before if min(before, last) > 0 else 2 * last - before]
    if 0 <= before < last < 1:
        towards_one = 1 - (1 - last) ** 2 / (1 - before)
        is_decay_rate = last > 0.5 and numbers[0] >= 0
        guesses = [towards_one] if is_decay_rate else [*guesses, towards_one]
    if all(isinstance(number, int) for number in numbers):
        counts = [max(round(guess), 1) if last > 0 else round(guess) for guess in guesses]
        yield from (count for count in counts if count != last)
        yield last + (1 if last > before else -1)
    else:
        yield from map(_rounded, guesses)


def _rounded(number: float) -> float:
    """Round `number` to three digits or, just below 1, to three digits of its distance from 1."""
    return round(1 - float(f"{1 - number:.3g}"), 15) if 0.5 < number < 1 else float(f"{number:.3g}")


def tuned_settings(spec: Spec, curve: Curve) -> dict[Setting, list[SpecValue]]:
    """Return the settings in the spec's `search.over` that `curve` has, each with the values that are listed."""
    over = spec.schema.search.over
    if not over:
        return {}
    tunable = _tunable_settings(curve)
    paths = {tunable[key]: (*OVER, key) for key in over if key in tunable}
    return {
        setting: list_items(spec.document, SpecValue(spec.document.at(path), path)) for setting, path in paths.items()
    }


def check_names(spec: Spec, curves: Sequence[Curve]) -> None:
    """Raise an `InputError` if the spec's `search.over` names a setting that cannot be tuned on any of `curves`."""
    over = spec.schema.search.over
    if not over:
        return
    known = dict.fromkeys(name for curve in curves for name in _tunable_settings(curve))
    drawn = {column for plot in spec.schema.plot for column in (plot.x, *plot.splits)} - {"tau"}
    for key in over:
        if key == "alpha":
            raise spec.document.error((*OVER, key), "α is always tuned; its first values go under `search.grid`")
        if key == "tau" and key not in known:
            raise spec.document.error((*OVER, key), "no curve has minibatches, so there is no τ to tune")
        if key not in known:
            raise spec.document.error((*OVER, key), f"no method has this option: {unknown('option', key, known)}")
        if key in drawn:
            raise spec.document.error(
                (*OVER, key), "a figure is drawn by this setting, so the search cannot fix it at one value"
            )


def _tunable_settings(curve: Curve) -> dict[str, Setting]:
    """Return the settings of `curve` that a search may vary, by their names in lower case.

    Where the method and its sampler have an option of the same name, it is the method's that is tuned.
    """
    found: dict[str, Setting] = {}
    for role in ("sampling", "method"):
        found |= {option.lower(): (role, option) for option in option_types(curve.origin.choices[role].definition)}
    with running(curve.first.method.code):
        if curve.first.problem.n > 1 and not traits_of(curve.first.method.make()).full_batch:
            found["tau"] = TAU
    return found
