"""One table gives the same data in every format, and what cannot be read is refused with its cause."""

import gzip
import io
import json
import pickle
import sqlite3
import unicodedata
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from zorun.datasets.dataset import dense
from zorun.datasets.sources import OwnFile
from zorun.errors import InputError

X = np.array([[1.5, 0, 0], [0, 0, 7], [0, 0, 0], [0.1, -2, 0]])
Y = np.array([3.0, 0, 9, 4])
WORDS = ["usé", "tout neuf", "tout neuf", "usé"]
HEADER = "@relation r\n@attribute a numeric\n@attribute y {no, yes}\n@data\n"


def load(name, content=None, **options):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return OwnFile(Path(name), **options).load()


def fingerprint_as_csv(features, labels):
    return load("same.csv", pd.DataFrame(features).add_prefix("x").assign(y=labels).to_csv(index=False)).fingerprint


def matlab(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


ARFF_HEADER = """\
% It's a comment.
@RELATION\t'some parts'
@attribute id string
@ATTRIBUTE\t"the size"\tINTEGER [0,10]
@attribute 'état' { 'tout neuf' , usé }  % The class.
@attribute b {-2,0}
@attribute 'it\\'s' real
@attribute seen date 'yyyy-MM-dd'

@DATA
"""
DENSE_ROWS = [
    "'a, 5 %',1.5,usé,0,0,2020-01-01",
    "\"it's\" , 0, 'tout neuf', 0, 7, ? % A remark.",
    "c,0,\"tout neuf\",0,0,'2020-01-02'",
    "?,.1,'usé',-2,0,?",
]
# Where a sparse row leaves out a nominal attribute, it has the first value.
SPARSE_ROWS = ["{0 'a, b', 1 1.5, 2 usé, 3 0}", "{3 0,4 7}", "{3 0}", "{1 0.1, 2 'usé', 5 ?}"]


@pytest.mark.parametrize("rows", [DENSE_ROWS, SPARSE_ROWS, SPARSE_ROWS[:2] + DENSE_ROWS[2:]])
@pytest.mark.parametrize(("name", "pack"), [("a.arff", bytes), ("a.txt", bytes), ("a.arff.gz", gzip.compress)])
def test_arff(rows, name, pack):
    data = load(name, pack((ARFF_HEADER + "\n".join(rows)).encode()), target="État", ignore=("id", -1))
    assert data.fingerprint == fingerprint_as_csv(X, WORDS)
    assert (data.train.columns, data.train.lines.tolist()) == (("the size", "b", "it's"), [11, 12, 13, 14])


def test_arff_with_tabs():
    assert load("a.arff", HEADER + "1\tno\n2 \t 'yes'\n3,\tno\n").train.labels.tolist() == ["no", "yes", "no"]


def test_arff_with_empty_sparse_rows_and_a_test_file_in_csv():
    Path("t.csv").write_text("y,a\nyes,5\n")
    data = load("a.arff", HEADER + "{}\n{1 yes}\n", test=Path("t.csv"), positive="no")
    assert [signs.tolist() for signs in data.signs()] == [[1, -1], [-1]]
    assert (dense(data.train.features).tolist(), data.test.features.tolist()) == ([[0], [0]], [[5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,no\n\n2,yes,3\n", ":7: the row does not fit the header, which has 2 attributes"),
        (HEADER + "{2 1}\n", ":5: the row does not fit"),
        (HEADER + "1,no\n?,yes\n", ":6: column 'a': a missing value"),
        (HEADER + "{0 1}\n{0 x}\n", ":6: column 'a': 'x' is text"),
        (HEADER + "1,maybe\n", ":5: 'maybe' is not among its attribute's values"),
        (HEADER + "1,no,{2}\n", ":5: the row ends with a weight"),
        (HEADER + "{0 1, 0 2}\n", ":5: an index is repeated"),
        (HEADER + "1,no\n{0 1, 0 2}\n", ":6: an index is repeated"),
        (HEADER + "1,'no\n", ":5: the row cannot be split"),
        (HEADER, ": the file has a header but no rows"),
        (HEADER.replace("@data", ""), ": the file has no line @data"),
        (HEADER.replace("numeric", "relational"), ":2: a relational attribute"),
        (HEADER.replace("no,", "a," * 50 + "not quoted,"), ":3: .* is not of the form"),
    ],
)
def test_a_fault_in_arff(text, message):
    with pytest.raises(InputError, match=r"^a\.arff" + message):
        load("a.arff", text)


@pytest.mark.parametrize(
    ("variables", "labels"),
    [
        ({"X": X, "y": Y, "other": Y + 1, "lambda": 0.1, "settings": {"a": 1}}, Y),
        ({"A": X, "b": Y[:, None], "x": np.ones(3)}, Y),
        ({"X": sparse.csc_array(X), "Y": sparse.csc_array(Y[:, None])}, Y),
        ({"features": X, "labels": Y > 3, "note": "text"}, [0, 0, 1, 1]),
        ({"data": {"X": X, "y": Y, "w": Y + 1}}, Y),
        ({"X": X, "y": np.array(WORDS, dtype=object)}, WORDS),
        ({"X": X, "y": np.array(WORDS)}, WORDS),
    ],
)
@pytest.mark.parametrize(("name", "pack"), [("a.mat", bytes), ("a.csv", bytes), ("a.mat.gz", gzip.compress)])
def test_matlab(variables, labels, name, pack):
    assert load(name, pack(matlab(variables, do_compression=True))).fingerprint == fingerprint_as_csv(X, labels)


def test_matlab_version_4_with_one_feature_and_a_target():
    data = load("a.mat", matlab({"X": X[:, :1], "y": Y + 1, "Price": Y}, format="4"), target="price")
    assert data.fingerprint == fingerprint_as_csv(X[:, :1], Y)


def test_text_that_matlab_saved_as_mat_is_a_table():
    np.savetxt("a.mat", np.c_[X, Y])
    assert load("a.mat").fingerprint == fingerprint_as_csv(X, Y)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (matlab({"X": X.T, "y": Y}), r"they are \(3, 4\) and \(4,\)"),
        (matlab({"X": X, "y": [1, np.nan, 2, 3]}), "row 2: y: nan is not a finite number"),
        (matlab({"X": sparse.csc_array(X * 1j), "y": Y}), "X holds text or other values that are not numbers"),
        (matlab({"X": X, "u": Y, "v": Y}), "there is no array 'y'; it holds x, u, v"),
        (matlab({"X": X, "id": Y, "y": {"codes": Y}}), "it holds structs, or objects"),
        (matlab({"X": X, "y": Y})[:-9], "it is damaged"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", r"version 7\.3 .* '-v7'"),
    ],
    ids=range(7),
)
def test_a_fault_in_matlab(content, message):
    with pytest.raises(InputError, match=message):
        load("a.mat", content)


def write_sqlite(table, name):
    with closing(sqlite3.connect(name)) as database:
        table.to_sql("data", database)


WRITERS = {
    "NumPy array": lambda table, name: np.lib.format.open_memmap(name, "w+", shape=X.shape).flush(),
    "HDF5": lambda table, name: h5py.File(name, "w").close(),
    "NetCDF": lambda table, name: scipy.io.netcdf_file(name, "w").close(),
    "JSON": lambda table, name: table.to_json(name, orient="records", lines=True),
    "a JSON": lambda table, name: Path(name).write_text(json.dumps(X.tolist(), indent=1)),
    "Feather": pd.DataFrame.to_feather,
    "pickle": lambda table, name: Path(name).write_bytes(pickle.dumps(table)),
    "Stata": pd.DataFrame.to_stata,
    "a Stata": lambda table, name: table.to_stata(name, version=118),
    "SQLite": write_sqlite,
    "file of R": lambda table, name: Path(name).write_bytes(gzip.compress(b"RDX3\nX\n\0\0\0\3")),
    "Matrix Market": lambda table, name: Path(name).write_text("%%MatrixMarket matrix\n2 2 2\n1 1 5\n2 2 7\n"),
}


@pytest.mark.parametrize("what", WRITERS)
@pytest.mark.parametrize("name", ["a.data", "a.csv"])
def test_a_format_that_is_not_read_is_named(what, name, caplog):
    WRITERS[what](pd.DataFrame({"a": Y, "y": Y}), name)
    with pytest.raises(InputError, match=f"^{name}: it is .*{what}.* which is not read"):
        load(name)
    assert not caplog.messages


@pytest.mark.parametrize("first", ["PAR1", "ORC", "MATLAB 5.0 MAT", "[m]", "CDF", "X"])
def test_a_column_may_be_named_like_a_format(first):
    assert load("a.csv", f"{first},y\n1,2\n3,5\n").train.labels.tolist() == [2, 5]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "arff", "npz", "mat"])
@pytest.mark.parametrize(("in_file", "in_spec"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_names_and_labels_are_the_same_in_either_unicode_form(suffix, in_file, in_spec):
    def write(name, form):
        labels = [unicodedata.normalize(form, "usé"), "neuf", "neuf", unicodedata.normalize(in_spec, "USÉ")]
        columns = {unicodedata.normalize(form, key): value for key, value in {"âge": Y, "clé": Y + 1}.items()}
        target = unicodedata.normalize(form, "état")
        table = pd.DataFrame({target: labels, **columns})
        if suffix == "npz":
            np.savez(name, X=Y[:, None], **{target: np.char.encode(labels, "utf-8")})
        elif suffix == "mat":
            scipy.io.savemat(name, {"X": Y[:, None], "y": np.array(labels, dtype=object)})
        elif suffix == "arff":
            header = f"@attribute {target} {{usé,USÉ,neuf}}\n" + "".join(f"@attribute {key} real\n" for key in columns)
            Path(name).write_text(f"{header}@data\n{table.to_csv(index=False, header=False)}", encoding="utf-8")
        else:
            getattr(table, f"to_{suffix}")(name, index=False)

    write(f"a.{suffix}", in_file)
    write(f"b.{suffix}", in_spec)
    target, ignored, positive = (unicodedata.normalize(in_spec, word) for word in ("état", "clé", "usé"))
    options = {"mat": {}, "npz": {"target": target}}.get(suffix, {"target": target, "ignore": (ignored,)})
    data = load(f"a.{suffix}", test=Path(f"b.{suffix}"), positive=positive, **options)
    assert data.train.labels.tolist() == data.test.labels.tolist() == ["usé", "neuf", "neuf", "usé"]
    assert data.signs()[0].tolist() == [1, -1, -1, 1]


def test_an_array_that_stands_in_for_y_among_several_is_named(caplog):
    load("a.mat", matlab({"X": X, "one_hot": np.eye(4), "weights": Y}))
    assert "there is no array 'y', so 'weights' is taken for it" in caplog.text
