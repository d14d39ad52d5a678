"""The numbers that a user's `metrics` function adds to the log, for a problem or for a method."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from zorun.errors import InputError, OptionError, unknown
from zorun.methods.base import Vector
from zorun.metrics import COMMON, RUN_COLUMNS, Metric
from zorun.options import Code
from zorun.problems.user_functions import name_of, one_number

T = TypeVar("T")

# A user's metric may not have the name of another column of the log.
RESERVED = {*RUN_COLUMNS, *(metric.name for metric in COMMON)}
RESERVED |= {"dataset", "problem", "sampling", "schedule", "average", "budget", "series"}


class MetricsOptions(NamedTuple):
    """The options that a spec may add to any problem.

    Attributes:
        metrics: A function of x that returns a dict of numbers. Each becomes a column of the log.
        maximise: The names of those metrics in which higher is better.
    """

    metrics: Code
    maximise: tuple[str, ...] = ()

    def at(self, x: Vector, taken: Collection[str]) -> dict[str, float]:
        """Return the metrics at x, none of which may have a name that is `taken`."""
        return call_metrics(self.metrics, np.array(x), taken)


def call_metrics(function: Callable[[T], object], argument: T, taken: Collection[str] = ()) -> dict[str, float]:
    """Return what a user's `function` gives for `argument`, or raise an InputError if it cannot go into the log.

    `taken` has the names of the metrics that the run logs already.
    """
    return checked_metrics(function(argument), name_of(function), taken)


def checked_metrics(found: object, source: str, taken: Collection[str] = ()) -> dict[str, float]:
    """Do what `call_metrics` does with the result, which was `found` by the function with the name `source`."""
    if not isinstance(found, Mapping):
        raise InputError(f"{source} must return a dict of numbers, but it returned {found!r}")
    for name in found:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{source} returned the key {name!r}, but a metric's name must be text")
        if name.lower() in RESERVED or name.lower() in map(str.lower, taken):
            raise InputError(f"{source} returned '{name}', which is reserved for a column of the log; rename it")
    if len(set(map(str.lower, found))) < len(found):
        raise InputError(f"{source} returned two names that differ only in letter case")
    numbers = {name: int(value) if isinstance(value, bool | np.bool) else value for name, value in found.items()}
    return {name: one_number(value, f"{source}, for '{name}',") for name, value in numbers.items()}


def describe(names: Collection[str], given: Sequence[Metric] = ()) -> tuple[Metric, ...]:
    """Return a description of each metric in `names`: the one that the user has `given`, or else the default."""
    described = {metric.name.lower(): metric for metric in given}
    for name in described.keys() - map(str.lower, names):
        raise OptionError("maximise", unknown("metric", name, names))
    return tuple(replace(described.get(name.lower(), Metric(name)), name=name) for name in names)


def maximised(names: Sequence[str]) -> list[Metric]:
    """Return the descriptions that the option `maximise` stands for, if it has these `names`."""
    return [Metric(name, higher_is_better=True) for name in names]
