"""One entry of the cache of parsed data: an NPZ file of plain arrays, with a description in JSON."""

import zipfile
from collections.abc import Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy import sparse

from zorun.datasets.dataset import Samples

CSR_PARTS = ("data", "indices", "indptr")


class FileRemark(NamedTuple):
    """A warning without the name of the file that it starts with, since that may change."""

    logger: str
    file: int
    after_name: str


class Reading(NamedTuple):
    """What the readers made of files that belong together."""

    parts: list[Samples]
    remarks: list[FileRemark]


class _Part(BaseModel):
    shape: tuple[int, int]
    is_sparse: bool
    has_lines: bool
    columns: tuple[str, ...] | None
    target: str | None


class _Description(BaseModel):
    key: str
    parts: list[_Part]
    remarks: list[FileRemark]


def to_arrays(reading: Reading, key: str) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for k, samples in enumerate(reading.parts):
        if sparse.issparse(samples.features):
            arrays |= {f"{k}.{part}": getattr(samples.features, part) for part in CSR_PARTS}
        else:
            arrays[f"{k}.features"] = samples.features
        arrays[f"{k}.labels"] = samples.labels
        if samples.lines is not None:
            arrays[f"{k}.lines"] = samples.lines
    description = _Description(key=key, parts=list(map(_describe, reading.parts)), remarks=reading.remarks)
    arrays["description"] = np.frombuffer(description.model_dump_json().encode(), np.uint8)
    return arrays


def read_entry(file: IO[bytes], key: str, names: Sequence[str]) -> Reading:
    """The reading, as of files with these `names`. A damaged entry raises."""
    # NumPy stops where an array's header tells it to, which may be short of the checksum.
    with zipfile.ZipFile(file) as archive:
        if damaged := archive.testzip():
            raise ValueError(f"{damaged} is damaged")
    file.seek(0)
    with np.load(file, allow_pickle=False) as arrays:
        description = _Description.model_validate_json(arrays["description"].tobytes())
        if description.key != key:
            raise ValueError("it is the entry of another file")
        parts = [_samples(arrays, k, part, names[k]) for k, part in enumerate(description.parts)]
    return Reading(parts, description.remarks)


def _describe(samples: Samples) -> _Part:
    return _Part(
        shape=samples.features.shape,
        is_sparse=sparse.issparse(samples.features),
        has_lines=samples.lines is not None,
        columns=samples.columns,
        target=samples.target,
    )


def _samples(arrays: Mapping[str, np.ndarray], k: int, part: _Part, name: str) -> Samples:
    if part.is_sparse:
        features = sparse.csr_array(tuple(arrays[f"{k}.{each}"] for each in CSR_PARTS), part.shape)
    else:
        features = arrays[f"{k}.features"]
    lines = arrays[f"{k}.lines"] if part.has_lines else None
    return Samples(features, arrays[f"{k}.labels"], name, lines, part.columns, part.target)
