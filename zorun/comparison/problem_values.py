"""Decides whether experiments with the same code and settings have the same problem. The code may read other data."""

from collections.abc import Iterator, Sequence

import numpy as np

from zorun.comparison.entries import SuiteEntry
from zorun.stats.intervals import differences, mean_interval
from zorun.store.manifest import PROBE_TOLERANCE

# Logged values of one problem may differ by this share, since two processors can round single precision differently.
LOG_TOLERANCE = 1e-6


def split_by_values(entries: Sequence[SuiteEntry]) -> list[list[SuiteEntry]]:
    """Sort `entries`, whose problems have the same code and settings, into groups whose values agree."""
    by_experiment: dict[int, list[SuiteEntry]] = {}
    for entry in entries:
        by_experiment.setdefault(id(entry.results), []).append(entry)
    groups: list[list[SuiteEntry]] = []
    for own in by_experiment.values():
        same = (group for group in groups if all(_agree(ours, theirs) for ours in own for theirs in group))
        if group := next(same, None):
            group += own
        else:
            groups.append(own)
    return groups


def notes_on(groups: Sequence[Sequence[SuiteEntry]]) -> Iterator[str]:
    """Yield what a reader must know of the `groups` that `split_by_values` made, once their problems have names."""
    if len(groups) > 1:
        names = "; ".join(f"{group[0].problem} in {group[0].experiment}" for group in groups)
        yield f"These problems have the same code and settings but other values, so they are kept apart: {names}."
    for group in groups:
        experiments = dict.fromkeys(entry.experiment for entry in group)
        if len(experiments) > 1 and any(map(_cannot_repeat, group)):
            yield (
                f"{group[0].problem} is taken to be one problem in {', '.join(experiments)}. "
                "Its values are too noisy to confirm that."
            )


def _cannot_repeat(entry: SuiteEntry) -> bool:
    return entry.is_noisy and entry.record.probe is None


def _agree(first: SuiteEntry, second: SuiteEntry) -> bool:
    """Return whether all the values that two entries of one problem must share are equal, or else within noise."""
    probes_keys = {first.record.probes_key, second.record.probes_key} - {""}
    if first.record.problem_key == second.record.problem_key and len(probes_keys) > 1:
        return False
    ours, theirs = first.starts.dropna().align(second.starts.dropna(), join="inner")
    if _cannot_repeat(first) or _cannot_repeat(second):
        if ours.empty:
            return True
        # Twice the 95% interval, so that chance hardly ever splits a problem.
        mean, _, high = mean_interval(differences(ours, theirs))
        return not abs(mean) > 2 * (high - mean)
    if not np.allclose(ours, theirs, rtol=LOG_TOLERANCE, atol=0):
        return False
    if first.record.probe is None or second.record.probe is None:
        return True
    if not np.isclose(first.record.probe, second.record.probe, rtol=PROBE_TOLERANCE, atol=0):
        return False
    # The same run must end at the same value, which shows a difference far from the start.
    ours, theirs = first.finals["objective"].align(second.finals["objective"], join="inner")
    return first.run_key != second.run_key or np.allclose(ours, theirs, rtol=LOG_TOLERANCE, atol=0, equal_nan=True)
