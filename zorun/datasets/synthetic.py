"""Synthetic data, which is drawn from a seed of its own."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Dataset, Samples, canonical, check_size
from zorun.datasets.holdout import hold_out
from zorun.errors import OptionError
from zorun.options import Count, Fraction, Index, NonNegative, Positive, Share

# This keeps the data's random numbers apart from those of a run with the same seed.
DATA_STREAM = 0xDA7A


class Synthetic(NamedTuple):
    """Gaussian features with means from N(0, 1) and variances from U(0.5, 1.5); y = a·w + noise, w from N(0, 10²).

    `test`, `validation` and `split_seed` hold out rows, as they do for a data set of the catalogue.

    Attributes:
        n: The number of rows.
        d: The number of features.
        task: For `classification`, the label is 1 where y is above its median, and −1 elsewhere.
        noise: The standard deviation of the noise.
        density: The share of the features' entries that are not zero.
        ratio: Stretches the longest row, and not its label, until L_max/L_mean is this number.
        seed: The seed of the data. It does not depend on the seed of a run.
        relabel: Whether, in a regression, the label of the stretched row is worked out again from it.
    """

    n: Count = 101
    d: Count = 5
    task: Literal["regression", "classification"] = "regression"
    noise: NonNegative = 1.0
    density: Fraction = 1.0
    ratio: Positive | None = None
    seed: Index = 0
    relabel: bool = False
    test: Share | None = None
    validation: Share | None = None
    split_seed: Index = 0

    def load(self) -> Dataset:
        """Draw the data set. The same options always give the same data."""
        size = int(8 * self.n * max(self.d * self.density, 1)) + 8 * self.d
        check_size("the synthetic data set", size)
        rng = np.random.default_rng([DATA_STREAM, self.seed])
        means = rng.standard_normal(self.d)
        deviations = np.sqrt(rng.uniform(0.5, 1.5, self.d))
        if self.density < 1:
            cells = rng.choice(self.n * self.d, max(round(self.density * self.n * self.d), 1), replace=False)
            rows, columns = np.divmod(cells, self.d)
            values = rng.normal(means[columns], deviations[columns])
            features = sparse.csr_array((values, (rows, columns)), (self.n, self.d))
        else:
            features = rng.normal(means, deviations, (self.n, self.d))
        weights = rng.normal(0, 10, self.d)
        noise = rng.normal(0, self.noise, self.n)
        labels = features @ weights + noise
        if self.task == "classification":
            labels = np.where(labels > np.median(labels), 1.0, -1.0)
        if self.ratio is not None:
            features = features * _stretch_factors((features * features).sum(axis=1), self.ratio)[:, None]
        if self.relabel and self.task == "regression":
            labels = features @ weights + noise
        data = Dataset("synthetic", Samples(canonical(features), labels, "synthetic"))
        return hold_out(data, self.validation, self.test, self.split_seed)


def _stretch_factors(smoothness: np.ndarray, ratio: float) -> np.ndarray:
    """Return the rows' factors that make max/mean of `smoothness` equal `ratio`. All but the longest row's are 1."""
    n = len(smoothness)
    longest = smoothness.argmax()
    others = np.delete(smoothness, longest)
    least = n * others.max() / (others.sum() + others.max()) if others.any() else n
    if not least <= ratio < n:
        raise OptionError("ratio", f"must be at least {least:.3g} and below n = {n} for this data, not {ratio:g}")
    factors = np.ones(n)
    factors[longest] = np.sqrt(ratio * others.sum() / (n - ratio) / smoothness[longest])
    return factors
