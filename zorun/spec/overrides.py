"""Changing a spec by dotted keys, as profiles and `--set` do."""

import logging
from collections.abc import Mapping

from zorun.errors import InputError
from zorun.spec.document import Document, KeyPath, folded_key, from_python, is_in_args, parse_yaml
from zorun.spec.fields import as_list
from zorun.spec.schema import ENTRY_KEYS, names_itself

log = logging.getLogger(__name__)

# Each of these keys takes a name, or a mapping with a name and options.
ROLES = ("dataset", "problem", "method", "sampling")


def parse_setting(setting: str) -> tuple[str, Document]:
    """Return the key and the value of a `--set` argument, such as "budget.epochs=10"."""
    key, equals, text = setting.partition("=")
    key = folded_key(key.strip())
    if not equals or not all(key.split(".")):
        raise InputError(f"--set {setting}: write it as KEY=VALUE, such as budget.epochs=10")
    return key, parse_yaml(text, f"--set {setting}", with_lines=False, key=key)


def python_settings(overrides: Mapping[str, object] | None) -> list[tuple[str, Document]]:
    """Return the key and the value of each of the `overrides` that a function such as `zorun.run` was given."""
    return [
        (folded_key(key), from_python(value, f"overrides['{key}']", (folded_key(key),)))
        for key, value in (overrides or {}).items()
    ]


def override(document: Document, key: str, value: Document) -> None:
    """Set the dotted `key` of `document` to `value`. A mapping of options alone is merged into the one there."""
    if key in (*ROLES, "plot", "search") and isinstance(value.data, dict) and not names_itself(key, value.data):
        for option in value.data:
            override(document, f"{key}.{option}", value.part((option,)))
        return
    keys = key.split(".")
    if keys[0] in ENTRY_KEYS:
        entries = as_list(document.data.get("method"))
        if count := sum(_sets_its_own(entry, keys) for entry in entries):
            which = "every method sets" if count == len(entries) else f"{count} of {len(entries)} methods set"
            log.warning(
                "%s: %s its own %s, which stays as it is; set method.%s to change that", value.name, which, keys[0], key
            )
    if key in ("dataset.path", "dataset.libsvm"):
        # The options of a data set of another kind would not fit.
        before = _as_mapping(document.data.get("dataset"))
        document.data["dataset"] = before if keys[1] in before else {}
    _set(document, (), keys, value)


def _as_mapping(value: object) -> dict[str, object]:
    return value if isinstance(value, dict) else {}


def _sets_its_own(entry: object, keys: list[str]) -> bool:
    """Return whether an `entry` under `method` has its own value for `keys`, and so ignores a change to the spec's."""
    own = _as_mapping(entry).get(keys[0])
    adds_only = keys[0] in ROLES and isinstance(own, dict) and not names_itself(keys[0], own)
    return own is not None and (not adds_only or keys[-1] in _as_mapping(own))


def _set(document: Document, key_path: KeyPath, keys: list[str], value: Document) -> None:
    """Put `value` at `keys` below `key_path`, and make the mappings on the way where they are missing."""
    parent = document.at(key_path)
    key, *deeper = keys
    step: str | int = key
    if isinstance(parent, list):
        if not key.isdecimal():
            # Without a position, the change applies to every item.
            for position in range(len(parent)):
                _set(document, (*key_path, position), keys, value)
            return
        if (step := int(key)) >= len(parent):
            raise InputError(f"{value.name}: the list has positions 0 to {len(parent) - 1}")
    elif key_path == ("method",) and key.isdecimal():
        # A single method counts as a list of one.
        document.nest(key_path, 0)
        _set(document, key_path, keys, value)
        return
    elif not isinstance(parent, dict):
        # A bare name becomes a mapping, so that it can take options.
        owner = next(name for name in reversed(key_path) if isinstance(name, str))
        if parent is not None and owner not in ROLES:
            raise InputError(f"{value.name}: {owner} is {parent!r}, which has no key '{key}'")
        if parent is None:
            document.put(key_path, Document(document.place(key_path), {}))
        else:
            document.nest(key_path, "name")
    elif key_path[-1:] == ("budget",) and not is_in_args(key_path):
        # A budget has one unit, so a new one replaces the old.
        parent.clear()
    if not deeper:
        document.put((*key_path, step), value)
        return
    if isinstance(step, str):
        document.at(key_path).setdefault(step, None)
    _set(document, (*key_path, step), deeper, value)
