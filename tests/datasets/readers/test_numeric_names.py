"""Files, columns, arrays and labels whose names look like numbers, from the text of a spec on."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from zorun.errors import InputError
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.spec.overrides import parse_setting

NAMES = ["2020", "1e3", "1.10", "007", "1_000", "2.0", "true"]
BODY = "1.5,20,7\n2.5,10,9\n4,50,3\n0.5,30,1\n"
FIRST, SECOND, THIRD = [1.5, 2.5, 4, 0.5], [20, 10, 50, 30], [7, 9, 3, 1]


def load(dataset, *settings, more="", profile=None):
    Path("s.yaml").write_text(f"dataset: {dataset}\nproblem: ridge\nmethod: sgd\nbudget: {{epochs: 1}}\n{more}")
    return expand(load_spec("s.yaml", profile, [parse_setting(setting) for setting in settings]))[0].data


@pytest.mark.parametrize("name", NAMES)
def test_a_file(name):
    Path(name).write_text("a,b,c\n" + BODY)
    loaded = [
        load(f"{{path: {name}, test: {name}}}"),
        load("abalone", f"dataset.path={name}", f"dataset.test={name}"),
        load("abalone", f"dataset={{path: {name}, test: {name}}}"),
        load("{path: x}", more=f"profiles: {{p: {{dataset.path: {name}, dataset: {{test: {name}}}}}}}", profile="p"),
    ]
    for data in loaded:
        assert (data.name, data.test.labels.tolist()) == (name, THIRD)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("header", ["{},b,c", "{},1.1,1000"])
def test_a_column(name, header):
    Path("d.csv").write_text(header.format(name) + "\n" + BODY)
    assert load(f"{{path: d.csv, target: {name}}}").train.labels.tolist() == FIRST
    assert load("{path: d.csv}", f"dataset.ignore=[{name}]").train.features.ravel().tolist() == SECOND


@pytest.mark.parametrize("name", [*NAMES, "0", "Y"])
def test_an_array(name):
    np.savez("d.npz", X=np.c_[FIRST], **{name: SECOND}, y=THIRD)
    assert load(f"{{path: d.npz, target: {name}}}").train.labels.tolist() == SECOND


@pytest.mark.parametrize("written", ["2", "02", "+2", "2.0"])
def test_a_columns_number_in_any_spelling(written):
    Path("d.csv").write_text("a,b,c\n" + BODY)
    assert load(f"{{path: d.csv, target: {written}}}").train.labels.tolist() == SECOND


def test_a_name_that_is_another_columns_number_asks_for_quotes(caplog):
    pd.DataFrame({"0": FIRST, "1": SECOND, "2": THIRD}).to_parquet("d.parquet")
    assert load("{path: d.parquet, target: '1'}").train.labels.tolist() == SECOND
    assert not caplog.messages
    assert load("{path: d.parquet, target: 1}").train.labels.tolist() == SECOND
    assert "column of that name, which is column 2" in caplog.text


@pytest.mark.parametrize("header", ["2019,2020,2021", "1990,2000,2015", "400,402,404"])
def test_a_series_in_the_first_row_is_not_data_in_silence(header):
    Path("d.csv").write_text(f"{header}\n{BODY}")
    with pytest.raises(InputError, match="may be a header or data"):
        load("{path: d.csv}")
    assert load("{path: d.csv, header: true}").train.labels.tolist() == THIRD


def test_years_beside_a_column_of_names():
    Path("d.csv").write_text("land,2019,2020\nA,1500,2500\nB,3500,1900\n")
    assert load("{path: d.csv, ignore: [land]}").train.labels.tolist() == [2500, 1900]
    with pytest.raises(InputError, match="may be a header or data"):
        load("{path: d.csv, ignore: [1]}")


@pytest.mark.parametrize("rows", ["1,2,3\n" + BODY, "1990,1995\n1980,2001\n", "1,2,3,4,5\n2,4,6,8,10\n"])
def test_a_first_row_like_the_others_is_data(rows):
    Path("d.csv").write_text(rows)
    assert len(load("{path: d.csv}").train.labels) == rows.count("\n")


@pytest.mark.parametrize("label", ["007", "1.0", "1e3", "1.10"])
def test_a_label(label, caplog):
    Path("d.csv").write_text(f"a,y\n5,{label}\n3,2\n9,3\n4,{label}\n")
    assert load(f"{{path: d.csv, positive: {label}}}").signs()[0].tolist() == [1, -1, -1, 1]
    assert not caplog.messages


def test_two_codes_for_one_number_are_reported(caplog):
    Path("d.csv").write_text("a,y\n5,1\n3,+1.0\n9,1.1\n4,1.10\n")
    load("{path: d.csv, positive: 1.10}")
    assert caplog.messages == ["d.csv:5: column 'y': '1.1' and '1.10' are read as one number, and so as one class"]


def test_a_merged_value_gives_way_with_its_spelling():
    Path("d.csv").write_text("a,b,c\n" + BODY)
    data = load("{<<: {path: 1.10, ignore: [01], test: 007}, path: d.csv, ignore: 2, test: null}")
    assert (data.train.features.ravel().tolist(), data.test) == (FIRST, None)
