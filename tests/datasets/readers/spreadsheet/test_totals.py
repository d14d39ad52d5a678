import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from zorun.datasets.sources import OwnFile

HEADER = "name,area,rooms,price"
ROWS = ["A,120,3,310", "B,98,2,215", "C,210,5,560", "D,147,4,402"]
PRICES = [310, 215, 560, 402]
SUMS, MEANS = "575,14,1487", "143.75,3.5,371.75"


def prices(*rows):
    Path("d.csv").write_text("\n".join([HEADER, *rows]))
    return OwnFile(Path("d.csv"), ignore=("name",)).load().train.labels.tolist()


@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize(
    "row",
    [
        f"Total,{SUMS}",
        f"GRAND TOTAL:,{SUMS}",
        f"Summe,{SUMS}",
        f"All,{SUMS}",
        f"Average,{MEANS}",
        "Mean,144,4,372",
        "Total,575,3.5,1487",
        "Total,,,1487",
        "Total,575,Total,1487",
    ],
)
def test_a_labelled_total_is_left_out(row, position, caplog):
    assert prices(*ROWS[:position], row, *ROWS[position:]) == PRICES
    (message,) = caplog.messages
    assert message.startswith(f"d.csv:{position + 2}: this is left out as a row of totals")


def test_subtotals_and_a_stack_of_summaries_are_left_out():
    north, south = "North total,218,5,525", "South total,357,9,962"
    assert prices(*ROWS[:2], north, *ROWS[2:], south, f"Total,{SUMS}", f"Mean,{MEANS}") == PRICES
    assert prices(north, *ROWS[:2], south, *ROWS[2:]) == PRICES


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ([*ROWS, f",{SUMS}"], 6),
        ([*ROWS, f"E,{MEANS}"], 6),
        ([*ROWS, ",575,3.5,1487"], 6),
        ([*ROWS, f",{SUMS}", f",{MEANS}"], 6),
        ([f",{SUMS}", *ROWS], 2),
        ([*ROWS[:2], f",{SUMS}", *ROWS[2:]], 4),
        ([*ROWS, f",{SUMS}", "E,77,1,190"], 6),
        ([*ROWS[:2], ",218,5,525", *ROWS[2:], ",357,9,962"], 7),
        ([*ROWS, "Total,650,16,1700"], 6),
        ([*ROWS, "Median,133.5,3.5,356"], 6),
    ],
)
def test_a_row_that_may_be_a_total_is_kept_and_reported(rows, line, caplog):
    assert len(prices(*rows)) == len(rows)
    assert f"d.csv:{line}: " in caplog.text
    assert "kept as data" in caplog.text


def test_a_total_does_not_become_a_class(caplog):
    Path("d.csv").write_text("a;b;grade\n1,5;7;average\n2,25;3;good\n4;9;average\n3;1;good\n10,75;20;Total\n")
    assert OwnFile(Path("d.csv")).load().signs()[0].tolist() == [-1, 1, -1, 1]
    assert len(caplog.messages) == 1


def test_a_total_in_the_index_of_a_parquet_file():
    frame = pd.DataFrame({"area": [120, 98, 210, 147], "price": PRICES}, index=list("ABCD"))
    frame.loc["Total"] = frame.sum()
    frame.to_parquet("d.parquet")
    assert OwnFile(Path("d.parquet")).load().train.labels.tolist() == PRICES


def warnings_for(table, caplog, decimals=None):
    caplog.clear()
    frame = pd.DataFrame(table).add_prefix("c")
    (frame if decimals is None else frame.round(decimals)).to_csv("d.csv", index=False)
    assert len(OwnFile(Path("d.csv")).load().train.labels) == len(table)
    return caplog.messages


def random_tables():
    generator = np.random.default_rng(0)
    for shape in itertools.product([5, 30, 500], [3, 6]):
        yield generator.normal(size=shape)
        yield generator.lognormal(4, 1, size=shape)
        yield generator.integers(0, 500, size=shape)


@pytest.mark.slow
@pytest.mark.parametrize("decimals", [2, None])
@pytest.mark.parametrize("summary", [np.sum, np.mean])
def test_a_bare_row_of_sums_or_means_is_found_despite_rounding(summary, decimals, caplog):
    for table in random_tables():
        assert not warnings_for(table, caplog, decimals)
        (message,) = warnings_for(np.vstack([table, summary(table, axis=0)]), caplog, decimals)
        assert message.startswith(f"d.csv:{len(table) + 2}: this row is the sum or the mean")


@pytest.mark.slow
@pytest.mark.parametrize("decimals", [3, None])
def test_regular_data_raises_no_alarm(decimals, caplog):
    generator = np.random.default_rng(0)
    line, noise = np.linspace(0, 3.7, 101), generator.normal(size=2000)
    grid = np.array(list(itertools.product([150, 175, 200], [1.25, 2.5, 3.75], [-1, 0, 1])))
    corners = np.array([*itertools.product([151, 199], [1.25, 3.75]), (175, 2.5)])
    tables = [
        [[1, 2], [2, 4], [3, 6]],
        np.outer(np.arange(1, 200), [1, 2, 3]),
        np.c_[line, line**2, 2 * line + 1],
        generator.permutation(np.c_[line, 2 * line + 1]),
        np.c_[noise, 2 * noise, 3 * noise + 1],
        np.c_[grid, grid @ [0.31, 1.7, 2.9]],
        np.c_[corners, corners @ [0.31, 1.7]],
        np.repeat(generator.normal(size=(5, 3)), 4, axis=0),
        np.vstack([np.zeros((3, 3)), np.repeat(generator.normal(size=(2, 3)), 2, axis=0)]),
        generator.integers(0, 2, size=(300, 8)),
        *(load(return_X_y=True)[0] for load in (datasets.load_iris, datasets.load_diabetes, datasets.load_digits)),
    ]
    assert [warnings_for(table, caplog, decimals) for table in tables] == [[]] * len(tables)


@pytest.mark.parametrize("name", ["Total", "Total Recall", "Max", "Mean Streets"])
@pytest.mark.parametrize("position", [1, 4])
def test_a_name_alone_raises_no_alarm(name, position, caplog):
    assert len(prices(*ROWS[:position], f"{name},101,3,280", *ROWS[position:])) == 5
    assert not caplog.messages


@pytest.mark.slow
@pytest.mark.parametrize("levels", [2, 5, 100])
def test_rows_with_the_grade_average_are_data(levels, caplog):
    generator = np.random.default_rng(0)
    for _ in range(20):
        frame = pd.DataFrame(generator.integers(0, levels, size=(25, 5))).add_prefix("c")
        frame.assign(grade=generator.choice(["good", "average", "poor"], 25)).to_csv("d.csv", index=False)
        assert len(OwnFile(Path("d.csv")).load().train.labels) == 25
    assert not caplog.messages
