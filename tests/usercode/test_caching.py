"""A stored run is served only while all that its code used is unchanged."""

import importlib
import logging
import os
import shutil
import sys
import threading
from pathlib import Path

import cocoex
import numpy as np
import pytest

import zorun
from tests.helpers import own_objective, tiny, write
from zorun.store.cache import RunCache
from zorun.store.results import read_results
from zorun.usercode.dependencies import _programs


@pytest.fixture
def first_value(caplog):
    """Runs a spec. Returns f(x₀), and whether that came from the cache."""
    caplog.set_level(logging.INFO, "zorun")

    def run(spec, **how):
        caplog.clear()
        log = zorun.run(spec, plot=False, jobs=1, **how)
        assert set(log.status) == {"ok"}, log.reason[0]
        return log.objective[0], " 0 to compute" in caplog.text

    return run


USES = {
    "elsewhere": ("sys.path.insert(0, 'lib')\nimport model", "model.LEVEL", "lib/model.py"),
    "by a computed name": ("", "importlib.import_module('mo' + 'del').LEVEL", "model.py"),
    "late from elsewhere": ("", "sys.path.append('lib') or __import__('model').LEVEL", "lib/model.py"),
    "a package's part": ("from lib import model", "model.LEVEL", "lib/model.py"),
    "run by path": ("import runpy\nL = runpy.run_path('model.py')", "L['LEVEL']", "model.py"),
    "read at import": ("L = open('level').read()", "int(L[-1])", "level"),
    "read in a call": ("", "int(open('level').read()[-1])", "level"),
}


@pytest.mark.slow
@pytest.mark.parametrize("way", USES)
def test_a_change_to_what_the_code_uses_is_noticed(way, first_value, request):
    if way not in ("late from elsewhere", "read at import"):
        request.getfixturevalue("without_workers")
    top, value, helper = USES[way]
    write("sim.py", f"import importlib, sys\n{top}\ndef loss(x):\n    return {value}\n")
    write(helper, "LEVEL = 1")
    assert [first_value(own_objective()) for _ in range(2)] == [(1, False), (1, True)]
    stamp = os.stat(helper)
    write(helper, "LEVEL = 2")
    # With the same size and time, Python itself would trust its .pyc.
    os.utime(helper, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert first_value(own_objective()) == (2, False)


@pytest.mark.slow
@pytest.mark.usefixtures("without_workers")
def test_files_that_the_code_writes_itself_do_not_count(first_value):
    write(
        "sim.py",
        """
        from pathlib import Path
        P = Path('io')
        def loss(x):
            P.write_text(str(x[0]))
            return float(P.read_text())
        """,
    )
    assert [first_value(own_objective())[1] for _ in range(2)] == [False, True]


@pytest.mark.slow
@pytest.mark.usefixtures("without_workers")
def test_a_copied_project_does_not_trust_the_original_files(first_value):
    write(
        "a/sim.py",
        "import pathlib\ndef loss(x):\n    return int((pathlib.Path(__file__).parent / 'level').read_text())\n",
    )
    write("a/level", "1")
    assert first_value(own_objective("a/sim.py:loss"), name="both") == (1, False)
    shutil.copytree("a", "b")
    write("b/level", "2")
    assert first_value(own_objective("b/sim.py:loss"), name="both") == (2, False)


@pytest.mark.slow
def test_a_new_version_of_an_imported_package_counts(first_value, monkeypatch):
    def install(version):
        shutil.rmtree("site-packages", ignore_errors=True)
        write("site-packages/solver.py", f"LEVEL = {version}" + " " * version)
        write(f"site-packages/solver-{version}.dist-info/RECORD", "solver.py,,\n")
        importlib.invalidate_caches()

    write("sim.py", "def loss(x):\n    import solver\n    return solver.LEVEL\n")
    install(1)
    monkeypatch.syspath_prepend("site-packages")
    assert [first_value(own_objective()) for _ in range(2)] == [(1, False), (1, True)]
    install(2)
    assert first_value(own_objective()) == (2, False)


def test_what_cannot_be_identified_runs_here_and_anew(first_value, caplog):
    for function in cocoex.Suite("bbob", "instances:1", "dimensions:2 function_indices:1,2,3"):
        for _ in range(2):
            assert first_value(own_objective(function)) == (function(np.zeros(2)), False)
    assert "cannot be identified" in caplog.text


@pytest.mark.slow
def test_a_live_module_counts_as_it_stands_and_not_as_its_file(first_value, monkeypatch):
    write("live_sim.py", "LEVEL = 1\ndef loss(x):\n    return LEVEL\n")
    monkeypatch.syspath_prepend(".")
    module = importlib.import_module("live_sim")
    monkeypatch.setitem(sys.modules, "live_sim", module)
    assert [first_value(own_objective(module.loss)) for _ in range(2)] == [(1, False), (1, True)]
    module.LEVEL = 2
    assert first_value(own_objective(module.loss)) == (2, False)


@pytest.mark.slow
def test_an_object_that_cannot_be_sent_runs_here_and_is_cached(first_value, caplog):
    lock, state = threading.Lock(), np.random.get_state()[1].copy()

    def loss(x):
        with lock:
            return os.getpid()

    assert first_value(own_objective(loss)) == (os.getpid(), False)
    assert "cannot be sent" in caplog.text
    assert first_value(own_objective(loss)) == (os.getpid(), True)
    assert np.array_equal(np.random.get_state()[1], state)


@pytest.mark.slow
@pytest.mark.usefixtures("without_workers")
def test_a_live_option_counts_by_its_state(first_value):
    write(
        "mine.py",
        """
        from typing import Any, NamedTuple
        class Jump(NamedTuple):
            to: Any
            def step(self, oracle, x, state, at):
                return x + self.to.place
        """,
    )

    class Goal:
        def __repr__(self):
            return "Goal"

    for place in (1.0, 2.0):
        goal = Goal()
        goal.place = place
        first_value({**own_objective(np.sum), "method": {"target": "mine.py:Jump", "to": goal}}, name="jump")
        assert zorun.load_points("results/jump").final[0].tolist() == [2 * place] * 2


STRIDE = 1.0


@pytest.mark.slow
@pytest.mark.parametrize("can_be_sent", [True, False])
def test_a_changed_global_reaches_the_compiled_code(can_be_sent, monkeypatch):
    from typing import NamedTuple

    class Walk(NamedTuple):
        def step(self, oracle, x, state, at):
            return x + STRIDE

    Walk.lock = None if can_be_sent else threading.Lock()
    for stride in (1.0, 2.0):
        monkeypatch.setitem(Walk.step.__globals__, "STRIDE", stride)
        zorun.run(tiny(method=Walk, x0="zeros", seeds=1, budget={"iterations": 3}), name="walk", plot=False)
        assert zorun.load_points("results/walk").final[0][0] == 3 * stride


@pytest.mark.slow
@pytest.mark.usefixtures("without_workers")
def test_an_interrupted_force_leaves_no_mixture(monkeypatch):
    write("sim.py", "import os\ndef loss(x):\n    return float(os.environ['LEVEL'])\n")
    spec, put = {**own_objective(), "seeds": 4}, RunCache.put

    def put_and_stop(*arguments):
        put(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setenv("LEVEL", "1")
    zorun.run(spec, name="s", plot=False, jobs=1)
    monkeypatch.setenv("LEVEL", "2")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RunCache, "put", put_and_stop)
        zorun.run({**spec, "seeds": 2}, name="s", plot=False, jobs=1, force=True)
    assert len(zorun.load_points("results/s")) == 4
    assert set(zorun.run(spec, name="s", plot=False, jobs=1).objective) == {2}


def test_runs_of_the_first_release_are_not_served(first_value):
    folder = Path(__file__).parent.parent / "fixtures/format-1"
    shutil.copytree(folder, "results/old")
    spec = read_results(folder).manifest.spec
    log = zorun.run(spec, name="old", plot=False)
    assert len(list(Path("results/old/runs").iterdir())) == 2 * len(list((folder / "runs").iterdir()))
    np.testing.assert_allclose(log.objective, zorun.load(folder).objective, rtol=1e-12)


@pytest.mark.parametrize("words", [["my tools/sim", "in.py", "x"], '"my tools/sim" in.py x'], ids=["POSIX", "Windows"])
def test_a_program_and_its_script_are_found_in_either_form_of_the_audit_event(words):
    assert _programs(words, None) == ["my tools/sim", "in.py"]


READS = {
    "a variable": "float(os.environ['GAIN'])",
    "with a default": "float(os.getenv('GAIN', 0))",
    "after setdefault": "float(os.environ.setdefault('GAIN', '0'))",
    "beside one that it sets": "float(os.environ.update(OWN=str(at.t)) or os.environ['OWN'] and os.environ['GAIN'])",
    "a file for update": "float(open('gain', 'r+').read())",
    "a mapped file": "float(bytes(np.memmap('gain')))",
}


@pytest.mark.usefixtures("without_workers")
@pytest.mark.parametrize("way", READS)
def test_what_a_method_reads_counts(way, monkeypatch, caplog):
    step = f"    def step(self, oracle, x, state, at):\n        dict(os.environ)\n        return x + {READS[way]}"
    write("m.py", f"import os, typing, numpy as np\nclass Walk(typing.NamedTuple):\n{step}")
    caplog.set_level(logging.INFO, "zorun")
    seen = []
    for k, gain in enumerate("112"):
        write("gain", gain)
        monkeypatch.setenv("GAIN", gain)
        monkeypatch.setenv("UNRELATED", str(k))
        caplog.clear()
        log = zorun.run({**own_objective(sum), "method": {"target": "m.py:Walk"}}, name="s", plot=False)
        seen.append((log.objective.iloc[-1], " 0 to compute" in caplog.text))
    assert seen == [(4, False), (4, True), (8, False)]
