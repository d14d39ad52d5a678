"""Finding the features and the labels among named arrays, as the readers of NPZ and MATLAB files both do."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import sparse

from zorun.data_warnings import RecordingLogger
from zorun.datasets.dataset import Matrix, Samples, canonical
from zorun.datasets.readers.arrays import to_labels, to_numbers
from zorun.datasets.readers.options import ReadOptions
from zorun.datasets.readers.spreadsheet.spellings import normalise
from zorun.errors import InputError, OptionError

log = RecordingLogger(__name__)


def by_name(arrays: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """Return `arrays` by their names in lower case. Case counts only between names that differ in nothing else."""
    counts = Counter(map(normalise, set(arrays)))
    return {name if counts[normalise(name)] > 1 else normalise(name): arrays[name] for name in arrays}


def named_samples(arrays: dict[str, Matrix], path: Path, options: ReadOptions, x: str = "X", y: str = "y") -> Samples:
    """Return the samples of the matrix called `x` and the vector called `y`, or of the only matrix and vector.

    `arrays` is a result of `by_name`, and `options.target` may name another vector.
    """
    if options.ignore:
        raise OptionError("ignore", f"{path} holds arrays, which have no columns to leave out")
    features = _find_array(arrays, x, path, fallback_ndim=2)
    if options.target is None:
        labels = _find_array(arrays, y, path, fallback_ndim=1)
    else:
        y = str(options.target)
        labels = _find_array(arrays, y, path)
    if labels.shape[1:] == (1,):
        labels = labels[:, 0]
    if features.ndim != 2 or labels.shape != features.shape[:1] or 0 in features.shape:
        shapes = f"{features.shape} and {labels.shape}"
        raise InputError(f"{path}: {x} must be n × d and {y} of length n, but they are {shapes}")
    if sparse.issparse(features):
        # A value that is complex or not finite shows in the sum of its row, so the matrix can stay sparse.
        to_numbers(features @ np.ones(features.shape[1]), path, x)
    else:
        features = to_numbers(features, path, x)
    return Samples(canonical(features), to_labels(labels, path, y), str(path))


def _find_array(arrays: dict[str, Matrix], name: str, path: Path, fallback_ndim: int | None = None) -> Matrix:
    """Return the array called `name`, or else the only one that has `fallback_ndim` dimensions."""
    if name not in arrays:
        name = normalise(name)
    if name in arrays:
        return arrays[name]
    # NumPy gives a member that is not an array as bytes, which have no `ndim`.
    candidates = [other for other, array in arrays.items() if getattr(array, "ndim", 0) == fallback_ndim]
    if len(candidates) != 1:
        raise InputError(f"{path}: there is no array '{name}'; it holds {', '.join(arrays) or 'nothing'}")
    if len(arrays) > 2:
        log.warning("%s: there is no array '%s', so '%s' is taken for it", path, name, candidates[0])
    return arrays[candidates[0]]
