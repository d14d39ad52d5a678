"""The `dataset` of a spec: a name, a user's file, or a path on the LIBSVM site."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from zorun.datasets.catalogue import LIBSVM, load_named
from zorun.datasets.dataset import Dataset, Samples, canonical, dense
from zorun.datasets.download.obtain import obtain
from zorun.datasets.limits import check_size
from zorun.datasets.parse_cache.cache import cached, read_libsvm_cached
from zorun.datasets.readers.dispatch import detect_format, read_files
from zorun.datasets.readers.formats import FORMATS, FormatName, list_titles
from zorun.datasets.readers.libsvm import MULTI_LABEL
from zorun.datasets.readers.options import ReadOptions
from zorun.errors import InputError, OptionError

Scaling = Literal["none", "standard", "minmax", "maxabs"]
Label = float | str | None


class Named(NamedTuple):
    """A data set of the catalogue."""

    name: str
    positive: Label = None
    scale: Scaling = "none"

    def load(self) -> Dataset:
        return _assemble(self.name, load_named(self.name), self.positive, self.scale)


class Upstream(NamedTuple):
    """Any other data set of the LIBSVM site, by its path there, such as binary/heart_scale."""

    libsvm: str
    test: str | None = None
    positive: Label = None
    scale: Scaling = "none"

    def load(self) -> Dataset:
        names = {option: name for option, name in (("libsvm", self.libsvm), ("test", self.test)) if name}
        for option, name in names.items():
            if not re.fullmatch(r"(\w[\w.+-]*/)+\w[\w.+-]*", name):
                raise OptionError(option, f"'{name}' must be a path on the LIBSVM site, such as binary/heart_scale")
            if name.startswith("multilabel/"):
                raise OptionError(option, f"{name} has several labels a row; {MULTI_LABEL}")
        found = [obtain(name, [LIBSVM + name], _parsed, is_pinned=False) for name in names.values()]
        # With a test file they are read again, together, for one base and one width.
        parts = read_libsvm_cached([Path(each.source) for each in found]) if self.test else found
        return _assemble(Path(self.libsvm).name, parts, self.positive, self.scale)


def _parsed(path: Path) -> Samples:
    return read_libsvm_cached([path])[0]


class OwnFile(NamedTuple):
    """A user's own file, in any format of `readers.formats`."""

    path: Path
    test: Path | None = None
    target: int | str | None = None
    ignore: tuple[int | str, ...] = ()
    positive: Label = None
    scale: Scaling = "none"
    format: FormatName | None = None
    header: bool | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    def load(self) -> Dataset:
        paths = {option: path for option, path in (("path", self.path), ("test", self.test)) if path}
        for option, path in paths.items():
            if not path.is_file():
                raise OptionError(option, f"there is no file {path}")
        files = list(paths.values())
        formats = [self.format or detect_format(path) for path in files]
        options = ReadOptions(self.target, self.ignore, self.header, self.delimiter, self.decimal, self.encoding)
        if any(FORMATS[name].is_text for name in formats):
            parts = cached(files, [formats, options], lambda: read_files(files, formats, options))
        else:
            parts = read_files(files, formats, options)
        return _assemble(self.path.name, parts, self.positive, self.scale)


# `zorun list` and `zorun schema` print this.
OwnFile.__doc__ = f"Your own file: {list_titles()}."


def _assemble(name: str, parts: list[Samples], positive: Label, scale: Scaling) -> Dataset:
    train, test = parts[0], _aligned(parts[1], parts[0]) if len(parts) > 1 else None
    if isinstance(positive, str) and not train.has_words:
        with suppress(ValueError):
            positive = float(positive)
    elif positive is not None and train.has_words:
        positive = str(positive).strip().casefold()
        # YAML's `true` has become 1.0 on the way here.
        positive = {"1.0": "true", "0.0": "false"}.get(positive, positive)
    if scale != "none":
        shift, spread = _scaling(train, scale)
        train, test = _scaled(train, shift, spread), test and _scaled(test, shift, spread)
    return Dataset(name, train, test, positive)


def _aligned(test: Samples, train: Samples) -> Samples:
    """The test rows, with their columns in the order of the training file."""
    widths = test.features.shape[1], train.features.shape[1]
    if widths[0] != widths[1]:
        raise InputError(f"{test.place(0)}: it has {widths[0]} features, but {train.source} has {widths[1]}")
    if not test.columns or not train.columns or test.columns == train.columns:
        return test
    if sorted(test.columns) != sorted(set(train.columns)):
        odd = ", ".join(sorted(set(test.columns) ^ set(train.columns))) or "a repeated name"
        raise InputError(f"{test.source}: its header differs from that of {train.source} in {odd}")
    return replace(test, features=canonical(test.features[:, [test.columns.index(name) for name in train.columns]]))


def _scaling(train: Samples, scale: Scaling) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's shift and spread, from the training rows alone. A constant feature is not stretched."""
    low, high = (dense(extreme(axis=0)).ravel() for extreme in (train.features.min, train.features.max))
    if scale == "maxabs":
        spread = np.maximum(-low, high)
        return 0 * spread, np.where(spread > 0, spread, 1)
    size = 8 * train.features.shape[0] * train.features.shape[1]
    check_size(f"{train.source}, made dense by `scale: {scale}` (maxabs keeps it sparse)", size)
    if scale == "minmax":
        return (high + low) / 2, np.where(high > low, (high - low) / 2, 1)
    features = dense(train.features)
    return features.mean(axis=0), np.where(high > low, features.std(axis=0), 1)


def _scaled(samples: Samples, shift: np.ndarray, spread: np.ndarray) -> Samples:
    if sparse.issparse(samples.features) and not shift.any():
        return replace(samples, features=canonical(samples.features @ sparse.diags_array(1 / spread)))
    return replace(samples, features=canonical((dense(samples.features) - shift) / spread))
