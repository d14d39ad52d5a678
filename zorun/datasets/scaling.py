"""Scaling the features, as the `scale` option of a data set asks."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Dataset, Samples, canonical, check_size, dense

Scaling = Literal["none", "standard", "minmax", "maxabs"]
# The share of their size by which numbers may differ after a long sum, or after being saved with 15 digits.
ROUNDING = 1e-13


def scale_features(data: Dataset, scale: Scaling) -> Dataset:
    """Return `data` with its features scaled. The scaling is fitted on the training rows alone."""
    if scale == "none":
        return data
    shift, spread = _fit(data.train, scale)
    return data.with_each_part(lambda samples: _transform(samples, shift, spread))


def _fit(train: Samples, scale: Scaling) -> tuple[np.ndarray, np.ndarray]:
    """Return each feature's shift and spread. One that is constant, or so but for rounding, is not stretched."""
    low = dense(train.features.min(axis=0)).ravel()
    high = dense(train.features.max(axis=0)).ravel()
    if scale == "maxabs":
        spread = np.maximum(-low, high)
        return np.zeros_like(spread), np.where(spread > 0, spread, 1)
    n, d = train.features.shape
    check_size(f"{train.source}, made dense by `scale: {scale}` (maxabs keeps it sparse)", 8 * n * d)
    varies = high - low > ROUNDING * np.maximum(-low, high)
    if scale == "minmax":
        return (high + low) / 2, np.where(varies, (high - low) / 2, 1)
    features = dense(train.features)
    return features.mean(axis=0), np.where(varies, features.std(axis=0), 1)


def _transform(samples: Samples, shift: np.ndarray, spread: np.ndarray) -> Samples:
    if sparse.issparse(samples.features) and not shift.any():
        return replace(samples, features=canonical(samples.features @ sparse.diags_array(1 / spread)))
    return replace(samples, features=canonical((dense(samples.features) - shift) / spread))
