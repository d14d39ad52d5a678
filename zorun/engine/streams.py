"""The random streams of a run. Each use has its own, so that two methods with one seed get the same minibatches."""

import numpy as np

from zorun.jit import FastGenerator

X0_STREAM, BATCH_STREAM, METHOD_STREAM, GLOBAL_STREAM, NOISE_STREAM, KEPT_STREAM, LOG_STREAM, CALL_STREAM = range(8)


def seed_sequence(seed: int, *stream: int) -> np.random.SeedSequence:
    """Return the entropy of one `stream` of the run with this `seed`. Further numbers pick a part of the stream."""
    return np.random.SeedSequence(seed, spawn_key=stream)


def generator(seed: int, stream: int) -> np.random.Generator:
    """Return a fresh generator for one `stream` of the run with this `seed`."""
    return FastGenerator(np.random.PCG64(seed_sequence(seed, stream)))
