import bz2
import io
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from zorun.datasets.readers import packing
from zorun.datasets.sources import OwnFile
from zorun.errors import InputError

FEATURES, LABELS = [[1, 2], [3, 5], [8, 1]], [1, 0, 1]
ROWS = b"1 1:1 2:2\n0 1:3 2:5\n1 1:8 2:1\n"
LITTER = {"__MACOSX/set/._rows": b"\0\5", "set/.DS_Store": b"\0", "set/._rows": b"\0", "set/Thumbs.db": b"\0"}
KINDS = ["zip", "tar", "tar.gz", "tar.bz2", "tar.xz"]


def archive(kind, members):
    path = Path(f"data.{kind}")
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
            file.mkdir("set")
            for name, content in members.items():
                file.writestr(name, content)
        return path
    with tarfile.open(path, "w:" + kind[4:]) as file:
        file.add(".", "set", recursive=False)
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            file.addfile(member, io.BytesIO(content))
    return path


def npz():
    content = io.BytesIO()
    np.savez_compressed(content, X=FEATURES, y=LABELS)
    return content.getvalue()


FRAME = pd.DataFrame(FEATURES, columns=["a", "b"]).assign(y=LABELS)
MEMBERS = {
    "rows": ROWS,
    "rows.csv": FRAME.to_csv(index=False).encode("utf-16"),
    "rows.parquet": FRAME.to_parquet(),
    "rows.npz": npz(),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("member", MEMBERS)
def test_an_archive_of_one_file_is_that_file(kind, member):
    path = archive(kind, {**LITTER, f"set/{member}": MEMBERS[member]})
    samples = OwnFile(path).load().train
    assert (samples.features.tolist(), samples.labels.tolist()) == (FEATURES, LABELS)
    assert list(Path().iterdir()) == [path]


def test_an_npz_without_its_suffix_is_not_an_archive_of_two_files():
    Path("arrays").write_bytes(npz())
    assert OwnFile(Path("arrays")).load().train.features.tolist() == FEATURES


@pytest.mark.parametrize("kind", KINDS)
def test_other_archives_are_refused(kind):
    with pytest.raises(InputError, match=r"holds 2 files \('train', 'set/test'\)\. Unpack it"):
        OwnFile(archive(kind, {"train": ROWS, **LITTER, "set/test": ROWS})).load()
    with pytest.raises(InputError, match="holds no file"):
        OwnFile(archive(kind, LITTER)).load()
    path = archive(kind, {"rows": ROWS * 1000})
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="damaged"):
        OwnFile(path).load()


@pytest.mark.parametrize("kind", ["zip", "tar.xz"])
def test_the_limits_hold_inside_an_archive(kind, monkeypatch):
    monkeypatch.setattr(packing, "SUSPECT_SIZE", 10_000)
    with pytest.raises(InputError, match="limit"):
        OwnFile(archive(kind, {"rows": ROWS * 100_000})).load()


def test_packing_that_is_not_read_says_to_unpack():
    nested = archive("zip", {"rows.bz2": bz2.compress(ROWS)}).read_bytes()
    locked = bytearray(archive("zip", {"rows": ROWS}).read_bytes())
    locked[locked.rindex(b"PK\x01\x02") + 8] |= 1
    for content, cause in ((b"7z\xbc\xaf\x27\x1c\0\4", "7-Zip"), (nested, "packed itself"), (locked, "password")):
        Path("file").write_bytes(content)
        with pytest.raises(InputError, match=f"{cause}.*unpack it first"):
            OwnFile(Path("file")).load()
