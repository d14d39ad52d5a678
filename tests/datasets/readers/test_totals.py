import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from zorun.datasets.sources import OwnFile
from zorun.errors import InputError

ROWS = ["A,120,3,310", "B,98,2,215", "C,210,5,560", "D,147,4,402"]


def prices(*rows):
    Path("d.csv").write_text("\n".join(["name,area,rooms,price", *rows]))
    return OwnFile(Path("d.csv"), ignore=("name",)).load().train.labels.tolist()


@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize(
    "row", ["Total,575,14,1487", "GRAND TOTAL:,,,1487", "Summe,1,2,3", "All,575,14,1487", "Mean value,144,3.5,372"]
)
def test_a_row_that_is_labelled_as_a_total_is_an_error(row, position):
    with pytest.raises(InputError, match=f"d.csv:{position + 2}: '.*' marks a row of totals"):
        prices(*ROWS[:position], row, *ROWS[position:])


@pytest.mark.parametrize("row", [",575,14,1487", "E,575,3.5,1487"])
def test_so_is_a_last_row_of_sums(row):
    with pytest.raises(InputError, match=r"d\.csv:6: this last row is the sum of the others"):
        prices(*ROWS, row)


@pytest.mark.parametrize("name", ["Total Recall", "SoMa", "Sum", "average"])
def test_other_names_are_data(name):
    assert len(prices(*ROWS, f"{name},101,3,280")) == 5


def test_subtotals_are_found_by_their_blocks():
    with pytest.raises(InputError, match=r"d\.csv:7: 'Total South' marks"):
        prices(*ROWS[:2], "Total North,218,5,525", *ROWS[2:], "Total South,357,9,962")


def test_a_total_is_no_class_but_a_class_may_be_called_so():
    Path("d.csv").write_text("a,kind\n1,average\n2,good\n4,good\n3,Total\n")
    with pytest.raises(InputError, match=r"d\.csv:5: 'Total'"):
        OwnFile(Path("d.csv")).load()
    Path("d.csv").write_text("a,kind\n1,total\n2,average\n4,partial\n3,total\n")
    assert len(OwnFile(Path("d.csv")).load().train.labels) == 4


def test_a_total_in_the_index_of_a_parquet_file():
    pd.DataFrame({"area": [120, 98, 218], "price": [3, 4, 7]}, index=["A", "B", "Total"]).to_parquet("d.parquet")
    with pytest.raises(InputError, match=r"d\.parquet: row 3: 'Total'"):
        OwnFile(Path("d.parquet")).load()


def rows_read(table, decimals):
    pd.DataFrame(table).add_prefix("c").round(decimals).to_csv("d.csv", index=False)
    return len(OwnFile(Path("d.csv")).load().train.labels)


@pytest.mark.parametrize("decimals", [1, 17])
@pytest.mark.parametrize("shape", [(8, 2), (30, 3), (500, 6)])
def test_a_row_of_sums_is_found_despite_rounding(shape, decimals):
    rng = np.random.default_rng(0)
    for table in (rng.uniform(10, 99, shape), rng.integers(0, 500, shape), *[rng.normal(size=shape)] * (decimals > 9)):
        assert rows_read(table, decimals) == len(table)
        with pytest.raises(InputError, match=f"d.csv:{len(table) + 2}: this last row is the sum"):
            rows_read(np.vstack([table, table.sum(axis=0)]), decimals)


@pytest.mark.slow
def test_regular_data_raises_no_alarm():
    rng, line = np.random.default_rng(0), np.linspace(-1, 1, 101)
    tables = [
        [[1, 2], [2, 4], [3, 6]],
        np.outer(2.0 ** np.arange(20), [1, 3]),
        np.c_[line, line**3],
        list(itertools.product([-1, 0, 1], repeat=3)),
        *(rng.choice([-1, 1], (4, 2)) for _ in range(30)),
        *(rng.normal(size=(50, 2)) for _ in range(100)),
        *(load(return_X_y=True)[0] for load in (datasets.load_iris, datasets.load_diabetes, datasets.load_digits)),
    ]
    assert [rows_read(table, 3) for table in tables] == list(map(len, tables))
