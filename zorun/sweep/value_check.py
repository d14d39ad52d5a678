"""Checking a user's objective by its values: whether it is noisy, and whether it has changed since runs were stored.

No record of the files that code reads can be complete, so this checks what the code does. The workers make the calls,
since they may see other files than this process and may crash.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from zorun.engine.call_record import SLOW_SECONDS
from zorun.engine.probing import Probed, Values, probe
from zorun.engine.setup import Setup
from zorun.engine.trace import OK, PROBE_TOLERANCE, Notes, Trace, probes_agree
from zorun.errors import OptionError
from zorun.methods.base import Vector
from zorun.metrics import NOISY_COLUMNS
from zorun.problems.black_box.python import DENIED_NOISE, FunctionProblem
from zorun.problems.pytorch.interface import is_model
from zorun.store.cache import RunCache
from zorun.store.reuse import TOKEN, Probes, read_probes, write_probes
from zorun.sweep.executor import CallOnWorkers

K = TypeVar("K")

# An objective that does not repeat is called so many times at each point. Chance alone moves the mean of those by so
# many standard errors about once in two thousand commands.
SAMPLES, STANDARD_ERRORS = 6, 5
# By precision, the share by which a run's value may differ from a probe's, since compiled code rounds otherwise.
ROUNDING = {"float64": 1e-9, "float32": 1e-5}


class _End(NamedTuple):
    """The final objective of the run of `setup` with this `seed`."""

    objective: float
    setup: Setup
    seed: int


class ValueCheck:
    """The probes of the users' problems in one command. They are stored in `cache`."""

    def __init__(self, cache: RunCache, call_on_workers: CallOnWorkers) -> None:
        self.cache, self.call_on_workers = cache, call_on_workers
        # The present probes of each problem that has been checked, by its `probes_key`.
        self.probes: dict[str, Probes] = {}
        self._unsaved: set[str] = set()

    def check(self, setups: Sequence[Setup], force: bool) -> None:
        """Probe each problem of `setups` that is new to this command. With `force`, ignore the stored probes.

        Raises:
            OptionError: A problem is noisy, but is declared not to be.
        """
        problems = {key: setup for setup in setups if (key := setup.probes_key) and key not in self.probes}
        stored = {key: probes for key in problems if not force and (probes := read_probes(self.cache, key))}
        found = self._probe(
            {
                (key, k): (problems[key], point, len(probes.samples[k]) or 1)
                for key, probes in stored.items()
                for k, point in enumerate(probes.points)
            }
        )
        for key, probes in stored.items():
            if all(_still_holds(probes, k, found.get((key, k))) for k in range(len(probes.points))):
                self.probes[key] = probes
        self._add_new({key: setup for key, setup in problems.items() if key not in self.probes})
        for setup in problems.values():
            self._refuse_denied_noise(setup)

    def _add_new(self, problems: Mapping[str, Setup], calls: int = 2) -> None:
        """Learn from so many `calls` near its start whether each of the `problems` is noisy, and then if it repeats."""
        first = self._probe({key: (setup, None, calls) for key, setup in problems.items()})
        unsteady = [key for key, each in first.items() if each.draws or not _are_all_equal(each.values)]
        again = self._probe({key: (problems[key], None, 1) for key in unsteady})
        repeating = {key: _agreeing(each.values[0], again.get(key, each).values[-1]) for key, each in first.items()}
        unrepeatable = [key for key, values in repeating.items() if "objective" not in values]
        sampled = self._probe({key: (problems[key], None, SAMPLES) for key in unrepeatable})
        for key, setup in problems.items():
            # A probe whose worker died has no values.
            probed = first.get(key, Probed(np.zeros(0 if is_model(setup.problem) else setup.problem.dim), [{}]))
            samples = sampled[key].objectives if key in sampled else []
            seen = [*probed.objectives, *samples] if key in first else []
            differs = not all(probes_agree(seen[0], value) for value in seen)
            # A noisy objective with few values, such as a count of successes, may give the same one twice.
            is_noisy = differs or (probed.draws if _declared(setup) is None else bool(_declared(setup)))
            noisy = {
                name for other in probed.values for name in other.keys() - _agreeing(probed.values[0], other).keys()
            }
            noisy = (noisy | set(NOISY_COLUMNS)) if is_noisy else noisy - set(NOISY_COLUMNS)
            points, values = probed.point[None], [repeating.get(key, {})]
            self.probes[key] = Probes(_token(), points, values, [samples], sorted(noisy), seconds=probed.seconds)
            self._unsaved.add(key)

    def _probe(self, calls: Mapping[K, tuple[Setup, Vector | None, int]]) -> dict[K, Probed]:
        """Return what `probe` finds for each of the `calls`, unless its worker died."""
        found = self.call_on_workers(probe, list(calls.values()))
        return {key: probed for key, probed in zip(calls, found, strict=True) if isinstance(probed, Probed)}

    def _refuse_denied_noise(self, setup: Setup) -> None:
        if self.is_noisy(setup) and _declared(setup) is False:
            raise OptionError("noisy", DENIED_NOISE)

    def is_noisy(self, setup: Setup) -> bool:
        """Return whether the objective of `setup` has been found to be noisy."""
        probes = self.of(setup)
        return probes is not None and probes.is_noisy

    def with_findings(self, setup: Setup) -> Setup:
        """Return `setup` with what the probes of its problem have shown."""
        if not (probes := self.of(setup)):
            return setup
        is_slow = probes.seconds * setup.tau / setup.problem.n > SLOW_SECONDS
        return replace(setup, is_noisy=probes.is_noisy, repeats=probes.noise != "unseeded", is_slow=is_slow)

    def of(self, setup: Setup) -> Probes | None:
        """Return the probes of the problem of `setup`, or None if it needs none."""
        return self.probes.get(setup.probes_key)

    def stamped(self, notes: Notes, setup: Setup) -> Notes:
        """Return the `notes` of a run of `setup` as they are to be stored, with the token of its problem's probes."""
        key = setup.probes_key
        if key not in self.probes:
            return notes
        # New probes replace the old only now. So an objective that merely fails for a while loses none of its runs.
        if key in self._unsaved:
            self._save(key, self.probes[key])
        return {**notes, TOKEN: self.probes[key].token}

    def add_best_points(self, setups: Sequence[Setup], traces: Mapping[tuple[str, int], Trace]) -> bool:
        """Probe each problem where the best of its runs has ended, in place of any worse such point.

        A change that matters only near the solution, as that of a constraint may, shows there. So may noise.

        Returns:
            Whether that has retired some runs, which took their objective to be free of noise.
        """
        checked = [setup for setup in setups if self.of(setup) and not is_model(setup.problem)]
        by_key = {setup.key: setup for setup in checked if not setup.problem.varies_by_seed}
        ends = [
            _End(trace.table[-1, trace.columns.index("objective")], by_key[key], seed)
            for (key, seed), trace in traces.items()
            if key in by_key and trace.status == OK
        ]
        # The best comes last, and so replaces the others.
        best = {end.setup.probes_key: end for end in sorted(ends, key=lambda end: -end.objective)}
        wanted = {
            key: (end.setup, stored.final_point, len(self.probes[key].samples[0]) or 1)
            for key, end in best.items()
            if end.objective < self.probes[key].least and (stored := self.cache.finished(end.setup.key, end.seed))
        }
        has_retired = False
        for key, probed in self._probe(wanted).items():
            old, (logged, setup, _) = self.probes[key], best[key]
            first, samples = old.values[0], old.samples[0]
            size = np.nanmax(np.abs([logged, first.get("objective", 0)]))
            differs = bool(abs(probed.objectives[0] - logged) > ROUNDING[setup.problem.precision] * size)
            retires = differs and not old.is_noisy and isinstance(setup.problem, FunctionProblem)
            probes = old._replace(
                token=_token() if retires else old.token,
                points=np.vstack([old.points[0], probed.point]),
                values=[first, {name: value for name, value in probed.values[0].items() if name in first}],
                samples=[samples, probed.objectives if samples else []],
                noisy=sorted({*old.noisy, *NOISY_COLUMNS}) if differs else old.noisy,
                least=float(logged),
            )
            self._save(key, probes)
            self._refuse_denied_noise(setup)
            has_retired |= retires
        return has_retired

    def compare_starts(self, setups: Sequence[Setup], traces: Mapping[tuple[str, int], Trace]) -> bool:
        """Check that the runs of a Python objective without noise agree on its value at one start.

        Returns:
            Whether they do not because it is noisy after all, which retires them.

        Raises:
            OptionError: They do not for another reason.
        """
        checked = [setup for setup in setups if self.of(setup) and isinstance(setup.problem, FunctionProblem)]
        by_key = {setup.key: setup for setup in checked if not self.is_noisy(setup)}
        starts: dict[tuple[str, int | None], float] = {}
        for (key, seed), trace in traces.items():
            if (setup := by_key.get(key)) and trace.status == OK:
                has_own_start = setup.x0 == "gaussian" or setup.problem.varies_by_seed
                value = trace.table[0, trace.columns.index("objective")]
                other = starts.setdefault((setup.probes_key, seed if has_own_start else None), value)
                if not math.isclose(value, other, rel_tol=ROUNDING["float32"]):
                    self._add_new({setup.probes_key: setup}, calls=4 * SAMPLES)
                    self._refuse_denied_noise(setup)
                    if self.is_noisy(setup):
                        return True
                    raise OptionError(
                        "target",
                        f"f(x₀) is {other:g} in one run and {value:g} in another, so each worker has loaded another "
                        "problem. Seed what your code draws as it is loaded. If it is noisy, say `noisy: true`",
                    )
        return False

    def _save(self, key: str, probes: Probes) -> None:
        write_probes(self.cache, key, probes)
        self.probes[key] = probes
        self._unsaved.discard(key)


def _token() -> str:
    return os.urandom(8).hex()


def _declared(setup: Setup) -> bool | None:
    """Return whether the user has said that the objective of `setup` is noisy, or None if they have said nothing."""
    return setup.problem.objective.noisy if isinstance(setup.problem, FunctionProblem) else None


def _still_holds(probes: Probes, k: int, now: Probed | None) -> bool:
    """Return whether the k-th of the `probes` agrees with what has been found there `now`, if anything."""
    values, samples = probes.values[k], probes.samples[k]
    now = now or Probed(probes.points[k], [{"objective": math.nan}])
    return _agreeing(values, now.values[0]).keys() == values.keys() and _are_within_noise(samples, now.objectives)


def _are_within_noise(stored: list[float], now: list[float]) -> bool:
    """Return whether two samples may have one mean. If none was `stored`, they do."""
    first, second = (np.array(sample)[np.isfinite(sample)] for sample in (stored, now))
    if not (first.size and second.size):
        return not first.size and not (stored and second.size)
    error = math.sqrt(first.var() / max(first.size - 1, 1) + second.var() / max(second.size - 1, 1))
    return math.isclose(first.mean(), second.mean(), rel_tol=PROBE_TOLERANCE, abs_tol=STANDARD_ERRORS * error)


def _are_all_equal(values: Sequence[Values]) -> bool:
    return all(_agreeing(values[0], other).keys() == values[0].keys() for other in values[1:])


def _agreeing(first: Values, second: Values) -> Values:
    """Return those of the `first` values that the `second` has too. Two NaNs agree."""
    return {name: value for name, value in first.items() if name in second and probes_agree(value, second[name])}
