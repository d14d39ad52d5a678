"""The docstrings of the `zorun` namespace explain every argument, and their examples run."""

import doctest
import inspect
import re

import pytest

import zorun
from tests.helpers import require_torch

PUBLIC = {name: getattr(zorun, name) for name in zorun.__all__ if name != "__version__"}
FUNCTIONS = [name for name in PUBLIC if name.islower()]


def examples_of(name):
    return doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PUBLIC if name in FUNCTIONS or examples_of(name).examples])
def test_its_example_runs(name, tmp_path, monkeypatch):
    if name in ("torch_problem", "load_model"):
        require_torch(f"the example of zorun.{name}")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    report = []
    failed, attempted = doctest.DocTestRunner().run(examples_of(name), out=report.append)
    assert attempted, f"zorun.{name} has no example"
    assert not failed, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_explained(name):
    text = inspect.getdoc(PUBLIC[name])
    arguments = inspect.signature(PUBLIC[name]).parameters
    assert [argument for argument in arguments if not re.search(rf"\b{argument}:|`{argument}`", text)] == []
