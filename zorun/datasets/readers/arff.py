"""The reader of ARFF, the format of Weka and OpenML, with dense or sparse rows.

The library liac-arff splits the rows and checks them against the header. SciPy's reader knows no sparse rows, strings
or accents, and drops a row's surplus cells without a word.
"""

import csv
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from zorun.datasets.dataset import Samples
from zorun.datasets.readers.cells import parse_numbers
from zorun.datasets.readers.packing import File
from zorun.datasets.readers.table import TEXT_ADVICE, ReadOptions, Table
from zorun.errors import InputError
from zorun.text import decode

QUOTED = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
VALUE = rf"""(?:{QUOTED}|[^\s,'"{{}}]+)"""
NOMINAL = rf"\{{\s*{VALUE}\s*(?:,\s*{VALUE}\s*)*\}}"
ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({VALUE})(?:\s*({NOMINAL})|\s+(?:numeric|real|integer|string|date)\b.*)")
QUOTED_OR_COMMENT = re.compile(rf"({QUOTED})|(?<!\S)%.*")
QUOTED_OR_SEPARATOR = re.compile(rf"({QUOTED})|\s*,\s*| *\t\s*")
SPARSE_INDEX = re.compile(r"[{,]\s*(\d+)\s")
WEIGHT = re.compile(r",\s*\{[^{}]*\}$")


class _Attribute(NamedTuple):
    """A column: its name, and its values in braces if it is nominal."""

    name: str
    nominal: str | None


def read_arff(file: File, options: ReadOptions) -> Samples:
    """Parse an ARFF file. Whatever type an attribute declares, its cells are read as those of a CSV file are."""
    name = str(file.path)
    # A row may have a nominal value in another Unicode form than the header has.
    text = unicodedata.normalize("NFC", decode(file.content, name, options.encoding))
    stripped = (QUOTED_OR_COMMENT.sub(r"\1", line) if "%" in line else line for line in text.split("\n"))
    lines = ((number, line.strip()) for number, line in enumerate(stripped, 1) if line.strip())
    attributes = _read_header(lines, name)
    rows = {number: _with_commas(line) if "\t" in line else line for number, line in lines}
    if not rows:
        raise InputError(f"{name}: the file has a header but no rows")
    names = [attribute.name for attribute in attributes]
    table = Table(name, len(names), names, np.array(list(rows)))
    target, features = table.choose_columns(options)
    cells = _split_rows(attributes, rows, name)
    if isinstance(cells[0], dict):
        return _sparse_samples(table, cells, target, features)
    return table.to_samples([_as_text(column) for column in zip(*cells, strict=True)], target, features)


def _with_commas(row: str) -> str:
    """Return a `row` with commas in place of the tabs between its values. Weka allows both, but not the library."""
    return row if row.startswith("{") else QUOTED_OR_SEPARATOR.sub(lambda match: match[1] or ",", row)


def _read_header(lines: Iterable[tuple[int, str]], name: str) -> list[_Attribute]:
    """Take the numbered `lines` up to @data, and return the attributes that they declare."""
    attributes: list[_Attribute] = []
    for number, line in lines:
        if line.lower() == "@data" and attributes:
            return attributes
        if declared := ATTRIBUTE.fullmatch(line):
            is_quoted = declared[1][0] in "'\""
            column = re.sub(r"\\(.)", r"\1", declared[1][1:-1]) if is_quoted else declared[1]
            attributes.append(_Attribute(column, declared[2]))
        elif re.search(r"(?i)\srelational$", line):
            raise InputError(f"{name}:{number}: a relational attribute holds a table in each cell, which is not read")
        elif not line.lower().startswith("@relation"):
            raise InputError(
                f"{name}:{number}: '{line[:60]}' comes before @data, but is not of the form `@attribute NAME TYPE`. "
                "A type is numeric, string, date or a list such as {a, 'b c'}"
            )
    raise InputError(f"{name}: the file has no line @data, which ARFF needs before its rows")


def _split_rows(attributes: list[_Attribute], rows: dict[int, str], name: str) -> list[Any]:
    """Return the cells of the `rows`: as dicts by column if all rows are sparse, and else as lists."""
    import arff

    # The library refuses dates and cuts the fraction off an `integer`, so it is told that such columns hold strings.
    header = [f"@attribute {k} {attribute.nominal or 'string'}" for k, attribute in enumerate(attributes)]
    is_sparse = all(row.startswith("{") for row in rows.values())
    cells: list[Any] = []
    try:
        lines = ["@relation data", *(line.replace("\t", " ") for line in header), "@data", *rows.values()]
        parsed = arff.load(lines, return_type=arff.LOD_GEN if is_sparse else arff.DENSE_GEN)
        # A sparse row leaves out zeros, and the first value of a nominal attribute.
        omitted = {int(k): kind[0] for k, kind in parsed["attributes"] if isinstance(kind, list) and kind[0] != "0"}
        for row, line in zip(parsed["data"], rows.values(), strict=True):
            indices = SPARSE_INDEX.findall(re.sub(QUOTED, "?", line)) if line.startswith("{") else []
            if len(set(map(int, indices))) < len(indices):
                cause = "an index is repeated"
                break
            cells.append(omitted | row if is_sparse else row)
        else:
            return cells
    except arff.BadNominalValue as error:
        cause = re.sub(r"Data value (.*) not found.*", r"'\1' is not among its attribute's values", error.message)
    except arff.BadDataFormat:
        cause = f"the row does not fit the header, which has {len(attributes)} attributes"
    except arff.BadAttributeType:
        raise InputError(f"{name}: the values of a nominal attribute have an unknown escape sequence") from None
    except (arff.ArffException, ValueError, csv.Error):
        cause = "the row cannot be split; put commas between its values, and quotes around any with a space"
    number, row = list(rows.items())[len(cells)]
    if WEIGHT.search(row):
        cause = "the row ends with a weight, and weighted rows are not supported"
    raise InputError(f"{name}:{number}: {cause}")


def _sparse_samples(table: Table, cells: list[dict[int, str | None]], target: int, features: list[int]) -> Samples:
    """Return the samples of sparse rows, without filling in their zeros."""
    positions = {column: k for k, column in enumerate(features)}
    filled = [(row, column) for row, values in enumerate(cells) for column in values if column in positions]
    text = _as_text(cells[row][column] for row, column in filled)
    numbers = parse_numbers(text, lambda k: table.locate(*filled[k]), advice=TEXT_ADVICE)
    coordinates = [row for row, _ in filled], [positions[column] for _, column in filled]
    matrix = sparse.csr_array((numbers, np.array(coordinates, np.int32)), (len(cells), len(positions)))
    return table.with_labels(matrix, _as_text(values.get(target, "0") for values in cells), target, features)


def _as_text(cells: Iterable[str | None]) -> pa.StringArray:
    return pa.array(["?" if cell is None else cell for cell in cells], pa.string())
