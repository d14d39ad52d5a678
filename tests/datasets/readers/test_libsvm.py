import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.datasets import load_svmlight_file

from zorun.datasets.catalogue import BUNDLED
from zorun.datasets.dataset import dense
from zorun.datasets.readers import libsvm, packing
from zorun.datasets.sources import OwnFile, Upstream
from zorun.errors import InputError

CLEAN = "1 1:0.5 3:-2\n-1 2:1e-3\n1\n-1 1:4 2:5 3:6\n"
FEATURES = [[0.5, 0, -2], [0, 1e-3, 0], [0, 0, 0], [4, 5, 6]]


def read(content, **options):
    Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    return OwnFile(Path("file"), **options).load()


def check_against_scikit_learn(path):
    features, labels = load_svmlight_file(str(path))
    (ours,) = libsvm.read_libsvm_files([packing.unpack(path)])
    assert np.array_equal(dense(ours.features), features.toarray())
    assert np.array_equal(ours.labels, labels)


def test_abalone_is_read_as_scikit_learn_reads_it(monkeypatch):
    monkeypatch.setattr(libsvm, "BLOCK_SIZE", 5000)
    check_against_scikit_learn(BUNDLED / "abalone_scale")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a1a", "splice_scale", "australian_scale", "heart_scale", "mushrooms", "w8a"])
def test_real_files_are_too(real_data, name):
    check_against_scikit_learn(real_data / name)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        # A time in its header would give the test another name in each of pytest's workers.
        gzip.compress(CLEAN.encode(), mtime=0),
        *(module.compress(CLEAN.encode()) for module in (bz2, lzma)),
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        ("# Größe\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t"),
        *(CLEAN.replace(":", spaced) for spaced in (": ", ":\t", " : ", " :", ":   ")),
        "1   1: .50   3:-2.0\n-1 qid: 4  2: .001\n1\n-1 1: 4 2:5 3: 6 \n",
        CLEAN.replace(" ", "  ").replace("\n", " \n\n "),
        "+1 qid:1 3:-2 1:+.5 # note 9:9\n-1.0 QID:2 2:1E-3\n1 qid:3\n-1 3:6 2:5. 1:4\n",
        "1 0:0.5 2:-2\n0 1:1e-3\n1\n0 0:4 1:5 2:6\n",
        "2 1:0.5 3:-2\n1 2:1e-3 3:0\n2\n1 1:4 2:5 3:6\n",
        "Yes 1:0.5 3:-2\nno 2:1e-3\nYES\nNo 1:4 2:5 3:6\n",
    ],
)
def test_files_as_people_save_them(content):
    data = read(content)
    assert dense(data.train.features).tolist() == FEATURES
    assert list(data.signs()[0]) == [1, -1, 1, -1]


def test_train_and_test_share_one_base_and_one_width():
    Path("test").write_text("1 0:7\n-1 4:8\n")
    data = read(CLEAN, test=Path("test"))
    assert dense(data.train.features)[0].tolist() == [0, 0.5, 0, -2, 0]
    assert dense(data.test.features).tolist() == [[7, 0, 0, 0, 0], [0, 0, 0, 0, 8]]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1 2:1 1:1 2:3", "index 2 is repeated"),
        ("1 1:nan", "missing value"),
        ("1 1:", "missing value"),
        ("1 1: 2:5", "missing value"),
        ("1 1: 2: 5", "missing value"),
        ("1 1: 2 3", "not of the form index:value"),
        ("1 1:inf", "not a finite number"),
        ("1 1:1e999", "not a finite number"),
        ("1 1:1,5", "'1,5' does not fit the decimal point"),
        ("1 7", "not of the form index:value"),
        ("1 -1:2", "not of the form index:value"),
        ("1 1:2:3", "not of the form index:value"),
        ("1:2 2:3", "not with a label"),
        ("one 1:2", "'one' is text"),
        ("1 99999999999999999999:1", "above the limit"),
        ("3 1:1", "one of 3 classes"),
    ],
)
def test_a_broken_row_is_named(row, cause):
    with pytest.raises(InputError, match=f"^file:6: .*{cause}"):
        read(f"{CLEAN}\n{row}\n{CLEAN}").signs()


@pytest.mark.parametrize("labels", ["1,3", "1, 3", "1 3", "1;3", "sport,news", "1,2,3"])
@pytest.mark.parametrize("above", ["", "2 1:3\n"])
def test_several_labels_a_row_are_refused_by_name(labels, above):
    with pytest.raises(InputError, match=f"^file:{2 if above else 1}: .*multi-label"):
        read(f"{above}{labels} 1:1 2:2\n{labels} 2:1\n")


def test_multi_label_data_is_named_despite_rows_without_a_label_and_is_not_downloaded():
    with pytest.raises(InputError, match=r"^file:2: .*multi-label"):
        read(" 1:1\n1,2 2:1\n")
    with pytest.raises(InputError, match="multi-label"):
        Upstream("multilabel/scene_train.bz2").load()


def test_empty_cut_and_exploding_files_are_refused(monkeypatch):
    monkeypatch.setattr(packing, "SUSPECT_SIZE", 10_000)
    bomb = bz2.compress(CLEAN.encode() * 10_000)
    for content, cause in (
        ("# nothing\n", "no rows"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        (bomb, "limit"),
    ):
        with pytest.raises(InputError, match=cause):
            read(content, format="libsvm")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 6), st.integers(2, 6)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_round_trip(table):
    rows = [
        f"{row[0]!r} " + " ".join(f"{j}:{v!r}" for j, v in enumerate(row) if j and (v or j == len(row) - 1))
        for row in table.tolist()
    ]
    samples = read("\n".join(rows)).train
    assert np.array_equal(np.c_[samples.labels, dense(samples.features)], table)
