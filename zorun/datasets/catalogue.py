"""The data sets known by name. Their fingerprints are of the parsed values, so any faithful copy passes."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Samples
from zorun.datasets.download.folder import data_folder, local_copies
from zorun.datasets.download.obtain import obtain
from zorun.datasets.parse_cache.cache import bypassed, read_libsvm_cached
from zorun.datasets.readers.idx import read_idx
from zorun.errors import InputError
from zorun.files import digest

LIBSVM = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/"
MNIST = ("https://ossci-datasets.s3.amazonaws.com/mnist/", "https://storage.googleapis.com/cvdf-datasets/mnist/")
CLASSIFIER = (
    "https://raw.githubusercontent.com/IBM/ZOSVRG-BlackBox-Adv/9fef1e76efacf0a0d04107e02f502a723b1775a6/models/mnist"
)
BUNDLED = Path(__file__).parent / "bundled"


class File(NamedTuple):
    name: str
    urls: tuple[str, ...]
    # Parses the file, and raises InputError unless it is the right one.
    read: Callable[[Path], Any]

    @property
    def is_bundled(self) -> bool:
        return (BUNDLED / self.name).is_file()

    @property
    def copies(self) -> list[Path]:
        return [BUNDLED / self.name] if self.is_bundled else local_copies(self.name)

    def load(self) -> Any:
        return self.read(BUNDLED / self.name) if self.is_bundled else obtain(self.name, self.urls, self.read)

    def verify(self) -> None:
        """Raise InputError unless a copy at hand is the right file. It is parsed anew, whatever is cached."""
        *others, last = self.copies
        with bypassed():
            for path in others:
                with suppress(InputError):
                    self.read(path)
                    return
            self.read(last)


class Entry(NamedTuple):
    about: str
    files: tuple[File, ...]


def _expect(path: Path, what: str, found: object, expected: object) -> None:
    if found != expected:
        raise InputError(f"{path}: its {what} is {found}, not {expected}")


def _libsvm(upstream: str, n: int, d: int, fingerprint: str | None, positives: int | None = None) -> Entry:
    def read(path: Path) -> Samples:
        (samples,) = read_libsvm_cached([path], width=d)
        _expect(path, "number of rows", len(samples.labels), n)
        if fingerprint:
            _expect(path, "fingerprint", samples.fingerprint, fingerprint)
        else:
            _expect(path, "number of positive labels", int(np.sum(samples.labels == 1)), positives)
        return samples

    kind, name = upstream.split("/")
    return Entry(f"{n} × {d}, {kind}", (File(name, (LIBSVM + upstream,), read),))


def _read_pinned_idx(fingerprint: str, path: Path) -> np.ndarray:
    values = read_idx(path)
    _expect(path, "fingerprint", digest(repr(values.shape).encode() + values.tobytes()), fingerprint)
    return values


def _idx(name: str, fingerprint: str) -> File:
    return File(name, tuple(base + name for base in MNIST), partial(_read_pinned_idx, fingerprint))


def _read_weights(path: Path) -> Path:
    _expect(path, "fingerprint", digest(path.read_bytes()), "2c5384ef3a01e9e9561d")
    return path


CATALOGUE = {
    "abalone": _libsvm("regression/abalone_scale", 4177, 8, "7a07f800c1e194029917"),
    "splice": _libsvm("binary/splice_scale", 1000, 60, "98804eefb7fc5cddf9b8"),
    "australian": _libsvm("binary/australian_scale", 690, 14, "440046d1e9cd7ba753d4"),
    "a1a": _libsvm("binary/a1a", 1605, 123, "cb74a5e149075a5b3921"),
    "a9a": _libsvm("binary/a9a", 32561, 123, "b9bd9f86be014b4a8943"),
    "w8a": _libsvm("binary/w8a", 49749, 300, "69aa0b96e3cd75b0251c"),
    "ijcnn1": _libsvm("binary/ijcnn1.bz2", 49990, 22, None, positives=4853),
    "news20": _libsvm("multiclass/news20.bz2", 15935, 62061, "45aeabcf622960c9e611"),
    "mnist": Entry(
        "60000 + 10000 × 784, ten digits",
        (
            _idx("train-images-idx3-ubyte.gz", "783b1c0807cfc66ca1ef"),
            _idx("train-labels-idx1-ubyte.gz", "a79c46cff32cade98d7a"),
            _idx("t10k-images-idx3-ubyte.gz", "010c0c13f96d5658bae4"),
            _idx("t10k-labels-idx1-ubyte.gz", "b3b5727c195d9df958a1"),
        ),
    ),
}
DOWNLOADS = {
    **CATALOGUE,
    "mnist-cnn": Entry("the attacked classifier", (File("mnist-cnn.h5", (CLASSIFIER,), _read_weights),)),
}


def load_named(name: str) -> list[Samples]:
    """The training rows, and the test rows if there are any."""
    return _load_once(name, data_folder().absolute())


@lru_cache(maxsize=4)
def _load_once(name: str, folder: Path) -> list[Samples]:
    parts = [file.load() for file in CATALOGUE[name].files]
    if name == "mnist":
        images, labels, test_images, test_labels = parts
        return [_digits(images, labels, "mnist"), _digits(test_images, test_labels, "mnist (test)")]
    return parts


def classifier_weights() -> Path:
    return DOWNLOADS["mnist-cnn"].files[0].load()


def _digits(images: np.ndarray, labels: np.ndarray, source: str) -> Samples:
    """Pixels / 255 as CSR, built without a dense float copy."""
    pixels = images.reshape(len(images), -1)
    inked = pixels > 0
    columns = np.broadcast_to(np.arange(pixels.shape[1], dtype=np.int32), pixels.shape)[inked]
    starts = np.r_[0, np.cumsum(inked.sum(axis=1))].astype(np.int32)
    return Samples(sparse.csr_array((pixels[inked] / 255, columns, starts), pixels.shape), labels.astype(float), source)
