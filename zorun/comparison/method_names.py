"""Decides which entries of a comparison are repeats, and gives each method a label of its own."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

from zorun.comparison.entries import SuiteEntry
from zorun.errors import InputError
from zorun.text import folded

log = logging.getLogger(__name__)


def without_duplicates(entries: Sequence[SuiteEntry]) -> tuple[list[SuiteEntry], list[str]]:
    """Return the `entries` without those whose runs another has too, and a note if there are any."""
    kept: dict[Hashable, list[SuiteEntry]] = defaultdict(list)
    repeated = []
    for entry in sorted(entries, key=lambda entry: -len(entry.finals)):
        others = kept[entry.problem, entry.label, entry.record.tau, entry.rows["alpha"].iloc[0]]
        # Two τ of one spec are two methods, even on a problem where they are one curve.
        rivals = [other for other in others if other.results is not entry.results or other.tau == entry.tau]
        if any(_repeats(entry, other) for other in rivals):
            repeated.append(entry)
        else:
            others.append(entry)
    names = "; ".join(dict.fromkeys(f"{entry.label} in {entry.experiment}" for entry in repeated))
    notes = [f"Some runs repeat others exactly, and count only once: {names}."] if repeated else []
    return [entry for entry in entries if entry not in repeated], notes


def _repeats(entry: SuiteEntry, other: SuiteEntry) -> bool:
    """Return whether `other` has every checkpoint of `entry`. Their cache keys may be of two versions."""
    checkpoints = entry.rows[["seed", "iteration", "queries", "objective"]].drop_duplicates()
    return len(checkpoints.merge(other.rows[checkpoints.columns].drop_duplicates())) == len(checkpoints)


def disambiguate_labels(entries: Sequence[SuiteEntry]) -> None:
    """Where `entries` on one problem have the same label, add their τ to it, and then their experiment if need be."""
    for entry in _ambiguous(entries, lambda entry: entry.tau):
        entry.label += f", τ = {entry.tau}"
    for entry in _ambiguous(entries, lambda entry: id(entry.results)):
        entry.label += f" ({entry.experiment})"


def _ambiguous(entries: Sequence[SuiteEntry], key: Callable[[SuiteEntry], Hashable]) -> list[SuiteEntry]:
    """Return the entries whose label stands for several values of `key` on one problem.

    The entries with that label on their experiment's other problems are included, so that a method keeps one label.
    """
    values = defaultdict(set)
    for entry in entries:
        values[entry.problem, entry.label].add(key(entry))
    clashes = {(id(entry.results), entry.label) for entry in entries if len(values[entry.problem, entry.label]) > 1}
    return [entry for entry in entries if (id(entry.results), entry.label) in clashes]


def rename_methods(entries: Sequence[SuiteEntry], new_names: Mapping[str, str]) -> None:
    """Change the labels of `entries` as the user asks. `new_names` maps an alias of a method to its new name.

    If the alias is not the whole label, the settings at the end of the label stay.
    """
    unused = set(new_names)
    for entry in entries:
        alias = next((alias for alias in entry.curve.aliases if alias in new_names), None)
        if not alias:
            continue
        base = entry.curve.name.base
        settings = "" if alias == folded(entry.label) else entry.label.removeprefix(base)
        entry.label = new_names[alias] + settings
        unused.discard(alias)
    for alias in unused:
        log.warning("no method is called '%s', so it is not renamed", alias)
    for (_, label), times in Counter((entry.problem, entry.label) for entry in entries).items():
        if times > 1:
            raise InputError(f"two methods would both be called '{label}'; give them different names")
