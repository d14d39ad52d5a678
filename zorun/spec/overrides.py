"""Profiles and `--set`: changes to a spec by dotted key."""

import logging

from zorun.errors import InputError
from zorun.spec.document import Document, KeyPath, parse_yaml
from zorun.spec.fields import as_list
from zorun.spec.schema import ENTRY_KEYS, names_itself

log = logging.getLogger(__name__)

NAMED = ("dataset", "problem", "method", "sampling")


def parse_setting(setting: str) -> tuple[str, Document]:
    key, equals, text = setting.partition("=")
    key = key.strip().lower()
    if not equals or not all(key.split(".")):
        raise InputError(f"--set {setting}: write it as KEY=VALUE, such as budget.epochs=10")
    return key, parse_yaml(text, f"--set {setting}", with_lines=False, key=key.rpartition(".")[2])


def override(document: Document, key: str, value: Document) -> None:
    """Replace the value at `key`. A mapping that only holds options is merged into the one that is there."""
    if key in (*NAMED, "plot", "search") and isinstance(value.data, dict) and not names_itself(key, value.data):
        for option in value.data:
            override(document, f"{key}.{option}", value.part((option,)))
        return
    keys = key.split(".")
    if keys[0] in ENTRY_KEYS:
        entries = as_list(document.data.get("method"))
        pinned = sum(_hides(entry, keys) for entry in entries)
        if pinned:
            which = "every method sets" if pinned == len(entries) else f"{pinned} of {len(entries)} methods set"
            log.warning("%s: %s its own %s, which stays; set method.%s to change that", value.name, which, keys[0], key)
    if key in ("dataset.path", "dataset.libsvm"):
        before = _as_mapping(document.data.get("dataset"))
        document.data["dataset"] = before if keys[1] in before else {}
    _set(document, (), keys, value)


def _as_mapping(value: object) -> dict[str, object]:
    return value if isinstance(value, dict) else {}


def _hides(entry: object, keys: list[str]) -> bool:
    """Whether an entry's own setting keeps it from seeing a change to the spec's."""
    own = _as_mapping(entry).get(keys[0])
    adds_only = keys[0] in NAMED and isinstance(own, dict) and not names_itself(keys[0], own)
    return own is not None and (not adds_only or keys[-1] in _as_mapping(own))


def _set(document: Document, key_path: KeyPath, keys: list[str], value: Document) -> None:
    here, (key, *deeper) = document.at(key_path), keys
    step: str | int = key
    if isinstance(here, list):
        if not key.isdecimal():
            for position in range(len(here)):
                _set(document, (*key_path, position), keys, value)
            return
        if (step := int(key)) >= len(here):
            raise InputError(f"{value.name}: the list has positions 0 to {len(here) - 1}")
    elif key_path == ("method",) and key.isdecimal():
        document.put(key_path, Document(document.place(key_path), [here]))
        _set(document, key_path, keys, value)
        return
    elif not isinstance(here, dict):
        owner = next(name for name in reversed(key_path) if isinstance(name, str))
        if here is not None and owner not in NAMED:
            raise InputError(f"{value.name}: {owner} is {here!r}, which has no key '{key}'")
        document.put(key_path, Document(document.place(key_path), {} if here is None else {"name": here}))
    elif key_path[-1:] == ("budget",):
        here.clear()
    if not deeper:
        document.put((*key_path, step), value)
        return
    if isinstance(step, str):
        document.at(key_path).setdefault(step, None)
    _set(document, (*key_path, step), deeper, value)
