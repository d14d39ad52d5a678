"""Options. A method, problem, sampler or data set is a NamedTuple whose fields are its options."""

import ast
import math
import operator
import typing
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache
from typing import Annotated, Any

from annotated_types import Ge, Gt, Le
from pydantic import AllowInfNan, TypeAdapter, ValidationError

from zorun.errors import OptionError, unknown

Positive = Annotated[float, Gt(0), AllowInfNan(False)]
NonNegative = Annotated[float, Ge(0), AllowInfNan(False)]
Fraction = Annotated[float, Gt(0), Le(1)]
Count = Annotated[int, Ge(1), Le(2**53)]
Index = Annotated[int, Ge(0)]
# A bound that `none` lifts.
Limit = Annotated[float, Gt(0), "or none"]
# `file.py:name`, or the object itself. The definition gets what that names.
Code = Annotated[Any, "code"]
# Code that is a NamedTuple class, whose options stand beside the definition's own. The definition gets an instance.
Component = Annotated[Any, "code with options"]

OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[[float], float]] = {"sqrt": math.sqrt, "ceil": math.ceil, "floor": math.floor}


def formula(text: str) -> Any:
    """A default that depends on the data, such as 1/n. It is worked out when the spec is read."""
    return text


def evaluate(text: str, variables: Mapping[str, float]) -> float:
    """Work out arithmetic on numbers, the `variables` and a few functions. Nothing else is run."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return float(number)
            case ast.Name(id=name) if name in variables:
                return float(variables[name])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(operand))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
                return float(FUNCTIONS[name](value(argument)))
        raise SyntaxError

    try:
        return value(ast.parse(text.strip().lower().replace("^", "**"), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        names = f" in {', '.join(variables)}" if variables else ""
        raise ValueError(f"'{text}' is neither a number nor a formula{names}, such as 1/3") from None
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"'{text}' has no value ({error})") from None


@cache
def option_types(definition: type) -> dict[str, Any]:
    hints = typing.get_type_hints(definition, include_extras=True)
    return {name: hints.get(name, Any) for name in getattr(definition, "_fields", ())}


def option_defaults(definition: type) -> dict[str, Any]:
    return getattr(definition, "_field_defaults", {})


def is_code(kind: Any) -> bool:
    return kind in (Code, Component, Code | None)


@cache
def with_options_of(definition: type, component: type) -> type:
    """A definition that has the options of both, to read a spec by."""
    if taken := option_types(definition).keys() & option_types(component).keys():
        raise ValueError(f"{component.__name__} has an option named '{min(taken)}', which is taken; rename it")
    kinds = option_types(definition) | option_types(component)
    defaults = option_defaults(definition) | option_defaults(component)
    return type(definition.__name__, (), {"_fields": (*kinds,), "_field_defaults": defaults, "__annotations__": kinds})


def plain_type(kind: Any) -> Any:
    """`kind` without its constraints and without `| None`."""
    arguments = typing.get_args(kind)
    if typing.get_origin(kind) is Annotated or (len(arguments) == 2 and arguments[1] is type(None)):
        return plain_type(arguments[0])
    return kind


def takes_list(kind: Any) -> bool:
    """Whether one value of this option is itself a list, so that only a list of lists sweeps it."""
    return (typing.get_origin(plain_type(kind)) or plain_type(kind)) in (tuple, list)


def match_option(definition: type, name: str) -> str:
    """The option that `name` means, whatever its letter case."""
    fields = option_types(definition)
    for field in (name, *fields):
        if field in fields and field.lower() == name.lower():
            return field
    raise OptionError(name, unknown("option", name, fields))


def resolve(definition: type, given: Mapping[str, Any], variables: Mapping[str, float]) -> dict[str, Any]:
    """Every option of `definition`, checked, with defaults filled in and formulas worked out."""
    given = {match_option(definition, name): value for name, value in given.items()}
    defaults = option_defaults(definition)
    resolved = {}
    for name, kind in option_types(definition).items():
        if name not in given and name not in defaults:
            raise OptionError(name, "this option is required")
        resolved[name] = convert(name, kind, given.get(name, defaults.get(name)), variables)
    return resolved


def convert(name: str, kind: Any, value: Any, variables: Mapping[str, float]) -> Any:
    """Check one option's value against its type."""
    plain = plain_type(kind)
    word = value.strip().lower() if isinstance(value, str) else None
    if kind == Limit and (value is None or word == "none"):
        return math.inf
    if isinstance(plain, type) and issubclass(plain, Enum):
        members = {key.lower(): member for key, member in plain.__members__.items()}
        if isinstance(value, plain):
            return value
        return members[_choice(name, "none" if value is None else word or value, list(members))]
    if typing.get_origin(plain) is typing.Literal and value is not None:
        return _choice(name, value if value in typing.get_args(plain) else word or value, typing.get_args(plain))
    try:
        if plain in (int, float) and isinstance(value, bool):
            raise ValueError("must be a number, not true or false")
        if plain in (int, float) and word is not None:
            value = evaluate(value, variables)
        return adapter(kind).validate_python(value)
    except ValidationError as error:
        raise OptionError(name, f"{rule(error.errors()[0]['msg'])}, not {value!r}") from None
    except ValueError as error:
        raise OptionError(name, str(error)) from None


def rule(message: str) -> str:
    """Pydantic's message, worded as a rule."""
    message = message.removeprefix("Value error, ").replace("Input should", "must")
    return message.partition(", got")[0].partition(", unable")[0].partition(" or instance of")[0]


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _choice(name: str, word: Any, choices: typing.Sequence[Any]) -> Any:
    if word in choices:
        return word
    for choice in choices:
        if isinstance(choice, str) and choice.lower() == word:
            return choice
    raise OptionError(name, unknown("value", word, map(str, choices)))
