"""The global generators of NumPy, Python and Numba, which users' code may draw from. They are seeded for each run."""

import random
from typing import Any

import numpy as np
from numba import _helperlib


def seed_all(sequence: np.random.SeedSequence) -> None:
    numpy_seed, python_seed = sequence.generate_state(2).tolist()
    np.random.seed(numpy_seed)
    random.seed(python_seed)
    for pointer, seed in zip(_numba_generators(), (numpy_seed, python_seed), strict=True):
        _helperlib.rnd_seed(pointer, seed)


def numba_state() -> list[Any]:
    """Enough to see whether compiled code has drawn, but not to restore: a spare Gaussian is out of reach."""
    return [_helperlib.rnd_get_state(pointer) for pointer in _numba_generators()]


def save() -> dict[str, Any]:
    state: Any = np.random.get_state()
    return {"numpy": [state[0], state[1].tolist(), *state[2:]], "python": random.getstate()}


def restore(saved: dict[str, Any]) -> None:
    np.random.set_state(tuple(saved["numpy"]))
    version, words, gaussian = saved["python"]
    random.setstate((version, tuple(words), gaussian))


def _numba_generators() -> tuple[int, int]:
    return _helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()
