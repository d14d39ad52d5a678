import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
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
    "some rows with a further comma": CLEAN.replace(",0\n", ",0,\n"),
    "spaces before quotes": "\n".join(", ".join(f'"{cell}"' for cell in row.split(",")) for row in CLEAN.split()),
    "savetxt with spaces": "# " + CLEAN.replace(",", " "),
    "a comment with commas": CLEAN + "# one, two, three\n",
    "pandas' index": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "pandas' index of two levels": pd.read_csv(io.StringIO(CLEAN)).set_axis([[0, 0, 1], ["a", "b", "a"]]).to_csv(),
    "pandas' index, saved twice": pd.read_csv(io.StringIO(pd.read_csv(io.StringIO(CLEAN)).to_csv())).to_csv(),
    "pandas' own names": pd.read_csv(io.StringIO(BODY), header=None).to_csv(),
    "merged cells above the header": "Inputs,,Output\n" + CLEAN,
    "a comment with a number": "# iteration 100\n" + BODY.replace(",", " "),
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
        ("a;y\n950;1\n1,200;0\n", ":3: column 'a': '1,200' may have a decimal mark or a thousands mark"),
        ("a;y\n1.200;1\n2.400;0\n", ":2: column 'a': '1.200' may have a decimal mark"),
        ("a\ty\n950\t1\n1.200\t0\n", ":3: column 'a': '1.200' may have a decimal mark"),
        ('a,b,y\n0.5,950,1\n0.7,"1,200",0\n', ":3: column 'b': '1,200' may have a decimal mark"),
        (CLEAN + "# 1,2,1\n", ":5: this row may be data or commented out"),
        ("# 1,2,1\n" + BODY, ":1: this row may be data or commented out"),
        (CLEAN + '"1,2,1\n' + BODY, ":5: a quotation mark here is not closed"),
        (CLEAN + '1,2,"1\n' + BODY, ":5: a quotation mark here is not closed"),
        ('"two\nlines",b,y\n\n,,\n1,2,1\n1,x,0\n', ":6: column 'b': 'x' is text"),
        ('"x,z,y\n1,2,c\n5,6,"b"\n7,9,c\n8,1,b\n', ":1: a quotation mark here is not closed"),
        ("0,1,2,0\n5.5,1,2,1\n", ":1: this row may be a header or data"),
        (",a,y\nr1,NA,NA\nr2,1,0\nr3,2,1\n", ":2: column 'a': a missing value"),
        (CLEAN + "Source: a survey\n", ":5: a ragged row"),
        (CLEAN + "$5,2,1\n", ":5: column 'width': '\\$5' is text"),
        ("a\ty\n1,234\t1\n12,000\t0\n", ":2: column 'a': '1,234' may have a decimal mark or a thousands mark"),
        (GERMAN + "1.5;2;1\n", ":5: column 'width': '1.5' does not fit the decimal comma"),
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


def test_ids_may_start_with_a_hash():
    assert read("id,a,y\n#1,2,3\n#2,5,6\n#3,5,7\n", ignore=("id",)).train.labels.tolist() == [3, 6, 7]


def test_a_note_of_several_lines_is_one_cell_but_a_stray_quote_swallows_no_row():
    samples = read('note,a,y\n"Via Roma, 12, Milano\nItalia",1,2\nx,3,4\n', ignore=("note",)).train
    assert (samples.labels.tolist(), samples.lines.tolist()) == ([2, 4], [2, 4])
    with pytest.raises(InputError, match=":3: a quotation mark here is not closed"):
        read('note,a,y\nx,1,2\n"Big,3,4\n5" disk,5,6\nz,7,8\n', ignore=("note",))


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["950", '"2,856.5"', '"1,200"'], {}),
        (["950", "2.856,5", "1.200"], {"delimiter": ";"}),
        (["950", "2 856,5", "1\xa0200"], {"delimiter": ";"}),
        (["950", "2'856.5", "1'200"], {}),
        (["950", "2856.5", '"1,200"'], {"decimal": "."}),
    ],
)
def test_thousands_marks_that_leave_no_doubt(cells, options):
    mark = options.pop("delimiter", ",")
    samples = read("".join(f"{cell}{mark}{cell}\n" for cell in ["a", *cells]), **options).train
    assert samples.labels.tolist() == samples.features.ravel().tolist() == [950, 2856.5, 1200]


@pytest.mark.parametrize("form", ["{}.5\t1\n", "{},5;1\n", '"{},5",1\n'])
def test_a_decimal_mark_that_shows_only_late_is_never_misread(form):
    whole = form.replace(".5", "").replace(",5", "").replace('"', "").format(7)
    assert read(whole * 30_000 + form.format(2)).train.features[-1] == 2.5


def test_a_comment_does_not_settle_the_decimal_mark():
    with pytest.raises(InputError, match=r":2: column 'a': '1\.200' may have a decimal mark"):
        read("a;b;y\n1.200;3;1\n# factor;0.5\n2.400;4;0\n3.100;7;1\n")


def test_a_late_cell_in_the_margin_is_named_since_it_would_renumber_the_columns():
    with pytest.raises(InputError, match=":1002: a ragged row: its cell 1, 'Total', is beside the table"):
        read(",a,b,y\n" + ",1,2,0\n,3,5,1\n" * 500 + "Total,2,3,1\n")


def test_a_column_of_several_blocks_is_judged_whole(monkeypatch):
    monkeypatch.setattr("zorun.datasets.readers.table.BLOCK_ROWS", 2)
    rows = 'a,y\n"1,200",1\n5,0\n"2,856.5",0\n'
    assert read(rows).train.features.ravel().tolist() == [1200, 5, 2856.5]
    with pytest.raises(InputError, match=":5: column 'a': 'x' is text"):
        read(rows + "x,1\n")


@pytest.mark.parametrize("word", ["Größe − µm", "α ± σ", "名前", "“x” – €", "é"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_decoded_as_it_was_encoded(word, encoding):
    word = word.encode(encoding, "replace").decode(encoding)
    assert read(f"a,{word}\n1,2\n".encode(encoding), target=2).train.target == word


FRAME = pd.DataFrame({"a": np.arange(24.0) % 7, "b": np.arange(24) % 5, "y": np.arange(24.0) ** 2})


def test_pandas_index_in_parquet_is_no_data_with_or_without_its_metadata():
    shuffled = FRAME.sample(frac=1, random_state=0)
    table = pa.Table.from_pandas(shuffled)
    for stored in (table, table.replace_schema_metadata(None), table.select(["a", "b", "y"])):
        pq.write_table(stored, "a.parquet")
        assert OwnFile(Path("a.parquet")).load().fingerprint == read(shuffled.to_csv(index=False)).fingerprint


def test_a_parquet_folder_is_its_parts_in_order():
    Path("parts").mkdir()
    for k in range(12):
        FRAME[2 * k : 2 * k + 2].to_parquet(f"parts/part.{k}.parquet")
    Path("parts/_SUCCESS").touch()
    assert OwnFile(Path("parts")).load().fingerprint == read(FRAME.to_csv(index=False)).fingerprint
    FRAME.astype("float32").to_parquet("parts/part.12.parquet")
    with pytest.raises(InputError, match=r"part\.12\.parquet: its columns or their types differ"):
        OwnFile(Path("parts")).load()
    for name in ("train-0", "test-0"):
        FRAME.to_parquet(f"parts/{name}.parquet")
    with pytest.raises(InputError, match="both training and test files"):
        OwnFile(Path("parts")).load()
    FRAME.to_parquet("split", partition_cols=["b"])
    with pytest.raises(InputError, match="is split by 'b', so it has no last column"):
        OwnFile(Path("split")).load()
    assert sorted(OwnFile(Path("split"), target="b").load().train.labels) == sorted(FRAME.b)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
@pytest.mark.parametrize("kind", [sparse.coo_array, sparse.coo_matrix])
def test_any_layout_of_save_npz(layout, kind):
    matrix = np.diag([1.0, 2, 3, 4]) + np.eye(4, k=2)
    sparse.save_npz("x.npz", kind(matrix).asformat(layout))
    np.savez("a.npz", **np.load("x.npz"), y=np.arange(4))
    assert dense(OwnFile(Path("a.npz")).load().train.features).tolist() == matrix.tolist()


@pytest.mark.parametrize("scale", ["standard", "minmax"])
def test_scaling_stretches_a_tiny_column_but_not_rounding(scale):
    features = read("a,b,y\n0.3,1e-20,1\n0.30000000000000004,3e-20,0\n", scale=scale).train.features
    assert dense(features) == pytest.approx(np.array([[0, -1], [0, 1]]))


def test_a_time_of_day_does_not_make_a_table_libsvm():
    assert read("t\ta\ty\n2020-01-01 12:30\t1\t2\n", "f.txt", ignore=("t",)).train.labels.tolist() == [2]


def test_test_labels_of_another_kind_are_refused_even_against_the_rest():
    Path("test.csv").write_text("1,2,5\n")
    with pytest.raises(InputError, match=r"test\.csv:1: the label 5 is not in the training data"):
        read(CLEAN, test=Path("test.csv"), positive="1").signs()
