"""The rows of totals and means that spreadsheets add to a table.

A row whose label and numbers both say so is left out. Either alone may be data, so it only earns a warning.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.data_warnings import RecordingLogger
from zorun.datasets.readers.spreadsheet.spellings import NUMBER
from zorun.datasets.readers.spreadsheet.summaries import Group, Table

log = RecordingLogger(__name__)

SUMS = r"(sub|grand)?-?(totals?|totale|totales|totaal|totalt)|sums?|suma|summa|somm[ae]|soma|(zwischen|gesamt)?summe"
SUMS += r"|(ins)?gesamt(ergebnis)?|ergebnis|итого|всего|合計|合计|总计|Σ"
MEANS = r"means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|среднее|平均"
OTHERS = r"all|overall|median|min(imum)?|max(imum)?|count|sd|std|stdev"
MENTIONS_SUM = rf"(^|\PL)({SUMS})(\PL|$)"
MENTIONS_SUM_OR_MEAN = rf"(^|\PL)({SUMS}|{MEANS})(\PL|$)"
MENTIONS_SUMMARY = rf"{MENTIONS_SUM_OR_MEAN}|^({OTHERS})\PL*$"
IS_SUM = rf"^\PL*(grand )?({SUMS})\PL*$"
IS_MEAN = rf"^\PL*({MEANS}|median)\PL*$"

MOST_COLUMNS = 12
MOST_WARNINGS = 5
FEW_ROWS = 20
# The highest chance of a coincidence that is put up with. 'Average' is a grade far more often than 'Total' is a name.
TOTAL_CHANCE, LABELLED_CHANCE, UNLABELLED_CHANCE = 0.05, 2e-4, 1e-4


def data_rows(columns: Sequence[Any], used: Sequence[int], place: Callable[[int], str]) -> np.ndarray:
    """The positions of the rows to keep. `columns` are Arrow arrays, and labels may be in those that are not `used`."""
    everything = np.arange(len(columns[0]))
    if len(everything) < 3:
        return everything
    numbers = [_numbers(column) for column in columns]
    numeric = [numbers[k] for k in used if np.isfinite(numbers[k]).mean() > 0.5]
    if not numeric:
        return everything
    numeric.sort(key=np.count_nonzero, reverse=True)
    values = np.column_stack(numeric[:MOST_COLUMNS])
    texts = [column for column, cells in zip(columns, numbers, strict=True) if np.isnan(cells).any()]
    labels = _labels(texts, len(everything))
    with np.errstate(all="ignore"):
        is_total, is_suspect = _labelled(values, labels)
        rest = everything[~is_total & ~is_suspect]
        unlabelled = rest[_unlabelled(values[rest])]
    for row in everything[is_total][:MOST_WARNINGS]:
        log.warning("%s: left out as a row of totals or means ('%s')", place(row), labels[row])
    if is_total.sum() > MOST_WARNINGS:
        log.warning("%s: in all, %d such rows are left out", place(everything[is_total][-1]), is_total.sum())
    advice = "It is kept as data; if it is a row of totals, remove it"
    for row in everything[is_suspect][:MOST_WARNINGS]:
        log.warning("%s: '%s' looks like a summary of other rows. %s", place(row), labels[row], advice)
    for row in unlabelled[:MOST_WARNINGS]:
        log.warning("%s: this row is the sum or the mean of other rows. %s and any like it", place(row), advice)
    return everything[~is_total]


def _is_text(column: Any) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def _numbers(column: Any) -> np.ndarray:
    """NaN where there is no finite number."""
    try:
        numbers = pc.cast(column, pa.float64(), safe=False)
    except pa.ArrowException:
        if not _is_text(column):
            return np.full(len(column), np.nan)
        numbers = pc.cast(pc.if_else(pc.match_substring_regex(column, NUMBER), column, "nan"), pa.float64())
    values = numbers.to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def _matches(cells: Any, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern, ignore_case=True).fill_null(False).to_numpy(zero_copy_only=False)


def _labels(texts: list[Any], rows: int) -> np.ndarray:
    """For each row, its first cell that speaks of a summary, or ''."""
    labels = np.full(rows, "", dtype=object)
    for column in filter(_is_text, reversed(texts)):
        found = np.flatnonzero(_matches(column, MENTIONS_SUMMARY))
        labels[found] = column.take(found).to_pylist()
    return labels


def _labelled(values: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows with a label are summaries, and which may be."""
    has_label = labels != ""
    if not has_label.any():
        return has_label, has_label
    cells = pa.array(labels, pa.string())
    highest_chance = np.where(_matches(cells, MENTIONS_SUM), TOTAL_CHANCE, LABELLED_CHANCE)
    # A label that recurs and seldom adds up, such as the grade 'average', is a value like any other.
    _, kinds, counts = np.unique(labels, return_inverse=True, return_counts=True)
    confirmed = np.bincount(kinds, _chances(values, has_label) < highest_chance)
    has_label &= (confirmed > counts / 2)[kinds] | (counts == 1)[kinds] | _matches(cells, IS_SUM)
    chances = _chances(values, has_label)
    is_total = chances < highest_chance
    if has_label.all():
        return is_total, is_total

    # Totals go stale when rows change, and not every statistic is worked out here.
    data = np.nan_to_num(values[~has_label])
    is_largest = _mostly(abs(values) >= abs(data).max(axis=0), values)
    is_central = _mostly(abs(values - data.mean(axis=0)) <= data.std(axis=0) / 2, values)
    in_footer = np.logical_and.accumulate(has_label[::-1])[::-1]
    is_suspect = _matches(cells, IS_SUM) & (is_largest | (chances < 1))
    is_suspect |= _matches(cells, IS_MEAN) & is_central & in_footer
    is_suspect |= in_footer & (is_total & in_footer).any()
    if is_total.sum() > 1:
        is_suspect |= _matches(cells, MENTIONS_SUM_OR_MEAN)
    return is_total, is_suspect & has_label & ~is_total


def _chances(values: np.ndarray, has_label: np.ndarray) -> np.ndarray:
    """For each row with a label, the chance that it adds up so well by coincidence. It is 1 for the others."""
    chances = np.ones(len(values))
    if has_label.all() or not has_label.any():
        return chances
    table, rows = Table(values, ~has_label), np.flatnonzero(has_label)
    for group in (*_sides(table, rows), *_blocks(table, has_label)):
        sums, means = table.as_sums(rows, group), table.as_means(rows, group)
        fits = _mostly(sums.fits | means.fits, values[rows]) & (group.size[:, 0] > 1)
        chance = np.where(fits, np.minimum(sums.chance, means.chance).prod(axis=1), 1)
        chances[rows] = np.minimum(chances[rows], chance)
    return chances


def _unlabelled(values: np.ndarray) -> np.ndarray:
    """The positions of rows whose numbers alone show them to be summaries."""
    n = len(values)
    rows = np.arange(n)
    if n < 3:
        return rows[:0]
    table = Table(values, np.ones(n, bool))
    is_regular, echoes = _is_regular(values), _echoes(values)
    is_inner = (rows > 0) & (rows < n - 1)
    # Among many rows a coincidence is likelier, and columns that move together meet it together.
    highest_chance = np.where(is_inner, UNLABELLED_CHANCE / n, UNLABELLED_CHANCE)
    is_weak = is_regular | is_inner[:, None] & echoes
    found = np.zeros(n, bool)
    for group in _sides(table, rows):
        found |= _bare_chances(table, rows, group, is_weak) < highest_chance
    # The last of several subtotals sums the rows from some start on.
    last = np.full(n, n - 1)
    is_weak = is_regular[last] | (echoes if n > FEW_ROWS else False)
    found[-1] |= _bare_chances(table, last, table.between(rows, last), is_weak).min() < UNLABELLED_CHANCE / n
    return rows[found]


def _bare_chances(table: Table, rows: np.ndarray, group: Group, is_weak: np.ndarray) -> np.ndarray:
    """The chance of a coincidence for rows without a label. A weak cell counts only as a sum that stands out."""
    values = table.values[rows]
    sums, means = table.as_sums(rows, group), table.as_means(rows, group)
    fits = sums.fits | means.fits
    # The centre of a grid or a design is the mean of the other points, though its response seldom is.
    is_centre = abs(values - table.middle) < table.grain[rows] / 2
    counts_as_mean = (fits | np.isnan(values)).all(axis=1, keepdims=True) & ~is_weak & ~is_centre
    chances = np.minimum(
        np.where(sums.stands_out | ~is_weak, sums.chance, 1), np.where(counts_as_mean, means.chance, 1)
    )
    return np.where(_mostly(fits, values) & (group.size[:, 0] > 1), chances.prod(axis=1), 1)


def _mostly(holds: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, whether it holds for more than half of its numbers."""
    return 2 * holds.sum(axis=1) > np.isfinite(values).sum(axis=1)


def _sides(table: Table, rows: np.ndarray) -> Iterator[Group]:
    """The rows above, those below, and both."""
    above = table.between(np.zeros_like(rows), rows)
    below = table.between(rows + 1, np.full_like(rows, len(table.values)))
    yield from (above, below, above.joined(below))


def _blocks(table: Table, has_label: np.ndarray) -> Iterator[Group]:
    """For each row with a label, the nearest run of rows without one: above it, and below it."""
    rows = np.flatnonzero(has_label)
    edges = np.r_[0, np.flatnonzero(np.diff(has_label)) + 1, len(has_label)]
    run = np.searchsorted(edges, rows, side="right") - 1
    yield table.between(edges[np.maximum(run - 1, 0)], edges[run])
    yield table.between(edges[run + 1], edges[np.minimum(run + 2, len(edges) - 1)])


def _is_regular(values: np.ndarray) -> np.ndarray:
    """The cells that belong to a run of equal steps, such as 1, 2, 3, whose last is a sum by nature."""
    steps = np.diff(values, axis=0)
    is_run = np.isclose(steps[1:], steps[:-1], rtol=1e-3, atol=0)
    regular = np.zeros(values.shape, bool)
    for offset in range(3):
        regular[offset : offset + len(is_run)] |= is_run
    return regular


def _echoes(values: np.ndarray) -> np.ndarray:
    """The columns that order the rows much as an earlier column does."""
    sample = values[:: max(len(values) // 1000, 1)]
    ranks = sample.argsort(axis=0, kind="stable").argsort(axis=0)
    correlations = np.atleast_2d(np.corrcoef(ranks, rowvar=False))
    return np.tril(abs(correlations), -1).max(axis=1) > 0.95
