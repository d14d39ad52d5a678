"""Decides which entries of a comparison share a problem, and gives each problem a name."""

import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from zorun.comparison.entries import SuiteEntry
from zorun.comparison.problem_values import notes_on, split_by_values
from zorun.store.manifest import CurveRecord
from zorun.text import show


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
        splits = [split_by_values(same_key) for same_key in by_key.values()]
        groups = [group for split in splits for group in split]
        names = _distinct_names(title, [group[0].record for group in groups])
        for name, group in zip(names, groups, strict=True):
            for entry in group:
                entry.problem = name
        notes += [note for split in splits for note in notes_on(split)]
    return notes


def _comparable_keys(entries: Sequence[SuiteEntry]) -> list[str]:
    """Return a key for the problem of each of the `entries`.

    Each version of zorun has its own problem keys, and the first had none. So the entries of two versions are matched
    by their settings.
    """
    keyed = {_settings_key(entry.record): entry for entry in entries if entry.record.problem_key}
    keys = []
    for entry in entries:
        settings = _settings_key(entry.record)
        like = keyed.get(settings, entry)
        has_own_key = entry.record.problem_key and _version(entry) == _version(like)
        keys.append(entry.record.problem_key if has_own_key else like.record.problem_key or settings)
    return keys


def _version(entry: SuiteEntry) -> str | None:
    return entry.results.manifest.versions.get("zorun")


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
    parts = [{key: value for key, value in part.items() if value} for part in (record.dataset or {}, record.problem)]
    return json.dumps(parts, sort_keys=True)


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
    file_name = source.replace("\\", "/").rpartition("/")[2]
    return f"{title}, {file_name}" if source else title


def _shown_settings(record: CurveRecord) -> dict[str, str]:
    """Return the settings that may appear in a problem's name, as short texts."""
    settings = dict(record.problem)
    for key, value in (record.dataset or {}).items():
        settings[f"dataset.{key}" if key in record.problem else key] = value
    settings["x0"] = record.x0
    return {key: show(value)[:40] for key, value in settings.items() if key != "path"}
