"""Turning the cells of a text table into samples, as the readers of CSV and ARFF files both do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from zorun.datasets.dataset import Matrix, Samples, canonical
from zorun.datasets.readers.cells import parse_labels, parse_numbers
from zorun.datasets.readers.spreadsheet.spellings import normalise
from zorun.datasets.readers.spreadsheet.totals import data_rows

TEXT_ADVICE = "; encode it as numbers, name the column as `target`, or leave it out with `ignore`"


class TextTable(NamedTuple):
    """The layout of a table in a text file.

    Attributes:
        source: The file's name, for messages.
        names: The columns' names, if it has a header.
        lines: Each row's line in the file.
        target: The position of the labels' column.
        features: The positions of the features' columns.
    """

    source: str
    names: Sequence[str] | None
    lines: np.ndarray
    target: int
    features: list[int]

    def locate(self, row: int, column: int) -> str:
        """Return where a cell stands, such as "a.csv:7: column 'price'"."""
        name = f"'{self.names[column]}'" if self.names and self.names[column] else column + 1
        return f"{self.source}:{self.lines[row]}: column {name}"

    def to_samples(self, columns: Sequence[pa.StringArray]) -> Samples:
        """Return the samples that the cells of all its `columns` hold. Rows of totals are left out."""
        kept = data_rows(columns, [*self.features, self.target], lambda row: f"{self.source}:{self.lines[row]}")
        if len(kept) < len(self.lines):
            columns = [column.take(kept) for column in columns]
        table = self._replace(lines=self.lines[kept])

        def numbers(k: int) -> np.ndarray:
            return parse_numbers(columns[k], lambda row: table.locate(row, k), TEXT_ADVICE)

        return table.with_labels(np.column_stack([numbers(k) for k in self.features]), columns[self.target])

    def with_labels(self, matrix: Matrix, cells: pa.StringArray) -> Samples:
        """Return the samples of a `matrix` of its features, and of the `cells` of its target."""
        labels = parse_labels(cells, lambda row: self.locate(row, self.target))
        names = tuple(normalise(self.names[k]) for k in self.features) if self.names else None
        target = self.names[self.target] if self.names else None
        return Samples(canonical(matrix), labels, self.source, self.lines, names, target)
