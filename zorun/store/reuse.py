"""Deciding whether a cached run may be reused. Its key cannot hold all that a user's code depends on."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from zorun.engine.probing import Probed, Values
from zorun.engine.trace import Trace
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
        least: The objective that the best run logged at the second point.
        is_noisy: Whether the objective has had two values at one point, under two seeds.
    """

    token: str
    points: np.ndarray
    values: list[Values]
    least: float = math.inf
    is_noisy: bool = False

    @property
    def repeats(self) -> bool:
        """Whether the objective repeats under a seed. Otherwise it cannot be checked."""
        return "objective" in self.values[0]

    @property
    def noise(self) -> Literal["seeded", "unseeded"] | None:
        """If the objective is noisy, whether the seed decides its noise."""
        if not self.repeats:
            return "unseeded"
        return "seeded" if self.is_noisy else None

    def with_best(self, probed: Probed, logged: float) -> "Probes":
        """Return the probes with the one that was `probed` as the second. A run has `logged` the objective there."""
        first, (values,) = self.values[0], probed.values
        rounding = 1e-9 * np.nanmax(np.abs([logged, first.get("objective", 0)]))
        return self._replace(
            points=np.vstack([self.points[0], probed.points]),
            values=[first, {name: value for name, value in values.items() if name in first}],
            least=logged,
            is_noisy=self.is_noisy or bool(abs(values["objective"] - logged) > rounding),
        )


def in_present_generation(curves: Sequence[Curve], cache: RunCache, force: bool = False) -> list[Curve]:
    """Return the `curves` with the generation of `cache` in their setups. With `force`, start a new one first."""
    if force:
        cache.renew()
    generation = cache.generation()
    return [curve.in_generation(generation) for curve in curves]


def read_probes(cache: RunCache, key: str) -> Probes | None:
    """Return the probes that `cache` has under `key`, if any."""
    record = cache.read(f"{key}.probes") if key else None
    return Probes(points=record.arrays["points"], **record.header["notes"]) if record else None


def write_probes(cache: RunCache, key: str, probes: Probes) -> None:
    """Store `probes` in `cache` under `key`, in one write."""
    notes = probes._asdict()
    points = notes.pop("points")
    cache.write(f"{key}.probes", Record({"notes": notes}, {"points": points}))


def why_not_reusable(trace: Trace, probes: Probes | None) -> str:
    """Return why the cached `trace` must be computed again, or "". `probes` are its problem's, if any."""
    if changed := stored_dependencies(trace).changes():
        return f"{changed[0]} has changed"
    if trace.notes.get(TOKEN) != (probes and probes.token):
        return "your objective or its metrics no longer give the values that they gave then"
    return ""
