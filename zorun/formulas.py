"""Arithmetic in a spec, such as "1/sqrt(d)". A formula is parsed and never executed, so it can run no code."""

import ast
import operator
from collections.abc import Callable, Mapping

import numpy as np

# One number, or an array with a number for each iteration.
Numbers = float | np.ndarray

OPERATORS: dict[type, Callable[..., Numbers]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "ceil": np.ceil,
    "floor": np.floor,
    "exp": np.exp,
    "log": np.log,
    "cos": np.cos,
    "min": np.minimum,
    "max": np.maximum,
}
CONSTANTS = {"pi": np.pi}


def evaluate(text: str, variables: Mapping[str, float]) -> float:
    """Return the value of the formula `text` with these `variables`, or raise a `ValueError` if it has none."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return float(compute(text, variables))
    except FloatingPointError as error:
        raise ValueError(f"'{text}' has no value ({str(error).partition(' encountered')[0]})") from None


def compute(text: str, variables: Mapping[str, Numbers]) -> Numbers:
    """Work out the formula `text` by NumPy's rules, or raise a `ValueError` if it is not one.

    It may hold numbers, the `variables`, and the `OPERATORS`, `FUNCTIONS` and `CONSTANTS`. Letter case matters only
    between two variables that differ in nothing else, such as t and T.
    """
    known = {name.lower(): number for name, number in variables.items()} | CONSTANTS | dict(variables)

    def value(node: ast.expr) -> Numbers:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return np.float64(number)
            case ast.Name(id=name) if name.lower() in known:
                return np.float64(known.get(name, known[name.lower()]))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(operand))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name.lower() in FUNCTIONS:
                function = FUNCTIONS[name.lower()]
                if len(arguments) == function.nin:
                    return function(*map(value, arguments))
        raise SyntaxError

    try:
        return value(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        names = f" in {', '.join(variables)}" if variables else ""
        raise ValueError(f"'{text}' is neither a number nor a formula{names}, such as 1/3") from None
