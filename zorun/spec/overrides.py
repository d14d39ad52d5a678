"""Profiles and `--set`: changes to a spec by dotted key."""

import logging

from zorun.errors import InputError
from zorun.spec.document import Document, Trail, parse_yaml
from zorun.spec.schema import BUDGET_AXES, ENTRY_KEYS

log = logging.getLogger(__name__)

NAMED = ("dataset", "problem", "method", "sampling")
NAMING_KEYS = {"name", "path", "libsvm"}


def parse_setting(setting: str) -> tuple[str, Document]:
    key, equals, text = setting.partition("=")
    key = key.strip().lower()
    if not equals or not all(key.split(".")):
        raise InputError(f"--set {setting}: write it as KEY=VALUE, such as budget.epochs=10")
    return key, parse_yaml(text, f"--set {setting}", with_lines=False, key=key.rpartition(".")[2])


def override(document: Document, key: str, value: Document) -> None:
    """Replace the value at `key`. A mapping that only holds options is merged into the one that is there."""
    only_options = isinstance(value.data, dict) and not value.data.keys() & NAMING_KEYS
    names_code = key == "method" and only_options and "target" in value.data
    if only_options and not names_code and key in (*NAMED, "plot", "search"):
        for option in value.data:
            override(document, f"{key}.{option}", value.part((option,)))
        return
    keys = key.split(".")
    entries = document.data.get("method")
    entries = entries if isinstance(entries, list) else [entries]
    if keys[0] in ENTRY_KEYS and all(isinstance(entry, dict) and keys[0] in entry for entry in entries):
        log.warning("%s has no effect: every method sets its own %s (see method.%s)", value.name, keys[0], key)
    _set(document, (), keys, value)


def _set(document: Document, trail: Trail, keys: list[str], value: Document) -> None:
    here, (key, *deeper) = document.at(trail), keys
    step: str | int = key
    if isinstance(here, list):
        if not key.isdecimal():
            for position in range(len(here)):
                _set(document, (*trail, position), keys, value)
            return
        if (step := int(key)) >= len(here):
            raise InputError(f"{value.name}: the list has positions 0 to {len(here) - 1}")
    elif not isinstance(here, dict):
        owner = next(name for name in reversed(trail) if isinstance(name, str))
        if here is not None and owner not in NAMED:
            raise InputError(f"{value.name}: {owner} is {here!r}, which has no key '{key}'")
        document.put(trail, Document(document.place(trail), {} if here is None else {"name": here}))
    elif trail[-1:] == ("budget",) and key in BUDGET_AXES:
        here.clear()
    if not deeper:
        document.put((*trail, step), value)
        return
    if isinstance(step, str):
        document.at(trail).setdefault(step, None)
    _set(document, (*trail, step), deeper, value)
