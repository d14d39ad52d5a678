"""A `dataset`, `problem`, `method` or `sampling` of a spec, unfolded into one choice for each swept value."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from zorun.datasets.catalogue import CATALOGUE
from zorun.datasets.sources import Named, OwnFile, Upstream
from zorun.datasets.synthetic import Synthetic
from zorun.errors import InputError, OptionError, unknown
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.options import Component, convert, is_code, match_option, option_types, resolve, takes_list, with_options_of
from zorun.problems.registry import PROBLEMS
from zorun.spec.document import Document, KeyPath
from zorun.spec.fields import MAX_RUNS
from zorun.spec.schema import ENTRY_KEYS
from zorun.usercode import ObjectTarget, Target, find_named, find_target, running

USES_DATA = re.compile(r"\b(n|d|epoch|precision_mu)\b", re.IGNORECASE)


class Given(NamedTuple):
    value: Any
    key_path: KeyPath


class Choice(NamedTuple):
    name: str
    target: Target
    key_path: KeyPath
    # The keys that say what it is, as the spec has them.
    naming: dict[str, Any]
    options: dict[str, Given]
    swept: tuple[str, ...]
    # The class that its options are read by.
    definition: type

    @property
    def written(self) -> dict[str, Any]:
        """This one choice as a spec would have it. A swept option stays a list, to keep its column in the log."""
        options = {key: [given.value] if key in self.swept else given.value for key, given in self.options.items()}
        return {**self.naming, **options}

    def with_option(self, option: str, given: Given) -> "Choice":
        swept = tuple(each for each in self.swept if each != option)
        return self._replace(options={**self.options, option: given}, swept=swept)


def listed(document: Document, given: Given) -> list[Given]:
    if not isinstance(given.value, list):
        return [given]
    if not given.value:
        raise document.error(given.key_path, "the list is empty")
    return [Given(value, (*given.key_path, k)) for k, value in enumerate(given.value)]


def read_value(document: Document, given: Given, kind: Any, variables: Mapping[str, float] | None) -> Any:
    """The value, converted. Before the data is known (no `variables`), a formula that needs it is let through."""
    if variables is None and isinstance(given.value, str) and USES_DATA.search(given.value):
        return None
    try:
        return convert("", kind, given.value, variables or {})
    except OptionError as error:
        raise document.error(given.key_path, error.cause) from None


def fields_of(document: Document, given: Given) -> dict[str, Given]:
    """The keys of a mapping. A bare word, or a live class, is short for one with only a name or a target."""
    if isinstance(given.value, dict):
        return {key: Given(value, (*given.key_path, key)) for key, value in given.value.items()}
    if isinstance(given.value, str) or callable(given.value):
        return {"target" if callable(given.value) else "name": given}
    raise document.error(given.key_path, f"must be a name, or a mapping with a name and options, not {given.value!r}")


def unfold(document: Document, folder: Path, role: str, key_path: KeyPath, fields: dict[str, Given]) -> list[Choice]:
    name, target, naming = _identify(document, folder, role, key_path, fields)
    with document.errors_at(key_path):
        kinds = _read_option_types(target)
    blank = Choice(name, target, key_path, naming, {}, (), target.load())
    if target.is_built_in and hasattr(blank.definition, "selection"):
        fields = fields | _selected(document, blank, fields)
    component = next((key for key in fields if kinds.get(key) == Component), None)
    if component is None:
        return _combinations(document, role, blank, fields)
    choices = []
    for each in listed(document, fields[component]):
        with document.errors_at(each.key_path):
            definition = _with_component(blank.definition, find_target(each.value, folder))
        alone = Given([each.value], each.key_path) if isinstance(fields[component].value, list) else each
        choices += _combinations(document, role, blank._replace(definition=definition), {**fields, component: alone})
    return choices


def _selected(document: Document, choice: Choice, fields: dict[str, Given]) -> dict[str, Given]:
    """The lists that a word such as `all` stands for."""
    try:
        found = choice.definition.selection({key: given.value for key, given in fields.items()})  # type: ignore[attr-defined]
    except OptionError as error:
        raise document.error(fields[error.option].key_path, error.cause) from None
    return {key: Given(values, (*choice.key_path, key)) for key, values in found.items()}


def _with_component(definition: type, component: Target) -> type:
    if not _is_named_tuple(component.load()):
        raise InputError(f"{component.name} must be a NamedTuple class")
    _read_option_types(component)
    try:
        return with_options_of(definition, component.load())
    except ValueError as error:
        raise InputError(str(error)) from None


def _combinations(document: Document, role: str, blank: Choice, fields: dict[str, Given]) -> list[Choice]:
    name, key_path, naming, definition = blank.name, blank.key_path, blank.naming, blank.definition
    options: dict[str, list[Given]] = {}
    swept = []
    for key, given in fields.items():
        if key in naming:
            continue
        try:
            option = match_option(definition, key)
        except OptionError:
            known = [*option_types(definition), *(("label", *ENTRY_KEYS) if role == "method" else ())]
            raise document.error(key_path, f"{name}: {unknown('option', key, known)}", at=given.key_path) from None
        kind, value = option_types(definition)[option], given.value
        if takes_list(kind) and not isinstance(value, list | None):
            given = Given([value], given.key_path)
        elif isinstance(value, list) and (not takes_list(kind) or any(isinstance(item, list) for item in value)):
            swept.append(option)
        options[option] = listed(document, given) if option in swept else [given]
        for each in options[option]:
            read_value(document, each, kind, None)
    check_count(document, key_path, math.prod(map(len, options.values())))
    combinations = itertools.product(*options.values())
    return [blank._replace(options=dict(zip(options, each, strict=True)), swept=(*swept,)) for each in combinations]


def check_count(document: Document, key_path: KeyPath, runs: int) -> None:
    if runs > MAX_RUNS:
        raise document.error(key_path, f"the sweep has {runs:,} runs or more, and the limit is {MAX_RUNS:,}")


def resolved(document: Document, folder: Path, choice: Choice, variables: Mapping[str, float]) -> dict[str, Any]:
    """Every option of a choice, with its paths anchored at the spec's folder and its code found."""
    with locate_option_errors(document, choice):
        options = resolve(choice.definition, {key: given.value for key, given in choice.options.items()}, variables)
    for key, kind in option_types(choice.definition).items():
        if is_code(kind) and options[key] is not None:
            with document.errors_at(choice.options[key].key_path):
                options[key] = find_target(options[key], folder)
    return {key: folder / value.expanduser() if isinstance(value, Path) else value for key, value in options.items()}


@contextmanager
def locate_option_errors(document: Document, *choices: Choice) -> Iterator[None]:
    """Give the error of an option the line where one of these choices sets it."""
    try:
        yield
    except OptionError as error:
        key_paths = (choice.options[error.option].key_path for choice in choices if error.option in choice.options)
        raise document.error(next(key_paths, (*choices[0].key_path, error.option)), error.cause) from None


def _identify(
    document: Document, folder: Path, role: str, key_path: KeyPath, fields: dict[str, Given]
) -> tuple[str, Target, dict[str, Any]]:
    if role == "dataset" and (key := next((key for key in ("path", "libsvm") if key in fields), None)):
        return "file", ObjectTarget(OwnFile if key == "path" else Upstream), {}
    if role == "method" and "target" in fields:
        with document.errors_at(fields["target"].key_path):
            target = find_target(fields["target"].value, folder)
            _check_method(target)
        return target.name, target, {"target": fields["target"].value}
    if role == "problem" and "target" in fields and "name" not in fields:
        if target_class := _problem_class(document, folder, fields["target"]):
            return target_class.name, target_class, {"target": fields["target"].value}
        return "python", ObjectTarget(PROBLEMS["python"]), {"name": "python"}
    if "name" not in fields:
        other = {"dataset": " or 'path'", "method": " or 'target'"}.get(role, "")
        raise document.error(key_path, f"the key 'name'{other} is missing")
    name = str(fields["name"].value).strip().lower()
    with document.errors_at(fields["name"].key_path):
        if role in ("method", "problem"):
            target = find_named(role, name, METHODS if role == "method" else PROBLEMS)
            if role == "method":
                _check_method(target)
            return name, target, {"name": name}
        known = SAMPLERS if role == "sampling" else named_datasets()
        if name not in known:
            is_file = role == "dataset" and re.search(r"\.\w|/", name)
            hint = f"for a file, write {{path: {fields['name'].value}}}"
            raise InputError(hint if is_file else unknown("data set" if role == "dataset" else "sampler", name, known))
    if known[name] is Named:
        fields["name"] = Given(name, fields["name"].key_path)
        return name, ObjectTarget(Named), {}
    return name, ObjectTarget(known[name]), {"name": name}


def named_datasets() -> dict[str, type]:
    """Return the class of each data set that a spec may give by its name."""
    return {**dict.fromkeys(CATALOGUE, Named), "synthetic": Synthetic}


def _problem_class(document: Document, folder: Path, given: Given) -> Target | None:
    """None for a function, or a list of them."""
    if isinstance(given.value, list):
        return None
    with document.errors_at(given.key_path):
        target = find_target(given.value, folder)
        value = target.load()
        if not isinstance(value, type):
            return None
        if not (_is_named_tuple(value) and hasattr(value, "build")):
            raise InputError(f"{target.name} must be a function, or a NamedTuple class with a method build(self)")
    return target


def _is_named_tuple(value: Any) -> bool:
    return isinstance(value, type) and hasattr(value, "_fields")


def _check_method(target: Target) -> None:
    definition = target.load()
    if not (_is_named_tuple(definition) and (hasattr(definition, "step") or hasattr(definition, "solve"))):
        methods = "step(self, oracle, x, state, at) or solve(self, f, x, at)"
        raise InputError(f"{target.name} must be a NamedTuple class with a method {methods}")
    options = _read_option_types(target)
    if taken := sorted({option.lower() for option in options} & {*ENTRY_KEYS, "name", "label", "target"}):
        raise InputError(f"{target.name} has an option named '{taken[0]}', which is a key of the spec; rename it")


def _read_option_types(target: Target) -> dict[str, Any]:
    """Annotations may be text, which only the target's own modules can resolve."""
    try:
        with running([] if target.is_built_in else [target]):
            return option_types(target.load())
    except NameError as error:
        raise InputError(f"the options of {target.name} have a type that cannot be found: {error}") from None
