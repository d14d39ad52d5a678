"""The data sets that are known by name, with the addresses of their files.

Each file is checked against a fingerprint of its parsed values, so a faithful copy in other bytes passes too.
To add a data set of the LIBSVM collection, add a line to `LIBSVM_DATASETS`.
"""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Samples
from zorun.datasets.download import data_folder, obtain
from zorun.datasets.readers.arrays import read_idx
from zorun.datasets.readers.libsvm import read_libsvm_files
from zorun.datasets.readers.packing import unpack
from zorun.errors import InputError
from zorun.files import digest

LIBSVM_URL = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/"
MNIST_URLS = ("https://ossci-datasets.s3.amazonaws.com/mnist/", "https://storage.googleapis.com/cvdf-datasets/mnist/")
CLASSIFIER_URL = (
    "https://raw.githubusercontent.com/IBM/ZOSVRG-BlackBox-Adv/9fef1e76efacf0a0d04107e02f502a723b1775a6/models/mnist"
)
BUNDLED = Path(__file__).parent / "bundled"

Content = TypeVar("Content", covariant=True)


class DataFile(NamedTuple, Generic[Content]):
    """A file that is bundled with zorun, or downloaded when it is first needed.

    Attributes:
        name: Its name in the data folder, or in the folder of bundled files.
        urls: Its upstream addresses, in the order to try them.
        read: A function that parses a copy, and raises InputError unless that is the right file.
    """

    name: str
    urls: tuple[str, ...]
    read: Callable[[Path], Content]

    @property
    def is_bundled(self) -> bool:
        """Whether the file comes with zorun."""
        return (BUNDLED / self.name).is_file()

    @property
    def is_present(self) -> bool:
        """Whether a file of its name is on this machine."""
        return self.is_bundled or (data_folder() / self.name).exists()

    def load(self) -> Content:
        """Return the parsed content of the file, which is downloaded first if need be."""
        return self.read(BUNDLED / self.name) if self.is_bundled else obtain(self.name, self.urls, self.read)


class CatalogueEntry(NamedTuple, Generic[Content]):
    """Something that can be fetched by name: the description that `zorun data` prints, and its files."""

    about: str
    files: tuple[DataFile[Content], ...]


def _expect(path: Path, what: str, found: object, expected: object) -> None:
    if found != expected:
        raise InputError(f"{path}: its {what} is {found}, not {expected}")


def _libsvm_entry(
    upstream: str, n: int, d: int, fingerprint: str | None, positives: int | None = None
) -> CatalogueEntry[Samples]:
    """Return the entry of a data set of the LIBSVM collection.

    Args:
        upstream: The file's path on the LIBSVM site.
        n: Its number of rows.
        d: Its number of features.
        fingerprint: The `Samples.fingerprint` of its rows, if that is known.
        positives: Its number of rows with the label 1, which is checked if there is no fingerprint.
    """

    def read(path: Path) -> Samples:
        (samples,) = read_libsvm_files([unpack(path)], width=d)
        _expect(path, "number of rows", len(samples.labels), n)
        if fingerprint:
            _expect(path, "fingerprint", samples.fingerprint, fingerprint)
        else:
            _expect(path, "number of positive labels", int(np.sum(samples.labels == 1)), positives)
        return samples

    kind, name = upstream.split("/")
    return CatalogueEntry(f"{n} × {d}, {kind}", (DataFile(name, (LIBSVM_URL + upstream,), read),))


def _mnist_file(name: str, fingerprint: str) -> DataFile[np.ndarray]:
    def read(path: Path) -> np.ndarray:
        values = read_idx(unpack(path))
        _expect(path, "fingerprint", digest(repr(values.shape).encode() + values.tobytes()), fingerprint)
        return values

    return DataFile(name, tuple(base + name for base in MNIST_URLS), read)


def _check_classifier(path: Path) -> Path:
    _expect(path, "fingerprint", digest(unpack(path).content), "2c5384ef3a01e9e9561d")
    return path


LIBSVM_DATASETS = {
    "abalone": _libsvm_entry("regression/abalone_scale", 4177, 8, "7a07f800c1e194029917"),
    "splice": _libsvm_entry("binary/splice_scale", 1000, 60, "98804eefb7fc5cddf9b8"),
    "australian": _libsvm_entry("binary/australian_scale", 690, 14, "440046d1e9cd7ba753d4"),
    "a1a": _libsvm_entry("binary/a1a", 1605, 123, "cb74a5e149075a5b3921"),
    "a9a": _libsvm_entry("binary/a9a", 32561, 123, "b9bd9f86be014b4a8943"),
    "w8a": _libsvm_entry("binary/w8a", 49749, 300, "69aa0b96e3cd75b0251c"),
    "ijcnn1": _libsvm_entry("binary/ijcnn1.bz2", 49990, 22, None, positives=4853),
    "news20": _libsvm_entry("multiclass/news20.bz2", 15935, 62061, "45aeabcf622960c9e611"),
}
MNIST_FILES = (
    _mnist_file("train-images-idx3-ubyte.gz", "783b1c0807cfc66ca1ef"),
    _mnist_file("train-labels-idx1-ubyte.gz", "a79c46cff32cade98d7a"),
    _mnist_file("t10k-images-idx3-ubyte.gz", "010c0c13f96d5658bae4"),
    _mnist_file("t10k-labels-idx1-ubyte.gz", "b3b5727c195d9df958a1"),
)
CLASSIFIER_FILE = DataFile("mnist-cnn.h5", (CLASSIFIER_URL,), _check_classifier)

# These are the names that a spec's `dataset` takes.
CATALOGUE: dict[str, CatalogueEntry[object]] = {
    **LIBSVM_DATASETS,
    "mnist": CatalogueEntry("60000 + 10000 × 784, ten digits", MNIST_FILES),
}
# These are the names that `zorun data` takes.
DOWNLOADS = {**CATALOGUE, "mnist-cnn": CatalogueEntry("the attacked classifier", (CLASSIFIER_FILE,))}


def load_named(name: str) -> list[Samples]:
    """Return the training rows of the data set `name`, and then its test rows if it has any."""
    return _load_once(name, data_folder().absolute())


@lru_cache(maxsize=4)
def _load_once(name: str, folder: Path) -> list[Samples]:
    """Load a data set. `folder` is only part of the key, so that another data folder is read anew."""
    if name == "mnist":
        images, labels, test_images, test_labels = (file.load() for file in MNIST_FILES)
        return [_mnist_samples(images, labels, "mnist"), _mnist_samples(test_images, test_labels, "mnist (test)")]
    return [file.load() for file in LIBSVM_DATASETS[name].files]


def classifier_weights() -> Path:
    """Return the path of the weights of the MNIST classifier that is attacked, which are downloaded if need be."""
    return CLASSIFIER_FILE.load()


def _mnist_samples(images: np.ndarray, labels: np.ndarray, source: str) -> Samples:
    """Return the images as sparse rows of pixels divided by 255, without ever making a dense copy in floats."""
    pixels = images.reshape(len(images), -1)
    nonzero = pixels > 0
    columns = np.broadcast_to(np.arange(pixels.shape[1], dtype=np.int32), pixels.shape)[nonzero]
    starts = np.r_[0, np.cumsum(nonzero.sum(axis=1))].astype(np.int32)
    features = sparse.csr_array((pixels[nonzero] / 255, columns, starts), pixels.shape)
    return Samples(features, labels.astype(float), source)
