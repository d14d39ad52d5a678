"""The file format of one entry of the parse cache: an NPZ file of plain arrays, with a description in JSON."""

import zipfile
from collections.abc import Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy import sparse

from zorun.datasets.dataset import Samples

CSR_PARTS = ("data", "indices", "indptr")


class FileWarning(NamedTuple):
    """A warning about a file, without the file's name, since the same content may be read under another name.

    Attributes:
        logger: The name of the logger.
        file: The position of the file among those that were parsed together.
        after_name: The text of the warning that follows the file's name.
    """

    logger: str
    file: int
    after_name: str


class ParseResult(NamedTuple):
    """The result of parsing files that belong together: the samples of each file, and the warnings."""

    parts: list[Samples]
    warnings: list[FileWarning]


class _PartDescription(BaseModel):
    shape: tuple[int, int]
    is_sparse: bool
    has_lines: bool
    columns: tuple[str, ...] | None
    target: str | None


class _Description(BaseModel):
    key: str
    parts: list[_PartDescription]
    warnings: list[FileWarning]


def to_arrays(result: ParseResult, key: str) -> dict[str, Any]:
    """Return the arrays to save, by name, for the entry that holds `result` under `key`."""
    # With a narrower type, mypy rejects `np.savez(**arrays)`, since a key could be its flag `allow_pickle`.
    arrays: dict[str, Any] = {}
    for k, samples in enumerate(result.parts):
        if sparse.issparse(samples.features):
            arrays |= {f"{k}.{part}": getattr(samples.features, part) for part in CSR_PARTS}
        else:
            arrays[f"{k}.features"] = samples.features
        arrays[f"{k}.labels"] = samples.labels
        if samples.lines is not None:
            arrays[f"{k}.lines"] = samples.lines
    description = _Description(key=key, parts=list(map(_describe, result.parts)), warnings=result.warnings)
    arrays["description"] = np.frombuffer(description.model_dump_json().encode(), np.uint8)
    return arrays


def read_entry(file: IO[bytes], key: str, names: Sequence[str]) -> ParseResult:
    """Read the entry in `file`, and give its samples the files' present `names`.

    An entry that is damaged, or was not stored under `key`, raises an exception, which may be of any type.
    """
    # NumPy stops where an array's header tells it to, which may be short of the checksum.
    with zipfile.ZipFile(file) as archive:
        if damaged := archive.testzip():
            raise ValueError(f"{damaged} is damaged")
    file.seek(0)
    with np.load(file, allow_pickle=False) as arrays:
        description = _Description.model_validate_json(arrays["description"].tobytes())
        if description.key != key:
            raise ValueError("it is the entry of another file")
        parts = [_restore_samples(arrays, k, part, names[k]) for k, part in enumerate(description.parts)]
    return ParseResult(parts, description.warnings)


def _describe(samples: Samples) -> _PartDescription:
    return _PartDescription(
        shape=samples.features.shape,
        is_sparse=sparse.issparse(samples.features),
        has_lines=samples.lines is not None,
        columns=samples.columns,
        target=samples.target,
    )


def _restore_samples(arrays: Mapping[str, np.ndarray], k: int, part: _PartDescription, name: str) -> Samples:
    if part.is_sparse:
        features = sparse.csr_array(tuple(arrays[f"{k}.{each}"] for each in CSR_PARTS), part.shape)
    else:
        features = arrays[f"{k}.features"]
    lines = arrays[f"{k}.lines"] if part.has_lines else None
    return Samples(features, arrays[f"{k}.labels"], name, lines, part.columns, part.target)
