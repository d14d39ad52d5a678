"""Making samples of a table's columns: which is the target, which are features, and whether a row is a total."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.datasets.dataset import Matrix, Samples, canonical
from zorun.datasets.readers.cells import (
    NUMBER,
    POINTS,
    Cells,
    Marks,
    looks_numeric,
    normalise,
    parse_labels,
    parse_numbers,
)
from zorun.errors import InputError, OptionError, unknown

log = logging.getLogger(__name__)

TEXT_ADVICE = "; encode it as numbers, name the column as `target`, or leave it out with `ignore`"
# The names that pandas and Dask give to an index when they save it, or when they read a saved one as a column.
INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__|__null_dask_index__")
# A label that marks a total by itself, and one that does if the numbers of its row bear it out.
TOTAL = r"(?i)^\PL*((grand |sub-?)?totals?|(zwischen|gesamt)?summe|gesamt(ergebnis)?|итого|合[計计]|总计)\PL*$"
MAY_BE_TOTAL = r"(?i)total|gesamt|\b(all|overall|sums?|sum[ma]+|somm[ae]|means?|averages?|avg|mittelwert|moyenne)\b"
BLOCK_ROWS = 2**13


class ReadOptions(NamedTuple):
    """The keys of a spec's `dataset` that decide what a file is parsed to. `OwnFile` explains them."""

    target: int | str | None = None
    ignore: tuple[int | str, ...] = ()
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class Table(NamedTuple):
    """A table of some `width` in the file `source`, with any `names` of its columns and any `lines` of its rows."""

    source: str
    width: int
    names: Sequence[str] | None
    lines: np.ndarray | None = None

    def locate(self, row: int, column: int | None = None) -> str:
        """Return where a row or a cell stands, such as "a.csv:7: column 'price'"."""
        place = f"{self.source}: row {row + 1}" if self.lines is None else f"{self.source}:{self.lines[row]}"
        if column is None:
            return place
        return f"{place}: column " + (
            f"'{self.names[column]}'" if self.names and self.names[column] else f"{column + 1}"
        )

    def choose_columns(self, options: ReadOptions) -> tuple[int, list[int]]:
        """Return the positions of the target and of the features. By default the target is the last that is left."""
        ignored = {self._find_column("ignore", column) for column in options.ignore}
        target = None if options.target is None else self._find_column("target", options.target)
        index = [k for k in self._index_columns() if k not in (*ignored, target)]
        for k in index:
            log.warning("%s: column %d is left out as a saved index; name it if it is a feature", self.source, k + 1)
        kept = [k for k in range(self.width) if k not in ignored and k not in index]
        target = max(kept, default=0) if target is None else target
        features = [k for k in kept if k != target]
        if not features:
            raise InputError(
                f"{self.source}: a table needs a column of features besides the target; is the delimiter right?"
            )
        return target, features

    def _index_columns(self) -> list[int]:
        """Return the positions of pandas' index. In CSV, that is the first columns, as far as they have no names."""
        names = self.names or []
        leading = next((k for k, name in enumerate(names) if not re.fullmatch(r"(Unnamed: \d+)?", name)), 0)
        return [k for k, name in enumerate(names) if k < leading or INDEX_NAME.fullmatch(name)]

    def _find_column(self, option: str, wanted: int | str) -> int:
        """Return the position of the column `wanted`, which the spec has under `option`. A name wins over a number."""
        source, width, names = self.source, self.width, self.names
        matches = [k for k, name in enumerate(names or ()) if normalise(name) == normalise(wanted)]
        number = _column_number(wanted, names)
        if number is not None and 1 <= abs(number) <= width:
            position = number - 1 if number > 0 else width + number
            if not matches:
                return position
            if position not in matches:
                taken = f"`{option}: {wanted}` is taken as the column of that name, which is column {matches[0] + 1}"
                log.warning("%s: %s. Put it in quotes to say so", source, taken)
        elif number is not None and not matches:
            advice = "" if names else ". If that is a name in its first row, set `header: true`"
            raise OptionError(option, f"{source} has columns 1 to {width}, and no column {wanted}{advice}")
        if names is None:
            raise OptionError(option, f"{source} has no header, so give the column's number, from 1 to {width}")
        if len(matches) > 1:
            raise OptionError(option, f"{source} has {len(matches)} columns named '{wanted}'")
        if not matches:
            raise OptionError(option, f"{source}: {unknown('column', wanted, names)}")
        return matches[0]

    def to_samples(self, columns: Sequence[Cells], target: int, features: list[int], marks: Marks = POINTS) -> Samples:
        """Return the samples that the `columns` hold, as text or as numbers. Those beyond its width are an index."""
        # Among labels that are numbers, any word is an error anyway.
        others = [k for k in range(len(columns)) if k not in features and columns[k].type == pa.string()]
        texts = [k for k in others if k != target or not looks_numeric(columns[k][0].as_py())]
        for k in texts:
            rows = np.flatnonzero(pc.match_substring_regex(columns[k], TOTAL))
            # A class may be called "total". Such a word stands in several rows.
            if rows.size == 1 or (rows.size and k != target):
                raise self._total_at(rows[0], columns[k])
        matrix = self._matrix(columns, features, marks)
        samples = self.with_labels(matrix, columns[target], target, features, marks)
        labels = [] if samples.has_words else [samples.labels]
        numbers = [*matrix.T, *labels]
        for k in texts:
            rows = np.flatnonzero(pc.match_substring_regex(columns[k], MAY_BE_TOTAL))
            if 0 < rows.size < len(matrix) / 2 and _sums_up(numbers, rows):
                raise self._total_at(rows[-1], columns[k])
        with np.errstate(all="ignore"):
            ends_with_sums = _ends_with_sums(numbers, [*matrix.sum(axis=0), *map(np.sum, labels)])
        if ends_with_sums:
            raise InputError(f"{self.locate(len(matrix) - 1)}: this last row is the sum of the others; remove it")
        return samples

    def _matrix(self, columns: Sequence[Cells], features: list[int], marks: Marks) -> np.ndarray:
        """Return the numbers of the `features` among the `columns`."""
        matrix = np.empty((len(columns[0]), len(features)))
        try:
            # A block of rows at a time stays in the processor's cache.
            for first in range(0, len(matrix), BLOCK_ROWS):
                block = [self.numbers_of(columns[k][first : first + BLOCK_ROWS], k, marks) for k in features]
                matrix[first : first + BLOCK_ROWS] = np.array(block).T
        except InputError:
            # Whole columns give the right line, and may settle a doubt about thousands marks.
            matrix = np.column_stack([self.numbers_of(columns[k], k, marks) for k in features])
        return matrix

    def with_labels(
        self, matrix: Matrix, cells: Cells, target: int, features: list[int], marks: Marks = POINTS
    ) -> Samples:
        """Return the samples of a `matrix` of its features, and of the `cells` of its target."""
        if cells.type == pa.string():
            labels = parse_labels(cells, lambda row: self.locate(row, target), marks)
        else:
            labels = self.numbers_of(cells, target, marks)
        names = tuple(normalise(self.names[k]) for k in features) if self.names else None
        return Samples(
            canonical(matrix), labels, self.source, self.lines, names, self.names[target] if self.names else None
        )

    def numbers_of(self, cells: Cells, column: int, marks: Marks) -> np.ndarray:
        """Return the `cells` of this `column` as finite floats."""
        if cells.type == pa.float64() and np.isfinite(numbers := np.asarray(cells)).all():
            return numbers
        if cells.type != pa.string():
            cells, marks = cells.cast(pa.string()).fill_null(""), POINTS
        return parse_numbers(cells, lambda row: self.locate(row, column), marks, TEXT_ADVICE)

    def _total_at(self, row: int, labels: Cells) -> InputError:
        label = labels[int(row)].as_py().strip()
        return InputError(f"{self.locate(row)}: '{label}' marks a row of totals; remove it, or rename it if it is data")


def _sums_up(columns: list[np.ndarray], marked: np.ndarray) -> bool:
    """Return whether the last of the `marked` rows has sums or means: of all the others, or of those above it."""
    row, previous = marked[-1], marked[-2] if marked.size > 1 else -1

    def fits(value: float, terms: np.ndarray) -> bool:
        is_sum = abs(value - terms.sum()) < 0.01 * abs(value) and np.count_nonzero(terms) > 1
        return bool(is_sum or abs(value - terms.mean()) < 0.05 * terms.std())

    groups = [np.delete(np.arange(len(columns[0])), marked), np.arange(previous + 1, row)]
    with np.errstate(all="ignore"):
        counts = [sum(fits(column[row], column[group]) for column in columns) for group in groups if group.size > 1]
    return max(counts, default=0) > max(len(columns) / 2, 1)


def _ends_with_sums(columns: list[np.ndarray], sums: list[float]) -> bool:
    """Return whether most of the `columns` with these `sums`, and at least two, end with the sum of their rest."""
    filled = [(column, total) for column, total in zip(columns, sums, strict=True) if column[-1] or total]
    return sum(_ends_with_sum(*each) for each in filled) > max(len(filled) / 2, 1)


def _ends_with_sum(column: np.ndarray, total: float) -> bool:
    others, last, miss = column[:-1], abs(column[-1]), abs(total - 2 * column[-1])
    if not miss < 0.01 * last or np.count_nonzero(others) < 3:
        return False
    # Only a sum that dwarfs its terms is beyond doubt despite their rounding. Small whole numbers add up by chance.
    largest = np.abs(others).max()
    return bool(last > 2.5 * largest or (miss <= 1e-9 * last and (last > largest or last % 1)))


def _column_number(wanted: int | str, names: Sequence[str] | None) -> int | None:
    """Return `wanted` as a column's number, or None if it can only be a name.

    A spec keeps `02` and `2.0` as text, since they may be names. They are numbers if no column's name is a number.
    """
    if isinstance(wanted, int):
        return wanted
    has_numeric_names = any(re.match(NUMBER, name) for name in names or ())
    written = re.fullmatch(r"([+-]?[0-9]{1,9})(\.0*)?", wanted)
    if written and not has_numeric_names and wanted != str(int(written[1])):
        return int(written[1])
    return None
