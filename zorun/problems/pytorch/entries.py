"""The entries of a `SeededDirection` as tensor code, for any device and type.

The random bits are exactly those of `methods/seeded.py`. The normal quantiles are computed and not looked up, which is
four times as quick on a GPU, and so they differ from the table's by rounding.
"""

import importlib.util
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import torch

from zorun.clock import clock
from zorun.methods.seeded import (
    ENTRIES_PER_WORD,
    FIRST_MIXER,
    GOLDEN_GAMMA,
    SECOND_MIXER,
    SPREAD_OF_QUANTILES,
    TABLE_SIZE,
)

# Tensor code works on so many numbers at a time. On a CPU they fit the cache, and on a GPU they hide a launch.
PIECE_ON_A_CPU, PIECE_ON_A_GPU = 2**16, 2**24
# On a GPU, the move of a longer vector is worth compiling.
MOST_UNCOMPILED = 2**22
# Squares are added as whole numbers, so that the order in which a kernel adds them cannot change a run.
UNITS_OF_A_SQUARE = 2**24
# `torch.compile` needs it on a GPU. It comes with PyTorch on Linux.
HAS_TRITON = importlib.util.find_spec("triton") is not None


def slices_of(x: torch.Tensor) -> list[slice]:
    """Return slices that cover the vector x."""
    size = PIECE_ON_A_CPU if x.is_cpu else PIECE_ON_A_GPU
    return [slice(first, first + size) for first in range(0, len(x), size)]


def add_entries(x: torch.Tensor, length: float, seed: int, signs: bool) -> None:
    """Add to x `length` times the entries of the direction with this `seed`. Each sum is rounded only once."""
    # The length of a diverged step may overflow, which `torch.full` would refuse.
    factor = torch.ones((), dtype=torch.promote_types(x.dtype, torch.float32), device=x.device) * float(length)
    _over_words(_add, x, seed, factor, signs)


def sum_of_squares(x: torch.Tensor, seed: int) -> float:
    """Return the squared length of the normal direction with this `seed` that is as long as x."""
    return torch.stack(_over_words(_squares, x, seed)).sum().item() / UNITS_OF_A_SQUARE


def _over_words(function: Callable[..., Any], x: torch.Tensor, seed: int, *arguments: object) -> list[Any]:
    """Call `function` on parts of x that have a row for each random word, with the seed and the first word's number."""

    def call(function: Callable[..., Any], words: torch.Tensor, first: int) -> Any:
        # As plain numbers, these would be constants of the compiled code.
        numbers = (torch.full((), number, device=x.device) for number in (int(seed), first // ENTRIES_PER_WORD))
        return function(words, *numbers, *arguments)

    end = len(x) - len(x) % ENTRIES_PER_WORD
    whole, left_over = x[:end], x[end:]
    if x.is_cuda and end > MOST_UNCOMPILED and HAS_TRITON:
        results = [call(partial(_call_fused, function), whole.view(-1, ENTRIES_PER_WORD), 0)]
    else:
        results = [call(function, whole[piece].view(-1, ENTRIES_PER_WORD), piece.start) for piece in slices_of(whole)]
    return [*results, call(function, left_over[None], end)] if len(left_over) else results


@clock.stopped()
def _call_fused(function: Callable[..., Any], *arguments: object) -> Any:
    """Call `function` as one kernel, which needs no temporary memory and is twenty times as quick.

    The first call compiles it, which must not count as the method's time. The kernel itself runs after the call.
    """
    return _compiled(function)(*arguments)


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return torch.compile(function)


def _add(words: torch.Tensor, seed: torch.Tensor, first: torch.Tensor, factor: torch.Tensor, signs: bool) -> None:
    levels = _levels(words, seed, first)
    words += factor * (levels.sign() if signs else _quantiles(levels))


def _squares(words: torch.Tensor, seed: torch.Tensor, first: torch.Tensor) -> torch.Tensor:
    return _quantiles(_levels(words, seed, first)).square().mul(UNITS_OF_A_SQUARE).round().long().sum()


def _quantiles(levels: torch.Tensor) -> torch.Tensor:
    return levels.erfinv() * (math.sqrt(2) / SPREAD_OF_QUANTILES)


def _levels(words: torch.Tensor, seed: torch.Tensor, first: torch.Tensor) -> torch.Tensor:
    """Return a uniform number in (−1, 1) for each entry of `words`, from SplitMix64's outputs from `first` on."""
    count, places = words.shape
    z = seed + (first + torch.arange(1, count + 1, device=words.device)) * _signed(GOLDEN_GAMMA)
    z = (z ^ _shifted(z, 30)) * _signed(FIRST_MIXER)
    z = (z ^ _shifted(z, 27)) * _signed(SECOND_MIXER)
    z = z ^ _shifted(z, 31)
    bits = (z[:, None] >> 16 * torch.arange(places, device=words.device)) & (TABLE_SIZE - 1)
    return (bits.float() + 0.5) * (2 / TABLE_SIZE) - 1


def _signed(word: int) -> int:
    """PyTorch has arithmetic only on signed words. Their sums and products have the same bits."""
    return (word + 2**63) % 2**64 - 2**63


def _shifted(z: torch.Tensor, bits: int) -> torch.Tensor:
    """Return z shifted to the right as an unsigned word is."""
    return (z >> bits) & (2 ** (64 - bits) - 1)
