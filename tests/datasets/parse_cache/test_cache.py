import ast
import bz2
import errno
import io
import logging
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tests.helpers import ROOT
from zorun.datasets.catalogue import CATALOGUE
from zorun.datasets.dataset import dense
from zorun.datasets.parse_cache import cache
from zorun.datasets.readers import delimited, libsvm
from zorun.datasets.sources import OwnFile, Upstream
from zorun.errors import InputError

SPARSE = "# a comment\n1 1:0.1 9:2\n\n-1 3:1e-300\n1 2:7\n"
TABLE = "a,b,y\n1.5,2,1\n3,4.25,0\n7,1,1\n"
REPORT = "Bericht\nort,Höhe,b,y\nA,11.5,203,17\nB,32.25,410,29\nC,74,155,43\nD,20,98,11\nTotal,137.75,866,100\n"
MIN_TEXT_BYTES = cache.MIN_TEXT_BYTES


@pytest.fixture(autouse=True)
def parsed(tmp_path, monkeypatch):
    """The files that were parsed, with an empty cache that takes the smallest of them."""
    monkeypatch.setenv("ZORUN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("ZORUN_DATA", str(tmp_path / "data"))
    monkeypatch.setattr(cache, "MIN_TEXT_BYTES", 0)
    monkeypatch.setattr(cache, "SPARE_SPACE", 0)
    names, unwatched = [], libsvm.read_unpacked

    def watched(path):
        names.append(path.name)
        return unwatched(path)

    monkeypatch.setattr(libsvm, "read_unpacked", watched)
    monkeypatch.setattr(delimited, "read_unpacked", watched)
    return names


def file(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def entries():
    return sorted(Path("cache/parsed").glob("*"))


def everything(samples):
    matrix = samples.features
    arrays = [matrix.data, matrix.indices, matrix.indptr] if sparse.issparse(matrix) else [matrix]
    arrays += [samples.labels] if samples.lines is None else [samples.labels, samples.lines]
    held = [(array.dtype, array.shape, array.tobytes()) for array in arrays]
    return type(matrix), matrix.shape, held, samples.source, samples.columns, samples.target, samples.fingerprint


def fresh(source):
    with cache.bypassed():
        return source.load()


def assert_as_parsed(source):
    ours, theirs = source.load(), fresh(source)
    assert everything(ours.train) == everything(theirs.train)
    assert ours.fingerprint == theirs.fingerprint
    if theirs.test:
        assert everything(ours.test) == everything(theirs.test)


@pytest.mark.parametrize(
    "content",
    [SPARSE, bz2.compress(SPARSE.encode()), "1 1:2 2:3\n2 1:4\n", TABLE, "a,ü\n1,Ja\n2,нет\n", "0,0,5\n0,3,1\n"],
)
def test_a_second_read_parses_nothing_and_gives_the_same(parsed, content):
    source = OwnFile(file("train", content), file("test", content))
    source.load()
    source.load()
    source._replace(scale="maxabs", positive=1).load()
    assert parsed == ["train", "test"]
    assert_as_parsed(source)


def test_a_table_with_a_binary_test_file():
    pd.read_csv(io.StringIO(TABLE)).to_parquet("test.parquet")
    source = OwnFile(file("a.csv", TABLE), Path("test.parquet"))
    source.load()
    assert len(entries()) == 1
    assert_as_parsed(source)


@pytest.mark.parametrize("changed", ["train", "test"])
def test_a_change_that_keeps_the_size_and_the_date_is_noticed(changed):
    source = OwnFile(file("train", SPARSE), file("test", SPARSE))
    source.load()
    before = os.stat(changed)
    file(changed, SPARSE.replace("2:7", "2:8"))
    os.utime(changed, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert dense(getattr(source.load(), changed).features)[2, 1] == 8


def test_a_test_file_changes_the_base_and_the_width_of_a_cached_file():
    path = file("train", SPARSE)
    assert OwnFile(path).load().train.features.shape == (3, 9)
    assert OwnFile(path, file("test", "1 0:1 11:1\n")).load().train.features.shape == (3, 12)


def test_every_reading_option_has_its_own_entry():
    path = file("a.csv", "ä;1;y\n1;2;3\n4;5;7\n")
    choices = [{}, {"target": 1}, {"target": "1"}, {"ignore": ("y",)}, {"encoding": "latin-1"}, {"decimal": ","}]
    for options in choices:
        assert_as_parsed(OwnFile(path, header=True, **options))
    assert len(entries()) == len(choices)
    for options in ({"header": False}, {"header": True, "delimiter": ","}, {"header": True, "format": "libsvm"}):
        with pytest.raises(InputError):
            OwnFile(path, **options).load()


def test_a_suffix_that_means_another_format_is_noticed():
    OwnFile(file("a.libsvm", SPARSE)).load()
    with pytest.raises(InputError):
        OwnFile(file("a.csv", SPARSE)).load()


@pytest.mark.parametrize("edited", ["text.py", "datasets/readers/spreadsheet/totals.py"])
def test_other_readers_parse_again(parsed, monkeypatch, edited):
    source = OwnFile(file("a", SPARSE))
    source.load()
    shutil.copytree(ROOT / "zorun", "copy", ignore=shutil.ignore_patterns("__pycache__"))
    assert cache.readers_version(Path("copy")) == cache.READERS_VERSION
    with open(f"copy/{edited}", "a") as code:
        code.write("LIMIT = 1\n")
    monkeypatch.setattr(cache, "READERS_VERSION", cache.readers_version(Path("copy")))
    source.load()
    assert parsed == ["a", "a"]


def sources_of_the_readers():
    """Every file in readers/, and those of zorun's modules that they import, directly or not."""
    # These only word errors, which are never cached, and write and hash files.
    irrelevant = {"zorun.errors", "zorun.files"}
    found, waiting = set(), list(ROOT.glob("zorun/datasets/readers/**/*.py"))
    while waiting:
        path = waiting.pop()
        found.add(path)
        modules = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        imported = (ROOT / f"{module.replace('.', '/')}.py" for module in modules - irrelevant)
        waiting += [each for each in imported if each.is_file() and each not in found]
    return {path.relative_to(ROOT / "zorun").as_posix() for path in found}


def test_the_key_covers_every_source_file_that_the_readers_use():
    sources = sources_of_the_readers()
    assert {"text.py", "datasets/dataset.py", "datasets/readers/spreadsheet/summaries.py"} <= sources
    shutil.copytree(ROOT / "zorun", "copy", ignore=shutil.ignore_patterns("__pycache__"))
    for source in [*sources, "datasets/readers/spreadsheet/new.py"]:
        before = cache.readers_version(Path("copy"))
        with open(f"copy/{source}", "a") as code:
            code.write("LIMIT = 1\n")
        assert cache.readers_version(Path("copy")) != before, source


def test_a_file_that_changes_while_it_is_parsed_is_not_stored():
    path = file("a", SPARSE)

    def parse():
        file("a", "1 1:5\n")
        return libsvm.read_libsvm_files([path])

    cache.cached([path], None, parse)
    assert not entries()


def test_later_errors_have_the_line_and_the_present_name(parsed):
    OwnFile(file("old", SPARSE + "\n7 1:1\n-1 1:1\n")).load()
    with pytest.raises(InputError, match=r"^new:7: the label 7"):
        OwnFile(Path("old").rename("new")).load().signs()
    assert parsed == ["old"]


def test_warnings_are_repeated_under_the_present_names_even_if_they_were_silenced(parsed, caplog):
    train, test = REPORT.encode("cp1252"), "\n" + REPORT
    logging.disable()
    try:
        OwnFile(file("a", train), file("a.t", test), ignore=("ort",)).load()
    finally:
        logging.disable(logging.NOTSET)
    source = OwnFile(file("100%s", train), file("b", test), ignore=("ort",))
    source.load()
    assert parsed == ["a", "a.t"]
    repeated = caplog.record_tuples
    caplog.clear()
    fresh(source)
    assert repeated == caplog.record_tuples
    assert [message.split(": ")[0] for message in caplog.messages] == ["100%s:2", "100%s:1", "100%s:7", "b:2", "b:8"]


@pytest.mark.slow
def test_no_damage_changes_the_values(parsed):
    source = OwnFile(file("a.libsvm", SPARSE * 400))
    expected = everything(source.load().train)
    (entry,) = entries()
    whole = entry.read_bytes()
    damaged = [b"", whole[: len(whole) // 2], bytes(len(whole)), whole.replace(b"(1200,)", b"(1100,)")]
    rng = np.random.default_rng(0)
    for position in [*rng.integers(len(whole), size=30), *rng.integers(-400, 0, size=30)]:
        flipped = bytearray(whole)
        flipped[position] ^= 1 << rng.integers(8)
        damaged.append(flipped)
    for content in damaged:
        entry.write_bytes(content)
        assert everything(source.load().train) == expected
    parsed.clear()
    source.load()
    assert not parsed


def test_an_entry_under_the_wrong_name_is_not_used():
    sources = [OwnFile(file("a", SPARSE)), OwnFile(file("b", "1 1:5\n"))]
    for source in sources:
        source.load()
    shutil.copyfile(*entries())
    for source in sources:
        assert_as_parsed(source)


def test_a_cache_that_cannot_be_made():
    file("cache", "in the way")
    assert_as_parsed(OwnFile(file("a", SPARSE)))


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_leaves_nothing(monkeypatch, code):
    def fail(target, **arrays):
        target.write(b"PK")
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(np, "savez", fail)
    assert_as_parsed(OwnFile(file("a", SPARSE)))
    assert not entries()


def test_the_last_of_the_disk_is_left_for_results(monkeypatch):
    monkeypatch.setattr(cache, "SPARE_SPACE", 1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1001))
    OwnFile(file("a", SPARSE)).load()
    assert not entries()


def test_readers_at_once_keep_their_own_warnings(caplog):
    sources = [OwnFile(file("a.csv", "Title\n" + TABLE)), OwnFile(file("b.csv", TABLE.replace("7", "8")))] * 8
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda source: source.load().fingerprint, sources))
    assert caplog.messages == ["a.csv:1: this line is skipped as a title: Title"] * 8
    assert found == [fresh(source).fingerprint for source in sources]
    assert len(entries()) == 2


def test_what_was_used_longest_ago_makes_way(parsed, monkeypatch):
    a, b, c = (OwnFile(file(name, f"{k} 1:1\n" * 1000)) for k, name in enumerate("abc"))
    a.load()
    b.load()
    monkeypatch.setattr(cache, "CAPACITY", 2.5 * entries()[0].stat().st_size)
    file("cache/parsed/.killed.npz.0.part", bytes(entries()[0].stat().st_size))
    for entry in entries():
        os.utime(entry, (0, 0) if entry.suffix == ".part" else (1, 1))
    for source in (a, c, a, c):
        source.load()
    assert (parsed, len(entries())) == (["a", "b", "c"], 2)
    kept = entries()
    OwnFile(file("too-large", "1 1:1\n" * 5000)).load()
    assert entries() == kept


def test_only_large_files_are_kept(monkeypatch):
    monkeypatch.setattr(cache, "MIN_TEXT_BYTES", MIN_TEXT_BYTES)
    OwnFile(file("small.libsvm", SPARSE)).load()
    assert not entries()
    OwnFile(file("large.libsvm", SPARSE + "#" * MIN_TEXT_BYTES)).load()
    assert len(entries()) == 1


def test_a_libsvm_path_is_parsed_once(parsed, monkeypatch):
    monkeypatch.setenv("ZORUN_MIRROR", str(Path.cwd()))
    file("a", SPARSE)
    file("a.t", "1 12:1\n")
    source = Upstream("binary/a", "binary/a.t")
    source.load()
    parsed.clear()
    assert source.load().train.features.shape == (3, 12)
    assert not parsed
    assert_as_parsed(source)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["w8a", "news20"])
def test_a_download_is_parsed_once_but_verified_anew(real_data, parsed, monkeypatch, name):
    monkeypatch.setattr(cache, "MIN_TEXT_BYTES", MIN_TEXT_BYTES)
    (download,) = CATALOGUE[name].files
    download.load()
    assert download.load().source == str(download.copies[0])
    assert len(parsed) == 1
    download.verify()
    assert len(parsed) == 2
    download.copies[0].write_text(SPARSE)
    with pytest.raises(InputError, match="number of rows"):
        download.verify()
