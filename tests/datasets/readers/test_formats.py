"""The table of formats is the only place that lists them."""

import gzip
import inspect
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import get_args

import pytest

from tests.helpers import ROOT
from zorun.datasets.readers.formats import detect_format
from zorun.datasets.readers.packing import unpack
from zorun.datasets.sources import OwnFile
from zorun.errors import InputError
from zorun.options import option_types, plain_type

TOY_READER = """
import numpy as np

from zorun.datasets.dataset import Samples, canonical


def read_toy(file, options):
    table = np.array(list(file.content.removeprefix(b"TOY!")), dtype=float).reshape(-1, 3)
    return Samples(canonical(table[:, :-1]), table[:, -1], str(file.path))
"""
USE_OF_TOY = """
from zorun.datasets.sources import OwnFile
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

for dataset in ({"path": "by-suffix.toy"}, {"path": "by-magic"}, {"path": "by-option", "format": "toy"}):
    spec = load_spec({"dataset": dataset, "problem": "ridge", "method": "sgd", "budget": {"epochs": 1}})
    print(expand(spec)[0].data.train.labels.tolist())
print(OwnFile.__doc__.splitlines()[0])
"""


def test_the_released_formats_keep_their_names_and_their_description():
    assert get_args(plain_type(option_types(OwnFile)["format"]))[:5] == ("libsvm", "csv", "tsv", "parquet", "npz")
    assert inspect.getdoc(OwnFile).startswith("Your own file: LIBSVM, CSV, TSV, Parquet")


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.PQ", b"", "parquet"),
        ("a.csv", b"1 1:2\n", "csv"),
        ("a.libsvm.gz", gzip.compress(b"1\n", mtime=0), "libsvm"),
        ("a", b"PAR1", "parquet"),
        ("a.txt", b"1 1:2\n", "libsvm"),
        ("a.txt", b"1 2\n", "csv"),
    ],
)
def test_the_suffix_decides_and_else_the_content(name, content, expected):
    Path(name).write_bytes(content)
    assert detect_format(unpack(Path(name))) == expected


def test_a_spreadsheet_is_refused():
    with zipfile.ZipFile("a.xlsx", "w") as sheet:
        sheet.writestr("[Content_Types].xml", "")
    with pytest.raises(InputError, match="save the sheet as CSV"):
        OwnFile(Path("a.xlsx")).load()


@pytest.mark.slow
def test_a_new_format_needs_only_a_reader_and_an_entry_in_the_table():
    shutil.copytree(ROOT / "zorun", "zorun")
    Path("zorun/datasets/readers/toy.py").write_text(TOY_READER)
    table = Path("zorun/datasets/readers/formats.py")
    with_toy = (
        "from zorun.datasets.readers.toy import read_toy\n"
        'FORMATS = {"toy": Format("Toy", (".toy",), read_toy, magic=b"TOY!"),'
    )
    table.write_text(table.read_text().replace("FORMATS = {", with_toy))
    rows = bytes([1, 2, 3, 4, 5, 6])
    Path("by-suffix.toy").write_bytes(rows)
    Path("by-magic").write_bytes(b"TOY!" + rows)
    Path("by-option").write_bytes(rows)
    # The working folder comes first on the path, so the copy is the zorun that is imported.
    done = subprocess.run([sys.executable, "-c", USE_OF_TOY], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    *labels, description = done.stdout.splitlines()
    assert labels == ["[3.0, 6.0]"] * 3
    assert description.startswith("Your own file: Toy, LIBSVM")
