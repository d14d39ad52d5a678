"""Errors that reach the user as a message, without a traceback."""

import difflib
import importlib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

OUT_OF_GPU_MEMORY = (
    "The GPU ran out of memory. Lower `tau` or `chunk_rows`, train fewer weights, give torch_problem the model's own "
    "`dtype`, or use a method that needs less, such as mezo. Do not give more --jobs than there are GPUs."
)


class ZorunError(Exception):
    """The base class of zorun's errors, whose message is written for the user.

    It is raised itself when something fails through no fault of the input: for example, a result cannot be written,
    a data set cannot be downloaded, or an optional package is missing. The command line then exits with status 1.
    """

    exit_status = 1


class InputError(ZorunError, ValueError):
    """A spec, a data file, an argument or a results folder is wrong, and the user can put it right.

    For example, it is raised for an unknown key, for a value out of range, for a method that cannot work on its
    problem, and for a user's file that cannot be imported. For a fault in a spec file, the message starts with the file
    and the line. It is also a `ValueError`. The command line exits with status 2.
    """

    exit_status = 2


class Unavailable(ZorunError):
    """A file cannot be downloaded, or an optional package is not installed."""


class OptionError(InputError):
    """The value of one `option` is wrong, and `cause` says why. The spec reader adds the file and the line."""

    def __init__(self, option: str, cause: str) -> None:
        super().__init__(option, cause)
        self.option = option
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.option}: {self.cause}"


@contextmanager
def faults_of(option: str) -> Iterator[None]:
    """Turn an `InputError` in the block into an `OptionError` of this `option`."""
    try:
        yield
    except InputError as error:
        raise OptionError(option, str(error)) from None


def unknown(kind: str, word: object, known: Iterable[str], listed: bool = True) -> str:
    """Return a message such as "unknown method 'mispt'; did you mean 'mistp'?".

    Args:
        kind: What sort of thing was asked for, such as "method".
        word: What the user wrote.
        known: The valid choices. The message suggests the nearest, if one is near.
        listed: Whether the message lists all the choices when none is near.
    """
    choices = list(known)
    close = difflib.get_close_matches(str(word), choices, n=1)
    if close:
        return f"unknown {kind} '{word}'; did you mean '{close[0]}'?"
    if not listed:
        return f"unknown {kind} '{word}'"
    advice = f"choose from {', '.join(choices)}" if choices else "there are none"
    return f"unknown {kind} '{word}'; {advice}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional `module`, or raise `Unavailable` with the command that installs zorun's `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise Unavailable(_how_to_install(module, extra)) from error


def _how_to_install(module: str, extra: str) -> str:
    return (
        f"this needs {module}, from zorun's '{extra}' extra. Install it with: pip install 'zorun[{extra}]' "
        f"(in a clone: pip install '.[{extra}]')"
    )


def user_traceback(error: BaseException) -> str:
    """Return the traceback of `error` without zorun's own frames, or all of it if there are no others."""
    report = traceback.TracebackException.from_exception(error)
    internal = (str(Path(__file__).parent), "<frozen", importlib.__file__)
    user_frames = [frame for frame in report.stack if not frame.filename.startswith(internal)]
    # A SyntaxError names its file and line without any frame, and an error from another process has them in a note.
    if user_frames or isinstance(error, SyntaxError) or hasattr(error, "__notes__"):
        report.stack[:] = user_frames
    lacks_torch = isinstance(error, ModuleNotFoundError) and error.name == "torch"
    text = "".join([*report.format(), _how_to_install("torch", "torch") if lacks_torch else ""]).rstrip()
    is_out_of_memory = f"{type(error).__module__}.{type(error).__name__}" == "torch.OutOfMemoryError"
    return f"{text}\n{OUT_OF_GPU_MEMORY}" if is_out_of_memory else text
