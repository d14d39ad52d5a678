"""The global generators of NumPy, Python, Numba and PyTorch, which users' code may draw from."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from zorun._numba import inspection

GLOBAL_GENERATORS = {"numpy": np.random.mtrand._rand, "python": random._inst}

_torch_seed = 0


def global_generator_name(value: object) -> str | None:
    """Return the key of `value` in GLOBAL_GENERATORS, or None if it is not one of them.

    A function such as `numpy.random.normal` refers to a global generator, which must not be copied or hashed with it.
    """
    return next((name for name, generator in GLOBAL_GENERATORS.items() if generator is value), None)


def seed_all(sequence: np.random.SeedSequence) -> None:
    """Seed all the global generators from `sequence`."""
    global _torch_seed
    numpy_seed, python_seed = sequence.generate_state(2).tolist()
    np.random.seed(numpy_seed)
    random.seed(python_seed)
    inspection.seed_generators(numpy_seed, python_seed)
    _torch_seed = numpy_seed
    seed_torch()


def seed_torch() -> None:
    """Seed PyTorch's generators, those of the GPUs too, if PyTorch is loaded.

    The seed is that of the last `seed_all`. So code draws the same whether it loads PyTorch or finds it loaded.
    """
    if _torch_generators():
        sys.modules["torch"].manual_seed(_torch_seed)


def unsaved_state() -> list[object]:
    """Return the states that `save` leaves out, which are Numba's and PyTorch's.

    Comparing them shows whether a run has drawn from those generators, in which case it is not paused.
    """
    return [inspection.generator_states(), *(each.get_state().tolist() for each in _torch_generators())]


def save() -> dict[str, Any]:
    """Return the states of NumPy's and Python's generators, in a form that can be stored as JSON."""
    state: Any = np.random.get_state()
    return {"numpy": [state[0], state[1].tolist(), *state[2:]], "python": random.getstate()}


def restore(saved: dict[str, Any]) -> None:
    """Put NumPy's and Python's generators back into the states that `save` returned."""
    np.random.set_state(tuple(saved["numpy"]))
    version, words, gaussian = saved["python"]
    random.setstate((version, tuple(words), gaussian))


@contextmanager
def preserved() -> Iterator[None]:
    """Restore all the global generators when the block ends, so that its draws do not affect the caller's."""
    global _torch_seed
    saved, torch_seed = save(), _torch_seed
    numba_states = inspection.generator_states()
    torch_states = [(each, each.get_state()) for each in _torch_generators()]
    try:
        yield
    finally:
        restore(saved)
        _torch_seed = torch_seed
        inspection.restore_generators(numba_states)
        for generator, state in torch_states:
            generator.set_state(state)


@contextmanager
def seeded(name: str) -> Iterator[None]:
    """Seed the global generators from `name` within the block, and restore them afterwards.

    Code that sets a problem up then draws the same numbers in every process. That includes the draws of a
    `default_rng()` that is given no seed.
    """
    module: Any = np.random.bit_generator
    with preserved():
        seed_all(np.random.SeedSequence(list(name.encode())))
        true_bits, module.randbits = module.randbits, random.Random(name).getrandbits
        try:
            yield
        finally:
            module.randbits = true_bits


def by_name() -> dict[str, object]:
    """Return the global generators of NumPy, Python and PyTorch, by name."""
    return {**GLOBAL_GENERATORS, **{f"torch {k}": each for k, each in enumerate(_torch_generators())}}


def _torch_generators() -> list[Any]:
    """Return PyTorch's generator for the CPU if it is loaded, and one for each GPU once it has used any."""
    torch: Any = sys.modules.get("torch")
    return [torch.default_generator, *torch.cuda.default_generators] if hasattr(torch, "default_generator") else []
