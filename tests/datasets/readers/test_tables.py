from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from sklearn import preprocessing

from zorun.datasets.dataset import dense
from zorun.datasets.sources import Named, OwnFile
from zorun.errors import InputError

BODY = "1.5,-2,1\n0.25,30,0\n-7,0.5,1\n"
CLEAN = "width,height,class\n" + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, name="file.csv", **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return OwnFile(Path(name), **options).load()


FORMS = {
    "clean": CLEAN,
    "no header": BODY,
    "bom": CLEAN.encode("utf-8-sig"),
    "bom without header": BODY.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.replace("height", "Höhe").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "decimal commas": GERMAN,
    "decimal commas without header": GERMAN.partition("\n")[2],
    "quoted decimal commas": "\n".join(",".join(f'"{cell}"' for cell in row.split(";")) for row in GERMAN.split()),
    "sep hint": "sep=;\n" + GERMAN,
    "title": "Survey of 2024\n\n" + CLEAN,
    "padded title": "Survey,,\n,,\n" + CLEAN,
    "title with a comma": "Survey, spring\n" + GERMAN,
    "title without header": "Survey\n" + BODY,
    "comments": "# made today\n" + CLEAN + "# end\n",
    "savetxt header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "aligned": CLEAN.replace(",", "   "),
    "empty margins": "\n".join(f",{row},," for row in CLEAN.split()),
    "labels 1 and 2": CLEAN.replace(",1\n", ",2\n").replace(",0\n", ",1\n"),
    "words": CLEAN.replace(",1\n", ",Yes\n", 1).replace(",1\n", ",YES\n").replace(",0\n", ",no\n"),
    "words without header": BODY.replace(",1\n", ",true\n").replace(",0\n", ",false\n"),
    "a year as the title": "2024\n" + CLEAN,
    "plus and minus": CLEAN.replace(",1\n", ",+\n").replace(",0\n", ",-\n"),
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form):
    data = read(FORMS[form])
    assert data.train.features.tolist() == [[1.5, -2], [0.25, 30], [-7, 0.5]]
    assert list(data.signs()[0]) == [1, -1, 1]


@pytest.mark.parametrize("target", ["WIDTH ", 1, -3])
def test_the_target_by_name_or_number(target):
    samples = read(CLEAN, target=target, ignore=("class",)).train
    assert (samples.labels.tolist(), samples.features.tolist()) == ([1.5, 0.25, -7], [[-2], [30], [0.5]])


@pytest.mark.parametrize(("positive", "signs"), [("No", [-1, 1, -1]), (True, [1, -1, 1])])
def test_a_positive_word(positive, signs):
    assert list(read(BODY.replace(",1\n", ",True\n").replace(",0\n", ",no\n"), positive=positive).signs()[0]) == signs


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,,1\n", ":5: column 'height': a missing value"),
        (CLEAN + "1,2,\n", ":5: column 'class': a missing value"),
        (CLEAN + "NaN,2,1\n", ":5: column 'width': a missing value"),
        (CLEAN + "#N/A,2,1\n", ":5: column 'width': a missing value"),
        ("NA,2,1\n" + BODY, ":1: column 1: a missing value"),
        ("1,,1\n" + BODY, ":1: column 2: a missing value"),
        (CLEAN + "1,tall,1\n", ":5: column 'height': 'tall' is text"),
        ("sex,age,y\nM,1,2\nF,3,4\n", ":2: column 'sex': 'M' is text"),
        ("M,1,2\nF,3,4\n", ":1: column 1: 'M' is text"),
        (CLEAN + "1,2\n", ":5: a ragged row"),
        (CLEAN + "1,2,1,4\n", ":5: a ragged row"),
        ("1,2\n" + BODY, ":1: a ragged row"),
        (CLEAN + "1,2,7\n1,2,0\n", ":5: the label 7 is one of 3 classes"),
        ("1.5,oops,1\n" + BODY, ":1: this row may be a header or data"),
        ("0,1,2\n" + BODY, ":1: this row may be a header or data"),
        (",a,y\n0,5,1\n1,6,0\n", ":1: the first column has no name"),
        ("a\ty\n1,234\t1\n12,000\t0\n", ":2: '1,234' may have a decimal mark or a thousands mark"),
        (GERMAN + "1.5;2;1\n", ":5: '1.5' has a point"),
        (CLEAN + '"2,439.81",2,1\n', ":5: column 'width': '2,439.81' has a thousands mark"),
        ("a,b\n", "no rows"),
        ("", "no rows"),
    ],
)
def test_what_is_broken_or_ambiguous_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content).signs()


def test_a_skipped_title_is_reported(caplog):
    read(FORMS["title"])
    assert "file.csv:1: this line is skipped as a title: Survey of 2024" in caplog.text


def test_a_test_file_is_matched_by_column_name():
    Path("test.csv").write_text("class,Height,width\n1,8,9\n")
    assert read(CLEAN, test=Path("test.csv")).test.features.tolist() == [[9, 8]]


@pytest.mark.parametrize(
    ("scale", "scaler"),
    [
        ("standard", preprocessing.StandardScaler()),
        ("minmax", preprocessing.MinMaxScaler((-1, 1))),
        ("maxabs", preprocessing.MaxAbsScaler()),
    ],
)
def test_scaling_is_fitted_on_the_training_rows(scale, scaler):
    Path("test.csv").write_text("8,9,1\n")
    data = read(CLEAN, test=Path("test.csv"), scale=scale)
    np.testing.assert_allclose(data.train.features, scaler.fit_transform(read(CLEAN).train.features))
    np.testing.assert_allclose(data.test.features, scaler.transform([[8, 9]]))


def test_a_csv_and_a_libsvm_file_of_one_data_set_are_the_same_data(real_data):
    assert OwnFile(real_data / "australian_scale.csv").load().fingerprint == Named("australian").load().fingerprint


WRITERS = {
    "a.csv": lambda frame, path: frame.to_csv(path, index=False),
    "a.tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "german.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16"),
    "a.parquet": lambda frame, path: frame.set_axis([f"row {k}" for k in range(len(frame))]).to_parquet(path),
    "a.npz": lambda frame, path: np.savez(path, X=frame.iloc[:, :-1], y=frame.iloc[:, -1]),
}


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    table=arrays(
        float,
        st.tuples(st.integers(1, 6), st.integers(2, 5)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
@pytest.mark.parametrize("name", WRITERS)
def test_round_trip(name, table):
    WRITERS[name](pd.DataFrame(table).add_prefix("c"), name)
    samples = OwnFile(Path(name)).load().train
    assert np.array_equal(np.c_[dense(samples.features), samples.labels], table)


def test_a_sparse_npz_stays_sparse():
    matrix = sparse.eye_array(9, format="csr")
    np.savez(
        "a.npz", data=matrix.data, indices=matrix.indices, indptr=matrix.indptr, shape=matrix.shape, y=np.arange(9)
    )
    assert (OwnFile(Path("a.npz")).load().train.features != matrix).nnz == 0


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_binary_files_with_faults_are_refused_and_never_unpickled():
    np.savez("pickle.npz", X=np.array([[Trap()]]), y=[1])
    np.savez("nan.npz", X=[[1.0], [np.nan]], y=[1, 2])
    pd.DataFrame({"a": [1, None], "y": [1, 2]}).to_parquet("null.parquet")
    pd.DataFrame({"a": ["x", "z"], "y": [1, 2]}).to_parquet("text.parquet")
    Path("junk.parquet").write_text("junk")
    faults = {
        "pickle.npz": "pickled",
        "nan.npz": "row 2",
        "null.parquet": "row 2: column 'a'",
        "text.parquet": "text",
        "junk.parquet": "cannot read",
    }
    for name, message in faults.items():
        with pytest.raises(InputError, match=message):
            OwnFile(Path(name)).load()
    assert not Path("unpickled").exists()


def test_a_row_that_starts_with_a_hash_is_data():
    assert read("id,a,y\nA1,2,3\n#2,5,6\nA3,5,7\n", ignore=("id",)).train.labels.tolist() == [3, 6, 7]


def test_a_time_of_day_does_not_make_a_table_libsvm():
    assert read("t\ta\ty\n2020-01-01 12:30\t1\t2\n", "f.txt", ignore=("t",)).train.labels.tolist() == [2]


def test_test_labels_of_another_kind_are_refused_even_against_the_rest():
    Path("test.csv").write_text("1,2,5\n")
    with pytest.raises(InputError, match=r"test\.csv:1: the label 5 is not in the training data"):
        read(CLEAN, test=Path("test.csv"), positive="1").signs()
