"""Keeping text as text. YAML reads `1.10` as a number and `true` as a truth value, but either may be a name.

A document remembers how each value was written. Once the type of a key is known, `keep_text` puts that spelling back
wherever the type takes text, and does not take what YAML made of it.
"""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from pathlib import PurePath
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from zorun.options import NameOrNumber, OptionType, Share
from zorun.spec.document import Document, KeyPath, YamlValue


def keep_text(document: Document, key_path: KeyPath, kind: OptionType) -> YamlValue:
    """Put back the spellings that the type `kind` asks for at and under `key_path`, and return the value there.

    `kind` may also be a dict of types by key. A list and its items count alike, since one may stand for the other.
    """
    return _keep_text(document, key_path, list(_alternatives(kind)))


def _keep_text(document: Document, key_path: KeyPath, kinds: list[OptionType]) -> YamlValue:
    value = document.at(key_path)
    if not (kinds and document.spellings) or Any in kinds:
        return value
    if isinstance(value, list):
        for position in range(len(value)):
            _keep_text(document, (*key_path, position), kinds)
    elif isinstance(value, dict):
        for key in value:
            inner = [each for kind in kinds for each in _alternatives(_type_of_key(kind, key))]
            _keep_text(document, (*key_path, key), inner)
    elif key_path in document.spellings and _is_text(value, document.spellings[key_path], kinds):
        value = document.at(key_path[:-1])[key_path[-1]] = document.spellings[key_path]
    return value


def _is_text(value: YamlValue, spelling: str, kinds: list[OptionType]) -> bool:
    """Return whether `value`, which was written as `spelling`, is text for a key that takes any of the `kinds`."""
    if value is None:
        return kinds == [str]
    if NameOrNumber in kinds:
        return type(value) is not int or str(value) != spelling
    is_taken = int in kinds or float in kinds or any(kind is value or kind is type(value) for kind in kinds)
    return str in kinds and not is_taken


def _alternatives(kind: OptionType) -> Iterator[OptionType]:
    """Yield the types that a value of the type `kind` may have, and those of its items if it is a list."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        yield from (each if isinstance(each, bool) else type(each) for each in arguments)
    elif origin is Annotated and kind not in (NameOrNumber, Share):
        yield from _alternatives(arguments[0])
    elif origin in (Union, UnionType) or (_is_a(origin, Iterable) and not _is_a(origin, Mapping)):
        yield origin
        for argument in arguments:
            yield from _alternatives(argument)
    elif _is_a(kind, Enum):
        # A member is given by its name, and `null` stands for one called `none`.
        yield from (str, NoneType)
    elif kind is not None:
        yield str if _is_a(kind, PurePath) else kind


def _type_of_key(kind: OptionType, key: str) -> OptionType:
    """Return the type of the value under `key` in a mapping of the type `kind`, or None if it has no such key."""
    if isinstance(kind, dict):
        return kind.get(key, kind.get(str(key).lower()))
    if _is_a(get_origin(kind), Mapping) and get_args(kind):
        return get_args(kind)[-1]
    if _is_a(kind, BaseModel) and key in kind.model_fields:
        return kind.model_fields[key].annotation
    return None


def _is_a(kind: OptionType, base: type) -> bool:
    return inspect.isclass(kind) and issubclass(kind, base)
