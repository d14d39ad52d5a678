import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from zorun.stats.summary import without_repeated_metrics
from zorun.tables.terminal import fitted_text

TABLE = pd.DataFrame(
    {"label": ["first method", "second"], "τ": [1, 1], "score": ["1.5 ± 0.2", "2.5 ± 0.1"], "seconds": [10, 20]}
)


def test_a_table_that_fits_is_left_whole():
    assert fitted_text(TABLE, 35).splitlines() == [
        "label         τ  score      seconds",
        "------------  -  ---------  -------",
        "first method  1  1.5 ± 0.2  10",
        "second        1  2.5 ± 0.1  20",
    ]


def test_a_column_of_one_value_goes_first_and_then_an_optional_one():
    header, *_, note = fitted_text(TABLE, 34, optional=["seconds"]).splitlines()
    assert (header.split(), note) == (["label", "score", "seconds"], "In every row: τ = 1.")
    text = fitted_text(TABLE, 31, optional=["seconds"])
    assert text.split()[:3] == ["label", "score", "------------"]
    assert "There is no room for: seconds." in text


def test_with_every_column_the_rest_go_on_below():
    blocks = fitted_text(TABLE, 31, optional=["seconds"], shows_all=True).split("\n\n")
    assert [block.splitlines()[0].split() for block in blocks] == [["label", "τ", "score"], ["label", "τ", "seconds"]]


@given(
    st.lists(st.lists(st.text("ab ", max_size=70), min_size=3, max_size=3), min_size=1, max_size=9),
    st.integers(20, 130),
)
def test_any_table_fits_and_loses_no_character(columns, width):
    table = pd.DataFrame({"label": list("xyz")} | {str(k): column for k, column in enumerate(columns)})
    text = fitted_text(table, width, shows_all=True)
    assert max(map(len, text.splitlines())) <= width
    assert [text.count(letter) for letter in "ab"] == [
        sum(cell.count(letter) for column in columns for cell in column) + text.count("label") for letter in "ab"
    ]


def test_a_metric_is_left_out_only_if_it_adds_nothing():
    table = pd.DataFrame(
        {"objective": ["1 ± 2", "2", "900"], "gap": ["1 ± 2", "2", "5"], "best": ["1 ± 1", "2", "901"]}
    )
    assert list(without_repeated_metrics(table)) == ["gap"]
    informative = table.assign(gap=["1 ± 2", "2", "–"], best=["1 ± 2", "2", "0.01"])
    assert list(without_repeated_metrics(informative)) == ["objective", "gap", "best"]
