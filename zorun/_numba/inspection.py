"""Reading Numba's own state: its global generators, its compiled functions and its error reports.

This module imports Numba only when it must, because the commands that merely read results use it too.
"""

import re
from typing import Any


def seed_generators(numpy_seed: int, python_seed: int) -> None:
    """Seed the two generators that stand for `np.random` and `random` in compiled code."""
    from numba import _helperlib

    for pointer, seed in zip(_generators(), (numpy_seed, python_seed), strict=True):
        _helperlib.rnd_seed(pointer, seed)


def generator_states() -> list[object]:
    """Return the states of those two generators."""
    from numba import _helperlib

    return [_helperlib.rnd_get_state(pointer) for pointer in _generators()]


def restore_generators(states: list[object]) -> None:
    """Put the generators back into the `states` that `generator_states` returned."""
    from numba import _helperlib

    for pointer, state in zip(_generators(), states, strict=True):
        _helperlib.rnd_set_state(pointer, state)


def _generators() -> tuple[int, int]:
    from numba import _helperlib

    return _helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()


def dispatcher_parts(value: Any) -> list[object] | None:
    """Return all that decides what the Numba function `value` computes, or None if it is no Numba function."""
    if not (str(type(value).__module__).startswith("numba.") and hasattr(value, "py_func")):
        return None
    # A signature that it was declared with may round its arguments.
    declared = [] if value._can_compile else [str(signature) for signature in value.nopython_signatures]
    return [value.py_func, repr(sorted(value.targetoptions.items())), repr(value.locals), declared]


def innermost_cause(error: Exception) -> str:
    """Return the one line of Numba's long `error` that names the cause, with any user's file and line."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    causes = [line for line in lines if re.search(r"Untyped|Unknown attr|[Uu]nsupported|not supported|Cannot ", line)]
    causes += [f"no compiled form of {line[4:]}" for line in reversed(lines) if line.startswith(">>> ")]
    causes += [line for line in lines if not line.startswith("Failed in")]
    cause = causes[0][:200] if causes else type(error).__name__
    for file, line in re.findall(r'File "(.+?)", line (\d+)', text):
        if not re.search(r"(zorun|numba)[/\\]", file):
            return f"{cause} ({file}, line {line})"
    return cause
