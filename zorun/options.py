"""The types of options, and the checking of their values.

A method, problem, sampler or data set is a NamedTuple class, called its definition, whose fields are its options. The
annotation of a field says which values a spec may give it, as in `mu: Positive = 1e-4`.
"""

import inspect
import math
import typing
from collections.abc import Mapping, Sequence
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from annotated_types import Ge, Gt, Le, Lt
from pydantic import AllowInfNan, TypeAdapter, ValidationError

from zorun.errors import InputError, OptionError, unknown
from zorun.formulas import evaluate
from zorun.version import is_built_in

# The annotation of an option, such as `Positive` or `int | None`. Python has no type for these.
OptionType: TypeAlias = Any

Positive = Annotated[float, Gt(0), AllowInfNan(False)]
NonNegative = Annotated[float, Ge(0), AllowInfNan(False)]
Fraction = Annotated[float, Gt(0), Le(1)]
# The factor by which a moving average or a velocity decays in each step.
Decay = Annotated[float, Ge(0), Lt(1)]
# A share of a data set's rows. Where a file may stand in its place, any other number is that file's name.
Share = Annotated[float, Gt(0), Lt(1)]
Count = Annotated[int, Ge(1), Le(2**53)]
Index = Annotated[int, Ge(0)]
# The length of x, where a spec or a user's code chooses it. The start and the bounds are held as Python numbers.
MAX_DIM = 10_000_000
# A positive bound, which is infinite where the spec says `none`.
Limit = Annotated[float, Gt(0), "or none"]
# The spec gives `file.py:name` or a live object, and the definition gets the object.
Code = Annotated[Any, "code"]
# Code that is a NamedTuple class. The spec gives its options beside those of the definition, which gets an instance.
Component = Annotated[Any, "code with options"]
# A column's name, or its number. Only a plain integer may be a number, since `02` and `1.10` may be names.
NameOrNumber = Annotated[int | str, "name or number"]


def formula(text: str) -> Any:
    """Mark a default that depends on the data, as in `l2: NonNegative = formula("1/n")`.

    The `text` is evaluated when the spec is read. This function only lets a type checker accept it for a number.
    """
    return text


@cache
def option_types(definition: type) -> dict[str, OptionType]:
    """Return the type of each option of `definition`. An option without an annotation accepts anything."""
    hints = typing.get_type_hints(definition, include_extras=True)
    return {name: hints.get(name, Any) for name in getattr(definition, "_fields", ())}


def parameter_types(function: Any) -> dict[str, OptionType]:
    """Return the types of the parameters of `function` by their names in lower case, as far as they are known."""
    kinds = {}
    # Some functions have no signature, and some annotations are text that only a type checker can resolve.
    with suppress(TypeError, ValueError):
        for name, parameter in inspect.signature(function).parameters.items():
            with suppress(Exception):
                kind = parameter.annotation
                kinds[name.lower()] = eval(kind, {**vars(typing), "Path": Path}) if isinstance(kind, str) else kind
    return kinds


def option_defaults(definition: type) -> dict[str, object]:
    """Return the default of each option of `definition` that has one."""
    return getattr(definition, "_field_defaults", {})


def is_code(kind: OptionType) -> bool:
    """Return whether an option of this type names code, as `file.py:name` or as a live object."""
    return kind in (Code, Component, Code | None)


@cache
def with_options_of(definition: type, component: type) -> type:
    """Return a class with the options of both `definition` and `component`. It serves only to check a spec."""
    if taken := option_types(definition).keys() & option_types(component).keys():
        users = definition if is_built_in(component) else component
        raise InputError(f"{users.__name__} has an option named '{min(taken)}', which is taken; rename it")
    kinds = option_types(definition) | option_types(component)
    defaults = option_defaults(definition) | option_defaults(component)
    return type(definition.__name__, (), {"_fields": (*kinds,), "_field_defaults": defaults, "__annotations__": kinds})


def plain_type(kind: OptionType) -> OptionType:
    """Return the type `kind` without its constraints and without `| None`."""
    arguments = typing.get_args(kind)
    if typing.get_origin(kind) is Annotated or (len(arguments) == 2 and arguments[1] is type(None)):
        return plain_type(arguments[0])
    return kind


def takes_list(kind: OptionType) -> bool:
    """Return whether one value of an option of this type is itself a list, so that only a list of lists sweeps it."""
    plain = plain_type(kind)
    container: object = typing.get_origin(plain) or plain
    return container in (tuple, list)


def match_option(definition: type, name: str) -> str:
    """Return the option of `definition` that `name` means in any letter case. An exact match is preferred."""
    fields = option_types(definition)
    for field in (name, *fields):
        if field in fields and field.lower() == name.lower():
            return field
    raise OptionError(name, unknown("option", name, fields))


def resolve(definition: type, options: Mapping[str, object], variables: Mapping[str, float]) -> dict[str, object]:
    """Return every option of `definition`, checked and converted, from the user's `options` or else its default.

    Formulas are evaluated with the `variables`. An `OptionError` is raised for an unknown, missing or wrong option.
    """
    values = option_defaults(definition) | {match_option(definition, name): value for name, value in options.items()}
    resolved = {}
    for name, kind in option_types(definition).items():
        if name not in values:
            raise OptionError(name, "this option is required")
        resolved[name] = convert(name, kind, values[name], variables)
    return resolved


def convert(name: str, kind: OptionType, value: object, variables: Mapping[str, float]) -> Any:
    """Check one option's value, and return it as an instance of the option's type.

    Args:
        name: The option's name, for the message.
        kind: The option's type.
        value: What the user gave. A word may be in any letter case, and a number may be a formula.
        variables: The names that a formula may use, with their values.

    Raises:
        OptionError: The value does not fit the type.
    """
    plain = plain_type(kind)
    word = value.strip().lower() if isinstance(value, str) else None
    if kind == Limit and (value is None or word == "none"):
        return math.inf
    if isinstance(plain, type) and issubclass(plain, Enum):
        members: dict[object, Enum] = {key.lower(): member for key, member in plain.__members__.items()}
        if isinstance(value, plain):
            return value
        return members[_match_choice(name, "none" if value is None else word or value, list(members))]
    if typing.get_origin(plain) is typing.Literal and value is not None:
        return _match_choice(name, value if value in typing.get_args(plain) else word or value, typing.get_args(plain))
    try:
        if plain in (int, float) and isinstance(value, bool):
            raise ValueError("must be a number, not true or false")
        if plain in (int, float) and isinstance(value, str):
            value = evaluate(value, variables)
        return type_adapter(kind).validate_python(value)
    except ValidationError as error:
        raise OptionError(name, f"{reword_as_rule(error.errors()[0]['msg'])}, not {value!r}") from None
    except ValueError as error:
        raise OptionError(name, str(error)) from None


def reword_as_rule(message: str) -> str:
    """Shorten pydantic's `message`, so that "Input should be greater than 0" becomes "must be greater than 0"."""
    message = message.removeprefix("Value error, ").replace("Input should", "must")
    return message.partition(", got")[0].partition(", unable")[0].partition(" or instance of")[0]


@cache
def type_adapter(kind: OptionType) -> TypeAdapter[object]:
    """Return pydantic's validator for the type `kind`. It is cached, because building one is slow."""
    return TypeAdapter(kind)


def _match_choice(name: str, word: object, choices: Sequence[object]) -> object:
    """Return the choice that `word` equals, as it is or in lower case, for the option `name`."""
    if word in choices:
        return word
    for choice in choices:
        if isinstance(choice, str) and choice.lower() == word:
            return choice
    raise OptionError(name, unknown("value", word, map(str, choices)))
