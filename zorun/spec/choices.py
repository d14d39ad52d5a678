"""Reading a `dataset`, `problem`, `method` or `sampling` of a spec, with one choice for each swept value.

These four keys are called roles. For example, `{name: rsgf, mu: [0.1, 0.2]}` is two choices for the role `method`.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from zorun.datasets.catalogue import CATALOGUE
from zorun.datasets.sources import Named, OwnFile, Upstream
from zorun.datasets.synthetic import Synthetic
from zorun.errors import InputError, OptionError, unknown
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.options import (
    Component,
    OptionType,
    convert,
    is_code,
    match_option,
    option_types,
    parameter_types,
    resolve,
    takes_list,
    with_options_of,
)
from zorun.problems.own_metrics import MetricsOptions
from zorun.problems.registry import PROBLEMS
from zorun.spec.document import Document, KeyPath, YamlValue
from zorun.spec.fields import MAX_RUNS
from zorun.spec.schema import ENTRY_KEYS
from zorun.spec.spelling import keep_text
from zorun.usercode import ObjectTarget, Target, find_named, find_target, running

# A formula with one of these variables cannot be evaluated until the data is loaded.
USES_DATA = re.compile(r"\b(n|d|epoch|precision_mu)\b", re.IGNORECASE)


class SpecValue(NamedTuple):
    """A `value` as the spec has it, with the `key_path` that an error in it points at."""

    value: YamlValue
    key_path: KeyPath


class Choice(NamedTuple):
    """One data set, problem, method or sampler, with one value for each option that the spec sets.

    Attributes:
        name: What messages and the manifest call it.
        target: Its class.
        key_path: Where it stands in the spec.
        naming: The keys that say which it is, such as {"name": "rsgf"}.
        definition: The class whose fields are its options. With a `Component`, it has the component's options too.
        options: The options that the spec sets. Their formulas are not yet evaluated.
        swept: The options for which the spec has a list of values.
    """

    name: str
    target: Target
    key_path: KeyPath
    naming: dict[str, YamlValue]
    definition: type
    options: dict[str, SpecValue]
    swept: tuple[str, ...]

    def as_spec(self) -> dict[str, YamlValue]:
        """Return the choice as a spec would have it. A swept option stays a list, to keep its column in the log."""
        options = {key: [option.value] if key in self.swept else option.value for key, option in self.options.items()}
        return {**self.naming, **options}

    def with_option(self, option: str, value: SpecValue) -> "Choice":
        """Return the choice with this `value` for `option`, which then no longer counts as swept."""
        swept = tuple(each for each in self.swept if each != option)
        return self._replace(options={**self.options, option: value}, swept=swept)


def list_items(document: Document, item: SpecValue) -> list[SpecValue]:
    """Return the elements of `item` if it is a list, or else `item` alone. An empty list is an error in `document`."""
    if not isinstance(item.value, list):
        return [item]
    if not item.value:
        raise document.error(item.key_path, "the list is empty")
    return [SpecValue(value, (*item.key_path, k)) for k, value in enumerate(item.value)]


def read_value(document: Document, item: SpecValue, kind: OptionType, variables: Mapping[str, float] | None) -> Any:
    """Return the value of `item`, converted to the type `kind`, or raise an error with its place in `document`.

    The `variables` of formulas are None before the data is loaded. A formula that needs the data then gives None.
    """
    if variables is None and isinstance(item.value, str) and USES_DATA.search(item.value):
        return None
    try:
        return convert("", kind, item.value, variables or {})
    except OptionError as error:
        raise document.error(item.key_path, error.cause) from None


def with_text(document: Document, item: SpecValue, kind: OptionType) -> SpecValue:
    """Return `item` as it was written wherever the type `kind` asks for text. `document` is changed to match."""
    is_written_number = isinstance(item.value, int | float) and item.key_path in document.spellings
    # A default, or a list that a suite of problems has made, is not in the document.
    with suppress(LookupError, TypeError):
        if is_written_number or document.at(item.key_path) is item.value:
            return item._replace(value=keep_text(document, item.key_path, kind))
    return item


def fields_of(document: Document, item: SpecValue) -> dict[str, SpecValue]:
    """Return the values of the mapping `item` by key. A word is short for a `name`, and a live class for a `target`."""
    if isinstance(item.value, dict):
        return {key: SpecValue(value, (*item.key_path, key)) for key, value in item.value.items()}
    item = with_text(document, item, str | None)
    if isinstance(item.value, str) or callable(item.value):
        return {"target" if callable(item.value) else "name": item}
    raise document.error(item.key_path, f"must be a name, or a mapping with a name and options, not {item.value!r}")


def read_choices(
    document: Document, folder: Path, role: str, key_path: KeyPath, fields: dict[str, SpecValue]
) -> list[Choice]:
    """Return a choice for each combination of the swept options of one mapping.

    Args:
        document: The spec, for the places of errors.
        folder: Where relative paths start.
        role: "dataset", "problem", "method" or "sampling".
        key_path: Where the mapping stands.
        fields: Its keys and values.
    """
    name, target, naming = _identify(document, folder, role, key_path, fields)
    with document.errors_at(key_path):
        kinds = _read_option_types(target)
    base = Choice(name, target, key_path, naming, target.load(), options={}, swept=())
    fields = fields | _suite_selection(document, base, fields)
    if role == "problem" and "metrics" in fields and "metrics" not in map(str.lower, kinds):
        with document.errors_at(fields["metrics"].key_path):
            base = base._replace(definition=with_options_of(base.definition, MetricsOptions))
    key = next((key for key in fields if kinds.get(key) == Component), None)
    if base.definition is PROBLEMS["python"] and "args" in fields:
        _keep_text_of_args(document, folder, fields)
    if key is None:
        return _sweep(document, role, base, fields)
    # Each component, such as a user's loss, brings its own options, so each is swept by itself.
    choices = []
    for component in list_items(document, fields[key]):
        with document.errors_at(component.key_path):
            definition = _with_component(base.definition, find_target(component.value, folder))
        alone = SpecValue([component.value], component.key_path) if isinstance(fields[key].value, list) else component
        choices += _sweep(document, role, base._replace(definition=definition), {**fields, key: alone})
    return choices


def _keep_text_of_args(document: Document, folder: Path, fields: dict[str, SpecValue]) -> None:
    """Keep as text those `args` of a user's function whose parameters are annotated as text."""
    for item in list_items(document, fields["target"]) if "target" in fields else ():
        with document.errors_at(item.key_path):
            function = find_target(item.value, folder).load()
        with_text(document, fields["args"], parameter_types(function))


def _suite_selection(document: Document, choice: Choice, fields: dict[str, SpecValue]) -> dict[str, SpecValue]:
    """Return the lists that a built-in suite of problems puts in place of a shorthand, such as `function: all`."""
    if not (choice.target.is_built_in and hasattr(choice.definition, "selection")):
        return {}
    with locate_option_errors(document, choice._replace(options=fields)):
        lists = choice.definition.selection({key: field.value for key, field in fields.items()})
    return {key: SpecValue(values, (*choice.key_path, key)) for key, values in lists.items()}


def _with_component(definition: type, component: Target) -> type:
    if not _is_named_tuple(component.load()):
        raise InputError(f"{component.name} must be a NamedTuple class")
    _read_option_types(component)
    return with_options_of(definition, component.load())


def _sweep(document: Document, role: str, base: Choice, fields: dict[str, SpecValue]) -> list[Choice]:
    """Check the options in `fields`, and return a copy of `base` for each combination of their values."""
    kinds = option_types(base.definition)
    options: dict[str, list[SpecValue]] = {}
    swept = []
    for key, field in fields.items():
        if key in base.naming:
            continue
        try:
            option = match_option(base.definition, key)
        except OptionError:
            known = [*kinds, "label", *ENTRY_KEYS] if role == "method" else [*kinds]
            known += ["metrics"] if role == "problem" and "metrics" not in kinds else []
            cause = f"{base.name}: {unknown('option', key, known)}"
            raise document.error(base.key_path, cause, at=field.key_path) from None
        kind = kinds[option]
        field = with_text(document, field, kind)
        value = field.value
        if takes_list(kind) and not isinstance(value, list | None):
            field = SpecValue([value], field.key_path)
        elif isinstance(value, list) and (not takes_list(kind) or any(isinstance(item, list) for item in value)):
            swept.append(option)
        options[option] = list_items(document, field) if option in swept else [field]
        for item in options[option]:
            read_value(document, item, kind, None)
    check_run_count(document, base.key_path, math.prod(map(len, options.values())))
    combinations = itertools.product(*options.values())
    return [base._replace(options=dict(zip(options, each, strict=True)), swept=tuple(swept)) for each in combinations]


def check_run_count(document: Document, key_path: KeyPath, runs: int) -> None:
    """Raise an error at `key_path` in `document` if a sweep of so many `runs` is past the limit."""
    if runs > MAX_RUNS:
        raise document.error(key_path, f"the sweep has {runs:,} runs or more, and the limit is {MAX_RUNS:,}")


def resolve_options(
    document: Document, folder: Path, choice: Choice, variables: Mapping[str, float]
) -> dict[str, object]:
    """Return every option of `choice`, with defaults filled in and formulas evaluated with the `variables`.

    Relative paths start from `folder`, and an option that names code becomes a `Target`.
    """
    with locate_option_errors(document, choice):
        options = resolve(choice.definition, {key: option.value for key, option in choice.options.items()}, variables)
    for key, kind in option_types(choice.definition).items():
        if is_code(kind) and options[key] is not None:
            with document.errors_at(choice.options[key].key_path):
                options[key] = find_target(options[key], folder)
    return {key: folder / value.expanduser() if isinstance(value, Path) else value for key, value in options.items()}


@contextmanager
def locate_option_errors(document: Document, *choices: Choice) -> Iterator[None]:
    """Give an `OptionError` the place in `document` where one of the `choices` sets that option, or else the first."""
    try:
        yield
    except OptionError as error:
        key_paths = (choice.options[error.option].key_path for choice in choices if error.option in choice.options)
        raise document.error(next(key_paths, (*choices[0].key_path, error.option)), error.cause) from None


def named_datasets() -> dict[str, type]:
    """Return the class of each data set that a spec may give by its name."""
    return {**dict.fromkeys(CATALOGUE, Named), "synthetic": Synthetic}


def _identify(
    document: Document, folder: Path, role: str, key_path: KeyPath, fields: dict[str, SpecValue]
) -> tuple[str, Target, dict[str, YamlValue]]:
    """Return the `name`, the `target` and the `naming` of the choices that `fields` describe."""
    if role == "dataset" and ("path" in fields or "libsvm" in fields):
        return "file", ObjectTarget(OwnFile if "path" in fields else Upstream), {}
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
    name = str(with_text(document, fields["name"], str).value).strip().lower()
    with document.errors_at(fields["name"].key_path):
        if role in ("method", "problem"):
            target = find_named(role, name, METHODS if role == "method" else PROBLEMS)
            if role == "method":
                _check_method(target)
            return name, target, {"name": name}
        known = SAMPLERS if role == "sampling" else named_datasets()
        if name not in known:
            if role == "dataset" and re.search(r"\.\w|/", name):
                raise InputError(f"for a file, write {{path: {fields['name'].value}}}")
            raise InputError(unknown("data set" if role == "dataset" else "sampler", name, known))
    if known[name] is Named:
        # One class serves the whole catalogue, so the name stays among its options.
        fields["name"] = SpecValue(name, fields["name"].key_path)
        return name, ObjectTarget(Named), {}
    return name, ObjectTarget(known[name]), {"name": name}


def _problem_class(document: Document, folder: Path, field: SpecValue) -> Target | None:
    """Return the class that a problem's `target` names, or None if it names a function or a list of them."""
    if isinstance(field.value, list):
        return None
    with document.errors_at(field.key_path):
        target = find_target(field.value, folder)
        value = target.load()
        if not isinstance(value, type):
            return None
        if not (_is_named_tuple(value) and hasattr(value, "build")):
            raise InputError(f"{target.name} must be a function, or a NamedTuple class with a method build(self)")
    return target


def _is_named_tuple(value: object) -> bool:
    return isinstance(value, type) and hasattr(value, "_fields")


def _check_method(target: Target) -> None:
    definition = target.load()
    if not (_is_named_tuple(definition) and (hasattr(definition, "step") or hasattr(definition, "solve"))):
        methods = "step(self, oracle, x, state, at) or solve(self, f, x, at)"
        raise InputError(f"{target.name} must be a NamedTuple class with a method {methods}")
    options = _read_option_types(target)
    if taken := {option.lower() for option in options} & {*ENTRY_KEYS, "name", "label", "target"}:
        raise InputError(f"{target.name} has an option named '{min(taken)}', which is a key of the spec; rename it")


def _read_option_types(target: Target) -> dict[str, OptionType]:
    """Return the types of the options of `target`. Annotations may be text, which only its own modules can resolve."""
    try:
        with running([] if target.is_built_in else [target]):
            return option_types(target.load())
    except NameError as error:
        raise InputError(f"the options of {target.name} have a type that cannot be found: {error}") from None
