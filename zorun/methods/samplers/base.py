"""What the engine asks of a sampler."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from zorun.methods.base import Batch

# Single rows are drawn this many at a time, so that the oracle can fetch them from memory ahead of their step.
AHEAD = 64


class Sampler(Protocol):
    """Draws the minibatches of one run. It is a NamedTuple of arrays, and Numba compiles it into the loop."""

    @property
    def batch(self) -> Batch:
        """The present minibatch, whose arrays each draw overwrites."""

    @property
    def hindsight(self) -> np.ndarray:
        """The running sums behind the log's `variance_ratio`, or an empty array if the log does not have it."""

    def draw(self, rng: np.random.Generator) -> None:
        """Draw the next minibatch from `rng`."""

    def learn(self) -> None:
        """Adapt to the sizes of the gradients that the last step has left in the batch."""

    def upcoming(self, ahead: int) -> int:
        """Return a row that is likely to be wanted `ahead` draws from now, so that it can be prefetched."""

    def probabilities(self) -> np.ndarray | float:
        """Return the probability that one draw gives each row, or one number if that is always the same for all."""


class RowFacts(NamedTuple):
    """What a weighted sampler knows of the rows before the run."""

    # The smoothness constant Lᵢ of each row's loss.
    smoothness: np.ndarray
    # Upper bounds on aᵢ = ‖∇fᵢ‖²/n².
    bounds: np.ndarray
    # How many rows the run will draw in all.
    draws: int


class SamplingScheme(Protocol):
    """What the `sampling` of a spec names: a NamedTuple of options that makes each run's sampler."""

    @property
    def is_weighted(self) -> bool:
        """Whether some rows are likelier than others. Only gradient methods can correct for that."""

    def sampler(self, n: int, tau: int, facts: Callable[[], RowFacts]) -> Sampler:
        """Return a sampler of `tau` out of `n` rows. Only a weighted one may call `facts`."""
