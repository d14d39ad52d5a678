"""Data in memory, in one form that depends on its values and not on the file they came from."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
from scipy import sparse

from zorun.errors import InputError, OptionError
from zorun.files import digest
from zorun.text import show

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# From this share of non-zeros up, dense rows are faster and hardly larger.
DENSE_FROM = 0.4
MAX_BYTES = 8 * 2**30


def check_size(name: str | Path, size: int) -> None:
    """Raise InputError if `size` bytes are too many to hold. `name` says in the message what is that large."""
    if size > MAX_BYTES:
        raise InputError(f"{name}: it holds more than {MAX_BYTES / 2**30:g} GiB unpacked, which is the limit")


def dense(matrix: Matrix) -> np.ndarray:
    """Return `matrix` as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def canonical(matrix: Matrix) -> Matrix:
    """Return `matrix` in the one form that its values decide, so that equal data has an equal fingerprint.

    That is a C-ordered array of float64, or, if few entries are non-zero, CSR with sorted indices and no stored zeros.
    """
    if isinstance(matrix, np.ndarray):
        filled = np.count_nonzero(matrix)
    else:
        matrix = sparse.csr_array(matrix, dtype=np.float64)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        filled = matrix.nnz
    if filled < DENSE_FROM * matrix.shape[0] * matrix.shape[1]:
        return sparse.csr_array(matrix, dtype=np.float64)
    array = np.require(dense(matrix), np.float64, ["C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"])
    # Adding 0 turns −0 into 0. That changes no value, so it need not be done on a copy.
    array += 0.0
    return array


@dataclass(frozen=True)
class Samples:
    """The rows of one file.

    Attributes:
        features: The n × d matrix of features.
        labels: The n labels, which are numbers, or words in lower case.
        source: The file's name, for messages.
        lines: Each row's line in the file, if that is text.
        columns: The features' names in lower case, if the file has names.
        target: The name of the labels' column, if the file has names.
        positions: Each row's position among the file's rows, if these are only some of them.
    """

    features: Matrix
    labels: np.ndarray
    source: str
    lines: np.ndarray | None = None
    columns: tuple[str, ...] | None = None
    target: str | None = None
    positions: np.ndarray | None = None

    def locate(self, row: int) -> str:
        """Return where the row at position `row` stands, for a message: "a.csv:7" or "a.npz: row 6"."""
        if self.lines is not None:
            return f"{self.source}:{self.lines[row]}"
        return f"{self.source}: row {(row if self.positions is None else self.positions[row]) + 1}"

    @property
    def has_words(self) -> bool:
        """Whether the labels are words, and not numbers."""
        return self.labels.dtype.kind == "U"

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the features and the labels, which does not depend on the file or its format."""
        matrix = self.features
        parts = [np.array(matrix.shape, "<i8")]
        if isinstance(matrix, np.ndarray):
            parts.append(matrix)
        else:
            parts += [matrix.indptr.astype("<i8"), matrix.indices.astype("<i4", copy=False), matrix.data]
        checksum = hashlib.sha256("\n".join(self.labels).encode() if self.has_words else (self.labels + 0.0).data)
        for part in parts:
            checksum.update(part.data)
        return checksum.hexdigest()[:20]


@dataclass(frozen=True)
class Dataset:
    """A data set: its training rows, and perhaps test rows and validation rows.

    Attributes:
        name: Its name in the catalogue, or the name of its file.
        train: The training rows.
        test: The test rows, if there are any.
        positive: The label that stands against all others, if the spec chooses one.
        validation: The validation rows, if the spec holds some out.
    """

    name: str
    train: Samples
    test: Samples | None = None
    positive: float | str | None = None
    validation: Samples | None = None

    @property
    def held_out(self) -> dict[str, Samples]:
        """Its "validation" and its "test" rows by those names, as far as it has them."""
        return {name: part for name, part in (("validation", self.validation), ("test", self.test)) if part}

    def with_each_part(self, change: Callable[[Samples], Samples]) -> "Dataset":
        """Return the data set with `change` applied to its training rows and to any held-out rows."""
        test, validation = (part and change(part) for part in (self.test, self.validation))
        return replace(self, train=change(self.train), test=test, validation=validation)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all its rows and of `positive`, which identifies the data of a cached run."""
        validation = [self.validation.fingerprint] if self.validation else []
        return digest([self.train.fingerprint, self.test and self.test.fingerprint, self.positive, *validation])

    @cached_property
    def with_intercept(self) -> "Dataset":
        """The same data with a first column of ones. All problems on this data set share the one copy."""

        def with_ones(samples: Samples) -> Samples:
            features = samples.features
            ones = np.ones((len(samples.labels), 1))
            if sparse.issparse(features):
                return replace(samples, features=sparse.hstack([sparse.csr_array(ones), features], format="csr"))
            return replace(samples, features=np.hstack([ones, features]))

        return self.with_each_part(with_ones)

    @cached_property
    def squared_norms(self) -> np.ndarray:
        """The squared Euclidean norm of each training row's features."""
        matrix = self.train.features
        if isinstance(matrix, np.ndarray):
            return np.einsum("ij,ij->i", matrix, matrix)
        squares = sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
        return squares @ np.ones(matrix.shape[1])

    def numbers(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the targets for regression, of the training rows and of the test rows. With `positive` they are ±1."""
        if self.positive is not None:
            return self.signs()
        if self.train.has_words:
            raise InputError(
                f"{self.train.locate(0)}: the target '{self.train.labels[0]}' is a word, but regression needs numbers. "
                "Name another column with `target`, or use a classification problem"
            )
        return self.train.labels, self.test.labels if self.test else None

    def signs(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return targets of ±1, of the training rows and of the test rows.

        The label `positive` is +1 and all others are −1. Without it there must be two labels, and the lower is −1.
        """
        positive = self._positive_label()
        test = np.where(self.test.labels == positive, 1.0, -1.0) if self.test else None
        return np.where(self.train.labels == positive, 1.0, -1.0), test

    def held_out_targets(self, classify: bool) -> dict[str, np.ndarray]:
        """Return the targets of each part of `held_out`, as `signs` gives them if we `classify`, and else `numbers`."""
        if classify or self.positive is not None:
            positive = self._positive_label()
            return {name: np.where(part.labels == positive, 1.0, -1.0) for name, part in self.held_out.items()}
        # Regression has no use for a test file whose labels are words.
        return {name: part.labels for name, part in self.held_out.items() if not part.has_words}

    def held_out_classes(self) -> dict[str, np.ndarray]:
        """Return the classes of each part of `held_out`, as `classes` numbers them. One that training lacks is −1."""
        if self.positive is not None:
            return {name: (signs > 0).astype(int) for name, signs in self.held_out_targets(True).items()}
        numbers = {label: k for k, label in enumerate(np.unique(self.train.labels).tolist())}
        labels = {name: part.labels.tolist() for name, part in self.held_out.items()}
        return {name: np.array([numbers.get(label, -1) for label in own]) for name, own in labels.items()}

    def _positive_label(self) -> float | str:
        """Return the label that becomes +1, or raise InputError if the labels do not make two classes."""
        labels, first_rows, counts = np.unique(self.train.labels, return_index=True, return_counts=True)
        known = set(labels.tolist())
        listed = ", ".join(show(label.item()) for label in labels[:6]) + (", …" if len(labels) > 6 else "")
        if self.positive is not None:
            if self.positive not in known:
                raise OptionError("positive", f"no row of {self.train.source} has this label; it has {listed}")
        elif len(labels) == 1:
            raise InputError(
                f"{self.train.locate(0)}: every row has the label {listed}, but this loss needs two classes"
            )
        elif len(labels) > 2:
            rarest = max(range(len(labels)), key=lambda k: (-counts[k], first_rows[k]))
            raise InputError(
                f"{self.train.locate(first_rows[rarest])}: the label {show(labels[rarest].item())} is one of "
                f"{len(labels)} classes ({listed}), but this loss needs two. "
                "Set `positive` under `dataset` for one class against the rest"
            )
        # With one class against the rest, a test file may have classes of its own, but not only those.
        for part in self.held_out.values():
            if self.positive is None or known.isdisjoint(part.labels.tolist()):
                for row, label in enumerate(part.labels.tolist()):
                    if label not in known:
                        raise InputError(f"{part.locate(row)}: the label {show(label)} is not in the training data")
        return labels[-1] if self.positive is None else self.positive

    def classes(self) -> tuple[np.ndarray, int]:
        """Return each training row's class, numbered from 0, and the number of classes."""
        targets = self.train.labels if self.positive is None else self.signs()[0]
        labels, classes = np.unique(targets, return_inverse=True)
        if labels.dtype.kind == "f" and np.any(labels % 1):
            row = int(np.argmax(self.train.labels % 1 != 0))
            raise InputError(f"{self.train.locate(row)}: {self.train.labels[row]:g} is not a class label")
        return classes, len(labels)
