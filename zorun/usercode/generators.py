"""The random generators that users' code may keep, such as `rng = np.random.default_rng(0)`, behind one interface."""

import random
import sys
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from zorun.usercode.global_random import global_generator_name


def is_kept_generator(value: object) -> bool:
    """Return whether `value` is a generator that can be seeded, other than a global one."""
    torch: Any = sys.modules.get("torch")
    kinds = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
    if not issubclass(type(value), (*kinds, getattr(torch, "Generator", ()))):
        return False
    is_global = global_generator_name(value) or value is getattr(torch, "default_generator", None)
    return not (is_global or isinstance(value, random.SystemRandom))


def state_of(generator: Any) -> object:
    """Return the state of `generator`, as numbers and arrays in dicts and tuples."""
    match source := _source_of(generator):
        case np.random.BitGenerator():
            # `spawn` draws on the sequence that seeded it, and not on its state.
            return source.state, getattr(source.seed_seq, "state", None)
        case np.random.RandomState():
            return source.get_state(legacy=False)
        case random.Random():
            return source.getstate()
    return source.get_state().numpy()


def set_state(generator: Any, state: Any) -> None:
    """Give `generator` a `state` that `state_of` has returned."""
    match source := _source_of(generator):
        case np.random.BitGenerator():
            cast(Any, source).__setstate__((state[0], state[1] and np.random.SeedSequence(**state[1])))
        case np.random.RandomState():
            source.set_state(state)
        case random.Random():
            source.setstate(state)
        case _:
            source.set_state(sys.modules["torch"].from_numpy(state))


def seed_each(generators: Sequence[object], sequence: np.random.SeedSequence) -> None:
    """Seed the `generators` in place, each from a child of `sequence`."""
    for generator, child in zip(generators, sequence.spawn(len(generators)), strict=True):
        match source := _source_of(generator):
            case np.random.BitGenerator():
                cast(Any, source).__setstate__((type(source)(child).state, child))
            case np.random.RandomState():
                source.set_state(getattr(np.random, source.get_state(legacy=False)["bit_generator"])(child).state)
            case random.Random():
                source.seed(int(child.generate_state(1)[0]))
            case _:
                source.manual_seed(int(child.generate_state(1)[0]))


def _source_of(generator: object) -> Any:
    return generator.bit_generator if isinstance(generator, np.random.Generator) else generator
