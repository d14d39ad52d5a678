"""Finding the rows of totals and means that spreadsheets add to a table.

A row is left out if it has a label such as "Total" and its numbers add up. With only one of these signs it may be data,
so it is kept, with a warning. In this module a label is such a word, and not the target of a row.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.data_warnings import RecordingLogger
from zorun.datasets.readers.spreadsheet.spellings import NUMBER
from zorun.datasets.readers.spreadsheet.summaries import Group, Table

log = RecordingLogger(__name__)

SUM_WORDS = (
    r"(sub|grand)?-?(totals?|totale|totales|totaal|totalt)|sums?|suma|summa|somm[ae]|soma|(zwischen|gesamt)?summe"
    r"|(ins)?gesamt(ergebnis)?|ergebnis|итого|всего|合計|合计|总计|Σ"
)
MEAN_WORDS = r"means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|среднее|平均"
OTHER_WORDS = r"all|overall|median|min(imum)?|max(imum)?|count|sd|std|stdev"
MENTIONS_SUM = rf"(^|\PL)({SUM_WORDS})(\PL|$)"
MENTIONS_SUM_OR_MEAN = rf"(^|\PL)({SUM_WORDS}|{MEAN_WORDS})(\PL|$)"
MENTIONS_SUMMARY = rf"{MENTIONS_SUM_OR_MEAN}|^({OTHER_WORDS})\PL*$"
IS_SUM = rf"^\PL*(grand )?({SUM_WORDS})\PL*$"
IS_MEAN = rf"^\PL*({MEAN_WORDS}|median)\PL*$"

ArrowColumn: TypeAlias = pa.Array | pa.ChunkedArray

# Only this many columns are compared: those with the fewest zeros.
MAX_COLUMNS = 12
MAX_WARNINGS = 5
FEW_ROWS = 20
# A row is a summary if the chance that it adds up by coincidence is below the limit for its label. A word for a sum
# needs the least evidence, since 'Average' is a grade far more often than 'Total' is a name.
SUM_LABEL_CHANCE = 0.05
OTHER_LABEL_CHANCE = 2e-4
UNLABELLED_CHANCE = 1e-4


def data_rows(columns: Sequence[ArrowColumn], used: Sequence[int], locate: Callable[[int], str]) -> np.ndarray:
    """Return the positions of the rows to keep, and warn of each row that is or may be a summary.

    Args:
        columns: All columns of the table. A label such as "Total" may be in any of them.
        used: The positions of the features and the target, whose numbers are compared.
        locate: A function that says where a row stands in the file, such as "a.csv:7".
    """
    all_rows = np.arange(len(columns[0]))
    if len(all_rows) < 3:
        return all_rows
    numbers = [_numbers_or_nan(column) for column in columns]
    numeric = [numbers[k] for k in used if np.isfinite(numbers[k]).mean() > 0.5]
    if not numeric:
        return all_rows
    numeric.sort(key=np.count_nonzero, reverse=True)
    values = np.column_stack(numeric[:MAX_COLUMNS])
    texts = [column for column, cells in zip(columns, numbers, strict=True) if np.isnan(cells).any()]
    labels = _summary_labels(texts, len(all_rows))
    with np.errstate(all="ignore"):
        is_total, is_suspect = _find_labelled_summaries(values, labels)
        rest = all_rows[~is_total & ~is_suspect]
        unlabelled = rest[_find_unlabelled_summaries(values[rest])]
    for row in all_rows[is_total][:MAX_WARNINGS]:
        log.warning("%s: this is left out as a row of totals or means ('%s')", locate(row), labels[row])
    if is_total.sum() > MAX_WARNINGS:
        log.warning("%s: in all, %d such rows are left out", locate(all_rows[is_total][-1]), is_total.sum())
    advice = "It is kept as data; if it is a row of totals, remove it"
    for row in all_rows[is_suspect][:MAX_WARNINGS]:
        log.warning("%s: '%s' looks like a summary of other rows. %s", locate(row), labels[row], advice)
    for row in unlabelled[:MAX_WARNINGS]:
        log.warning("%s: this row is the sum or the mean of other rows. %s and any like it", locate(row), advice)
    return all_rows[~is_total]


def _is_text(column: ArrowColumn) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def _numbers_or_nan(column: ArrowColumn) -> np.ndarray:
    """Return `column` as floats, with NaN for each cell that holds no finite number."""
    try:
        numbers = pc.cast(column, pa.float64(), safe=False)
    except pa.ArrowException:
        if not _is_text(column):
            return np.full(len(column), np.nan)
        numbers = pc.cast(pc.if_else(pc.match_substring_regex(column, NUMBER), column, "nan"), pa.float64())
    values = numbers.to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def _matches(cells: ArrowColumn, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern, ignore_case=True).fill_null(False).to_numpy(zero_copy_only=False)


def _summary_labels(texts: list[ArrowColumn], rows: int) -> np.ndarray:
    """Return each row's first cell that mentions a summary, or '' if it has none."""
    labels = np.full(rows, "", dtype=object)
    for column in filter(_is_text, reversed(texts)):
        found = np.flatnonzero(_matches(column, MENTIONS_SUMMARY))
        labels[found] = column.take(found).to_pylist()
    return labels


def _find_labelled_summaries(values: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return two masks of the rows with a label: those that are summaries, and those that may be."""
    has_label = labels != ""
    if not has_label.any():
        return has_label, has_label
    cells = pa.array(labels, pa.string())
    max_chance = np.where(_matches(cells, MENTIONS_SUM), SUM_LABEL_CHANCE, OTHER_LABEL_CHANCE)
    # A label that recurs and seldom adds up, such as the grade 'average', is a value like any other.
    _, kinds, counts = np.unique(labels, return_inverse=True, return_counts=True)
    confirmed = np.bincount(kinds, _labelled_chances(values, has_label) < max_chance)
    has_label &= (confirmed > counts / 2)[kinds] | (counts == 1)[kinds] | _matches(cells, IS_SUM)
    chances = _labelled_chances(values, has_label)
    is_total = chances < max_chance
    if has_label.all():
        return is_total, is_total

    # A summary may not add up: totals go stale when rows change, and not every statistic is worked out here.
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


def _labelled_chances(values: np.ndarray, has_label: np.ndarray) -> np.ndarray:
    """Return the chance that each row with a label adds up so well by coincidence. It is 1 for the other rows."""
    chances = np.ones(len(values))
    if has_label.all() or not has_label.any():
        return chances
    table = Table(values, ~has_label)
    rows = np.flatnonzero(has_label)
    for group in (*_groups_around(table, rows), *_adjacent_blocks(table, has_label)):
        sums, means = table.match_sums(rows, group), table.match_means(rows, group)
        fits = _mostly(sums.fits | means.fits, values[rows]) & (group.size[:, 0] > 1)
        chance = np.where(fits, np.minimum(sums.chance, means.chance).prod(axis=1), 1)
        chances[rows] = np.minimum(chances[rows], chance)
    return chances


def _find_unlabelled_summaries(values: np.ndarray) -> np.ndarray:
    """Return the positions of the rows whose numbers alone show them to be summaries."""
    n = len(values)
    rows = np.arange(n)
    if n < 3:
        return rows[:0]
    table = Table(values, np.ones(n, bool))
    in_run = _in_arithmetic_run(values)
    is_correlated = _correlated_columns(values)
    is_inner = (rows > 0) & (rows < n - 1)
    # Among many rows a coincidence is likelier, and columns that move together meet it together.
    max_chance = np.where(is_inner, UNLABELLED_CHANCE / n, UNLABELLED_CHANCE)
    is_weak = in_run | (is_inner[:, None] & is_correlated)
    found = np.zeros(n, bool)
    for group in _groups_around(table, rows):
        found |= _unlabelled_chances(table, rows, group, is_weak) < max_chance
    # The last of several subtotals sums the rows from some start on, so every start is tried for the last row.
    last = np.full(n, n - 1)
    is_weak = in_run[last] | (is_correlated if n > FEW_ROWS else False)
    found[-1] |= _unlabelled_chances(table, last, table.between(rows, last), is_weak).min() < UNLABELLED_CHANCE / n
    return rows[found]


def _unlabelled_chances(table: Table, rows: np.ndarray, group: Group, is_weak: np.ndarray) -> np.ndarray:
    """Return the chance that each of `rows` matches its `group` so well by coincidence.

    The cells marked `is_weak` often match by nature, so they count only as sums that are far larger than their terms.
    """
    values = table.values[rows]
    sums, means = table.match_sums(rows, group), table.match_means(rows, group)
    fits = sums.fits | means.fits
    # The centre of a grid or a design is the mean of the other points, though its response seldom is.
    is_centre = abs(values - table.midrange) < table.resolution[rows] / 2
    counts_as_mean = (fits | np.isnan(values)).all(axis=1, keepdims=True) & ~is_weak & ~is_centre
    chances = np.minimum(
        np.where(sums.is_dominant | ~is_weak, sums.chance, 1), np.where(counts_as_mean, means.chance, 1)
    )
    return np.where(_mostly(fits, values) & (group.size[:, 0] > 1), chances.prod(axis=1), 1)


def _mostly(holds: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each row of `values`, whether `holds` is true for more than half of its numbers."""
    return 2 * holds.sum(axis=1) > np.isfinite(values).sum(axis=1)


def _groups_around(table: Table, rows: np.ndarray) -> Iterator[Group]:
    """Yield three groups for each of `rows`: the rows above it, those below it, and both."""
    above = table.between(np.zeros_like(rows), rows)
    below = table.between(rows + 1, np.full_like(rows, len(table.values)))
    yield from (above, below, above.joined(below))


def _adjacent_blocks(table: Table, has_label: np.ndarray) -> Iterator[Group]:
    """Yield two groups for each row with a label: the nearest run of rows without one above it, and below it."""
    rows = np.flatnonzero(has_label)
    edges = np.r_[0, np.flatnonzero(np.diff(has_label)) + 1, len(has_label)]
    run = np.searchsorted(edges, rows, side="right") - 1
    yield table.between(edges[np.maximum(run - 1, 0)], edges[run])
    yield table.between(edges[run + 1], edges[np.minimum(run + 2, len(edges) - 1)])


def _in_arithmetic_run(values: np.ndarray) -> np.ndarray:
    """Return a mask of the cells in a run of equal steps, such as 1, 2, 3, where a sum arises by nature."""
    steps = np.diff(values, axis=0)
    is_run = np.isclose(steps[1:], steps[:-1], rtol=1e-3, atol=0)
    regular = np.zeros(values.shape, bool)
    for offset in range(3):
        regular[offset : offset + len(is_run)] |= is_run
    return regular


def _correlated_columns(values: np.ndarray) -> np.ndarray:
    """Return a mask of the columns that order the rows much as an earlier column does."""
    sample = values[:: max(len(values) // 1000, 1)]
    ranks = sample.argsort(axis=0, kind="stable").argsort(axis=0)
    correlations = np.atleast_2d(np.corrcoef(ranks, rowvar=False))
    return np.tril(abs(correlations), -1).max(axis=1) > 0.95
