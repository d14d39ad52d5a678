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
from zorun.datasets.readers.arrays import read_npz, read_parquet
from zorun.datasets.readers.compression import unpack
from zorun.datasets.readers.delimited import Layout, read_delimited
from zorun.datasets.readers.libsvm import MULTI_LABEL, looks_like_libsvm, read_libsvm
from zorun.errors import InputError, OptionError
from zorun.text import decode

Scaling = Literal["none", "standard", "minmax", "maxabs"]
Label = float | str | None

SUFFIXES = {".csv": "csv", ".tsv": "csv", ".parquet": "parquet", ".pq": "parquet", ".npz": "npz", ".libsvm": "libsvm"}
BINARY_FORMATS = {"parquet", "npz"}
# The options that do not change what a file's content is parsed to.
NOT_FOR_READERS = {"path", "test", "format", "positive", "scale"}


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
    """Your own file: LIBSVM, CSV, TSV, Parquet or NPZ."""

    path: Path
    test: Path | None = None
    target: int | str | None = None
    ignore: tuple[int | str, ...] = ()
    positive: Label = None
    scale: Scaling = "none"
    format: Literal["libsvm", "csv", "tsv", "parquet", "npz"] | None = None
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
        formats = [self.format or _detect_format(path) for path in files]
        if set(formats) <= BINARY_FORMATS:
            parts = self.read_all(files, formats)
        else:
            options = {option: value for option, value in self._asdict().items() if option not in NOT_FOR_READERS}
            parts = cached(files, [formats, options], lambda: self.read_all(files, formats))
        return _assemble(self.path.name, parts, self.positive, self.scale)

    def read_all(self, files: list[Path], formats: list[str]) -> list[Samples]:
        if set(formats) != {"libsvm"}:
            train = self.read(self.path, formats[0])
            return [train, self.read_test(self.test, formats[1], train.target)] if self.test else [train]
        if self.target is not None or self.ignore:
            raise OptionError(
                "ignore" if self.ignore else "target",
                f"{self.path} is read as LIBSVM, which has no columns; see `format`",
            )
        return read_libsvm(files, encoding=self.encoding)

    def read_test(self, path: Path, format: str, target: str | None) -> Samples:
        """The target has the name that it has in the training file, wherever it stands."""
        if self.target is None and target:
            with suppress(OptionError):
                return self._replace(target=target).read(path, format)
        return self.read(path, format)

    def read(self, path: Path, format: str) -> Samples:
        if format == "parquet":
            return read_parquet(path, self.target, self.ignore)
        if format == "npz" and self.ignore:
            raise OptionError("ignore", f"{path} is NPZ, which has no columns to leave out")
        if format == "npz":
            return read_npz(path, self.target)
        if format == "libsvm":
            return read_libsvm([path], encoding=self.encoding)[0]
        return read_delimited(path, Layout(*(getattr(self, option) for option in Layout._fields)))


def _format_by_suffix(name: str, path: Path) -> str | None:
    suffix = Path(name.lower()).suffix
    if suffix in (".xls", ".xlsx", ".ods"):
        raise InputError(f"{path}: spreadsheets are not read; save the sheet as CSV")
    return SUFFIXES.get(suffix)


def _detect_format(path: Path) -> str:
    if known := _format_by_suffix(path.name, path):
        return known
    inner_name, head = unpack(path, first=2**20)
    if known := _format_by_suffix(inner_name, path):
        return known
    if head.startswith((b"PAR1", b"PK\x03\x04")):
        return "parquet" if head.startswith(b"PAR1") else "npz"
    text = decode(head.replace(b"\0", b""), str(path), "latin-1").lstrip("ïþÿ»¿")
    return "libsvm" if looks_like_libsvm(text) else "csv"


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
