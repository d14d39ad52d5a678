"""Deciding whether a cached run may be reused. Its key cannot hold all that a user's code depends on."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from zorun.engine.probing import Values
from zorun.engine.trace import Notes
from zorun.engine.work import stored_dependencies
from zorun.spec.curve import Curve
from zorun.store.cache import Record, RunCache

# The note of a trace that holds the token of its problem's probes.
TOKEN = "probes"


class Probes(NamedTuple):
    """The values of a user's problem at up to two points: one near the start, and the end of its best run.

    Attributes:
        token: A random word that is stored with each run, and is replaced when the values change.
        points: The points, as rows.
        values: The values at each point, without any that did not repeat under a seed.
        samples: At each point, several values of an objective that does not repeat, and none of one that does.
        noisy: The columns of the log in which two calls at one point may differ.
        least: The objective that the best run logged at the second point.
        seconds: The processor's time for one call of a Python objective at the first point.
    """

    token: str
    points: np.ndarray
    values: list[Values]
    samples: list[list[float]]
    noisy: list[str]
    least: float = math.inf
    seconds: float = 0.0

    @property
    def is_noisy(self) -> bool:
        """Whether the objective is among those."""
        return "objective" in self.noisy

    @property
    def noise(self) -> Literal["seeded", "unseeded"] | None:
        """If the objective is noisy, whether the seed decides its noise."""
        if self.samples[0]:
            return "unseeded"
        return "seeded" if self.is_noisy else None


def in_present_generation(curves: Sequence[Curve], cache: RunCache, force: bool = False) -> list[Curve]:
    """Return the `curves` with the generation of `cache` in their setups. With `force`, start a new one first."""
    if force:
        cache.renew()
    generation = cache.generation()
    return [curve.in_generation(generation) for curve in curves]


def read_probes(cache: RunCache, key: str) -> Probes | None:
    """Return the probes that `cache` has under `key`, if any."""
    record = cache.read(f"{key}.values") if key else None
    return Probes(points=record.arrays["points"], **record.header["notes"]) if record else None


def write_probes(cache: RunCache, key: str, probes: Probes) -> None:
    """Store `probes` in `cache` under `key`, in one write."""
    notes = probes._asdict()
    points = notes.pop("points")
    cache.write(f"{key}.values", Record({"notes": notes}, {"points": points}))


def why_not_reusable(notes: Notes, probes: Probes | None) -> str:
    """Return why the cached run with these `notes` must be computed again, or "". `probes` are its problem's."""
    if changed := stored_dependencies(notes).changes():
        return f"{changed[0]} has changed"
    if notes.get(TOKEN) != (probes and probes.token):
        return "your objective or its metrics no longer give the values that they gave then"
    return ""
