"""Data in memory, in one form that depends on its values and not on the file they came from."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from zorun.errors import InputError, OptionError
from zorun.files import digest
from zorun.text import show

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# From this share of non-zeros up, dense rows are faster and hardly larger.
DENSE_FROM = 0.4


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def canonical(matrix: Any) -> Any:
    """A C-ordered float64 array, or CSR with sorted indices and no stored zeros, as the density decides."""
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=np.float64)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    filled = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    if filled < DENSE_FROM * matrix.shape[0] * matrix.shape[1]:
        return sparse.csr_array(matrix, dtype=np.float64)
    # Adding 0 turns −0 into 0.
    return np.ascontiguousarray(dense(matrix), dtype=np.float64) + 0.0


@dataclass(frozen=True)
class Samples:
    """The rows of one file. Labels are numbers, or words in lower case."""

    features: Any
    labels: np.ndarray
    source: str
    lines: np.ndarray | None = None
    columns: tuple[str, ...] | None = None
    target: str | None = None

    def place(self, row: int) -> str:
        return f"{self.source}: row {row + 1}" if self.lines is None else f"{self.source}:{self.lines[row]}"

    @property
    def has_words(self) -> bool:
        return self.labels.dtype.kind == "U"

    @cached_property
    def fingerprint(self) -> str:
        matrix = self.features
        parts = [np.array(matrix.shape, "<i8")]
        if sparse.issparse(matrix):
            parts += [matrix.indptr.astype("<i8"), matrix.indices.astype("<i4", copy=False), matrix.data]
        else:
            parts.append(matrix)
        checksum = hashlib.sha256("\n".join(self.labels).encode() if self.has_words else (self.labels + 0.0).data)
        for part in parts:
            checksum.update(part.data)
        return checksum.hexdigest()[:20]


@dataclass(frozen=True)
class Dataset:
    name: str
    train: Samples
    test: Samples | None = None
    positive: float | str | None = None

    @cached_property
    def fingerprint(self) -> str:
        return digest([self.train.fingerprint, self.test and self.test.fingerprint, self.positive])

    @cached_property
    def with_intercept(self) -> "Dataset":
        """The same, with a first column of ones. Problems on one data set share it."""

        def widened(samples: Samples) -> Samples:
            ones, features = np.ones((len(samples.labels), 1)), samples.features
            if sparse.issparse(features):
                return replace(samples, features=sparse.hstack([sparse.csr_array(ones), features], format="csr"))
            return replace(samples, features=np.hstack([ones, features]))

        return replace(self, train=widened(self.train), test=self.test and widened(self.test))

    @cached_property
    def squared_norms(self) -> np.ndarray:
        matrix = self.train.features
        if sparse.issparse(matrix):
            squares = sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
            return squares @ np.ones(matrix.shape[1])
        return np.einsum("ij,ij->i", matrix, matrix)

    def numbers(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Targets for regression, of the training and the test rows."""
        if self.positive is not None:
            return self.signs()
        if self.train.has_words:
            raise InputError(
                f"{self.train.place(0)}: the target '{self.train.labels[0]}' is a word, but regression needs numbers. "
                "Name another column with `target`, or use a classification problem"
            )
        return self.train.labels, self.test.labels if self.test else None

    def signs(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Targets of ±1: the lower of two labels is −1, or `positive` stands against the rest."""
        labels, first_rows, counts = np.unique(self.train.labels, return_index=True, return_counts=True)
        listed = ", ".join(show(label.item()) for label in labels[:6]) + (", …" if len(labels) > 6 else "")
        positive: Any = self.positive
        if positive is not None and positive not in labels.tolist():
            raise OptionError("positive", f"no row of {self.train.source} has this label; it has {listed}")
        if positive is None and len(labels) == 1:
            raise InputError(
                f"{self.train.place(0)}: every row has the label {listed}, but this loss needs two classes"
            )
        if positive is None and len(labels) > 2:
            rarest = max(range(len(labels)), key=lambda k: (-counts[k], first_rows[k]))
            raise InputError(
                f"{self.train.place(first_rows[rarest])}: the label {show(labels[rarest].item())} is one of "
                f"{len(labels)} classes ({listed}), but this loss needs two. "
                "Set `positive` under `dataset` for one class against the rest"
            )
        known = set(labels.tolist())
        # Against the rest, a test file may have classes of its own, but not only those.
        if self.test and (positive is None or known.isdisjoint(self.test.labels.tolist())):
            for row, label in enumerate(self.test.labels.tolist()):
                if label not in known:
                    raise InputError(f"{self.test.place(row)}: the label {show(label)} is not in the training data")
        positive = labels[-1] if positive is None else positive
        test = np.where(self.test.labels == positive, 1.0, -1.0) if self.test else None
        return np.where(self.train.labels == positive, 1.0, -1.0), test

    def classes(self) -> tuple[np.ndarray, int]:
        """The training rows' classes, numbered from 0, and how many there are."""
        labels, classes = np.unique(
            self.train.labels if self.positive is None else self.signs()[0], return_inverse=True
        )
        if labels.dtype.kind == "f" and np.any(labels % 1):
            row = int(np.argmax(self.train.labels % 1 != 0))
            raise InputError(f"{self.train.place(row)}: {self.train.labels[row]:g} is not a class label")
        return classes, len(labels)
