"""Holding out shares of a data set's rows, for validation and for testing."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from zorun.datasets.dataset import Dataset, Samples, canonical
from zorun.errors import OptionError
from zorun.formulas import evaluate

# This keeps the split's random numbers apart from those of a run with the same seed.
SPLIT_STREAM = 0x5B117


def share_or_text(value: object) -> object:
    """Return `value` as a number if it is a formula for a share, and otherwise as it is, since it names a file."""
    with suppress(ValueError):
        if isinstance(value, str) and 0 < (share := evaluate(value, {})) < 1:
            return share
    return value


def hold_out(data: Dataset, validation: float | None, test: float | None, seed: int) -> Dataset:
    """Return `data` with these shares of its training rows, drawn by `seed`, as its validation and its test rows.

    The test rows are drawn first, so they do not depend on the share for validation. Each part keeps the rows' order.
    """
    if not (validation or test):
        return data
    n = len(data.train.labels)
    remaining = np.random.default_rng([SPLIT_STREAM, seed]).permutation(n)
    parts = {"test": data.test, "validation": None}
    for option, share in (("test", test), ("validation", validation)):
        if share:
            count = round(share * n)
            if not 0 < count < remaining.size:
                outcome = "leaves no row to train on" if count else "is less than one row"
                raise OptionError(option, f"a share of {share:g} of the {n} rows of {data.name} {outcome}")
            parts[option], remaining = _with_rows(data.train, remaining[:count]), remaining[count:]
    return replace(data, train=_with_rows(data.train, remaining), test=parts["test"], validation=parts["validation"])


def _with_rows(samples: Samples, rows: np.ndarray) -> Samples:
    rows = np.sort(rows)
    lines = None if samples.lines is None else samples.lines[rows]
    features, labels = canonical(samples.features[rows]), samples.labels[rows]
    return replace(samples, features=features, labels=labels, lines=lines, positions=rows)
