"""Errors that reach the user as a message, without a traceback."""

import difflib
import importlib
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType


class ZorunError(Exception):
    """Something failed, through no fault of the input."""

    exit_status = 1


class InputError(ZorunError, ValueError):
    """A spec, a data file or an argument is wrong."""

    exit_status = 2


class Unavailable(ZorunError):
    """A download or an optional package cannot be had."""


class OptionError(InputError):
    """One option is wrong. The spec reader adds the file and the line."""

    def __init__(self, option: str, cause: str) -> None:
        super().__init__(option, cause)
        self.option = option
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.option}: {self.cause}"


def unknown(kind: str, word: object, known: Iterable[str], listed: bool = True) -> str:
    """Say that `word` is not known, with the nearest match or else the choices."""
    choices = list(known)
    close = difflib.get_close_matches(str(word), choices, n=1)
    if close:
        return f"unknown {kind} '{word}'; did you mean '{close[0]}'?"
    if not listed:
        return f"unknown {kind} '{word}'"
    return f"unknown {kind} '{word}'; " + (f"choose from {', '.join(choices)}" if choices else "there are none")


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise Unavailable(
            f"this needs {module}, from zorun's '{extra}' extra. Install it with: pip install 'zorun[{extra}]' "
            f"(in a clone: pip install '.[{extra}]')"
        ) from error


def user_traceback(error: BaseException) -> str:
    """The traceback without zorun's own frames, or all of it if there are no others."""
    report = traceback.TracebackException.from_exception(error)
    package = str(Path(__file__).parent)
    theirs = [
        frame for frame in report.stack if not frame.filename.startswith((package, "<frozen", importlib.__file__))
    ]
    if theirs or isinstance(error, SyntaxError):
        report.stack[:] = theirs
    return "".join(report.format()).rstrip()
