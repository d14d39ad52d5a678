from pathlib import Path

import numpy as np
import pytest

from tests.helpers import setup_of, spec_file
from zorun import InputError
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.tuning.tuned_spec import tuned_spec

START = [0.5, -2.0, 3.0, 1e-3]


@pytest.mark.parametrize(
    "content",
    [
        b"0.5\n-2\n3\n1e-3\n",
        b"\xef\xbb\xbf0.5,-2,3,0.001\r\n",
        b"# from savetxt\n0.5 -2  3 1e-3",
        b"0,5;-2;3;0,001",
        "0.5; -2; 3; 1e-3".encode("utf-16"),
    ],
)
def test_a_text_file_gives_the_same_run_as_a_list(content):
    Path("start.txt").write_bytes(content)
    assert setup_of(x0={"path": "start.txt"}).key == setup_of(x0=START).key


def test_the_key_follows_the_content_of_the_file():
    np.save("start.npy", np.array(START)[:, None])
    before = setup_of(x0={"path": "start.npy"})
    np.save("start.npy", np.arange(4))
    after = setup_of(x0={"path": "start.npy"})
    assert (before.x0, after.x0) == (tuple(START), (0, 1, 2, 3))
    assert before.key != after.key


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.ones(3), "it has 3 numbers, but the problem has d = 4"),
        (np.ones((2, 2)), r"one vector, but its shape is \(2, 2\)"),
        (np.array([1, np.nan, 1, 1]), "coordinate 2 is nan"),
        (np.ones(4, complex), "real numbers"),
        (np.ones(4, object), "never loaded"),
        (b"1,5\n2,5\n", r"one vector, but its shape is \(2, 2\)"),
        (b"x\n1\n", "start:1: 'x' is text"),
        (b"", "no rows"),
        (b"\x93NUMPY\x01", "cannot read start as NPY"),
        (None, "there is no file start"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(content, message):
    if isinstance(content, bytes):
        Path("start").write_bytes(content)
    elif content is not None:
        with open("start", "wb") as file:
            np.save(file, content)
    with pytest.raises(InputError, match=rf"spec\.yaml:\d+: x0.*{message}"):
        expand(load_spec(spec_file(x0={"path": "start"})))


def test_a_tuned_spec_finds_the_file():
    spec = load_spec(spec_file("study/spec.yaml", x0={"path": "start.npy"}))
    np.save("study/start.npy", START)
    Path("tuned.yaml").write_text(tuned_spec(spec, expand(spec), Path()))
    assert expand(load_spec("tuned.yaml"))[0].first.x0 == tuple(START)
