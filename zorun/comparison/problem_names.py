"""Decides which entries of a comparison share a problem, and gives each problem a name."""

import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from zorun.comparison.entries import SuiteEntry
from zorun.engine.trace import probes_agree
from zorun.stats.intervals import differences, mean_interval
from zorun.store.manifest import CurveRecord
from zorun.text import show

# Logged values of one problem may differ by this share, since two processors can round single precision differently.
LOG_TOLERANCE = 1e-6


def name_problems(entries: Sequence[SuiteEntry]) -> list[str]:
    """Set the `problem` of each entry to a short name that no other problem has, such as "ridge, abalone, l2 = 1".

    Two entries share a problem if its data, options, code and starting point are the same, and its values agree.

    Returns:
        Notes on the problems that only their values could tell apart.
    """
    by_title: dict[str, dict[Hashable, list[SuiteEntry]]] = defaultdict(lambda: defaultdict(list))
    for entry, key in zip(entries, _comparable_keys(entries), strict=True):
        by_title[_title(entry.record)][key, repr(entry.record.x0)].append(entry)

    notes = []
    for title, by_key in by_title.items():
        splits = [_split_by_values(same_key) for same_key in by_key.values()]
        groups = [group for split in splits for group in split]
        names = _distinct_names(title, [group[0].record for group in groups])
        for name, group in zip(names, groups, strict=True):
            for entry in group:
                entry.problem = name
        notes += [note for split in splits for note in _notes_on(split)]
    return notes


def _comparable_keys(entries: Sequence[SuiteEntry]) -> list[str]:
    """Return a key for the problem of each of the `entries`.

    Each version of zorun has its own problem keys, and the first had none. So the entries of two versions are matched
    by their settings.
    """
    keyed: dict[str, dict[str, SuiteEntry]] = defaultdict(dict)
    for entry in entries:
        if entry.record.problem_key:
            keyed[_settings_key(entry.record)].setdefault(entry.record.problem_key, entry)
    keys = []
    for entry in entries:
        settings = _settings_key(entry.record)
        alike = [each for each in keyed[settings].values() if _may_be_one(each, entry)]
        versions = {each.results.manifest.versions.get("zorun") for each in alike}
        # Where one version has two problems with these settings, as with two files, only the keys can tell them apart.
        is_clear = alike and len(alike) == len(versions)
        keys.append(alike[0].record.problem_key if is_clear else entry.record.problem_key or settings)
    return keys


def _may_be_one(first: SuiteEntry, second: SuiteEntry) -> bool:
    """Return whether two entries with one `_settings_key` share their data, and every option that both have."""
    ours, theirs = _options(first.record), _options(second.record)
    shares_data = not first.record.dataset or first.results.manifest.data.keys() & second.results.manifest.data.keys()
    return bool(shares_data) and all(ours[key] == theirs[key] for key in ours.keys() & theirs.keys())


def _distinct_names(title: str, records: Sequence[CurveRecord]) -> list[str]:
    """Return a name for the problem of each of the `records`: their common `title`, and the settings that differ."""
    settings = [_shown_settings(record) for record in records]
    differing = [key for key in settings[0] if len({each.get(key) for each in settings}) > 1]
    if len(differing) > 1 and "x0" in differing:
        differing.remove("x0")  # The starting point changes with the dimension, so it would add nothing.
    names = [", ".join([title, *(f"{key} = {each.get(key)}" for key in differing)]) for each in settings]

    # Problems that still have the same name differ in their data or their code, so they are numbered.
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} ({seen[name]})" if names.count(name) > 1 else name)
    return numbered


def _settings_key(record: CurveRecord) -> str:
    """Return the settings of the data set and the problem as a key.

    It leaves out the options that are off, so that the new options of a later version make no difference.
    """
    return json.dumps({key: value for key, value in _options(record).items() if value}, sort_keys=True)


def _options(record: CurveRecord) -> dict[str, object]:
    """Return the options of the problem and its data set. A path has many spellings, so only its file name counts."""
    of_data = {f"dataset.{key}": value for key, value in (record.dataset or {}).items()}
    # Format 1 had no other precision.
    options = {"precision": "float64", **record.problem, **of_data}
    return {key: _file_name(value) if isinstance(value, str) else value for key, value in options.items()}


def _file_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]


def _title(record: CurveRecord) -> str:
    """Return the start of a problem's name, which says what the problem is and names its data set."""
    title = record.problem.get("name", "")
    # The first option says which problem it is, if it is a word or a whole number, such as `function` of a suite.
    options = [(key, value) for key, value in record.problem.items() if key != "name"]
    option, value = options[0] if options else ("", None)
    if isinstance(value, str):
        title = value
    elif type(value) is int:
        title = f"{title}, {option} = {value}"

    dataset = record.dataset or {}
    source = str(dataset.get("path") or dataset.get("libsvm") or dataset.get("name") or "")
    return f"{title}, {_file_name(source)}" if source else title


def _shown_settings(record: CurveRecord) -> dict[str, str]:
    """Return the settings that may appear in a problem's name, as short texts."""
    settings = dict(record.problem)
    for key, value in (record.dataset or {}).items():
        settings[f"dataset.{key}" if key in record.problem else key] = value
    settings["x0"] = record.x0
    return {key: show(value)[:40] for key, value in settings.items() if key != "path"}


def _split_by_values(entries: Sequence[SuiteEntry]) -> list[list[SuiteEntry]]:
    """Sort `entries`, whose problems have the same code and settings, into groups whose values agree.

    They may not, since the code may read other data.
    """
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


def _notes_on(groups: Sequence[Sequence[SuiteEntry]]) -> Iterator[str]:
    """Yield what a reader must know of the `groups` that `_split_by_values` made, once their problems have names."""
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
    return entry.record.is_noisy and entry.record.probe is None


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
    if not probes_agree(first.record.probe, second.record.probe):
        return False
    # The same run must end at the same value, which shows a difference far from the start.
    ours, theirs = first.finals["objective"].align(second.finals["objective"], join="inner")
    return first.run_key != second.run_key or np.allclose(ours, theirs, rtol=LOG_TOLERANCE, atol=0, equal_nan=True)
