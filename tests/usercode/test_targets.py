import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import zorun
from tests.helpers import assert_same, command, spec_file, tiny

pytestmark = pytest.mark.slow

DESCENT = """
from typing import NamedTuple
from zorun import Traits

def scaled(g, by):
    return by * g

class Descent(NamedTuple):
    value: float = 1.0

    def traits(self):
        return Traits(gradients=True)

    def step(self, oracle, x, state, at):
        return x - scaled(oracle.gradient(x, at.batch), self.value * at.alpha)
"""
OWN = {"method": {"target": "mine.py:Descent"}, "alpha": 0.01}


def objectives(spec):
    return zorun.run(spec, plot=False).objective.tolist()


def test_an_own_method_is_compiled_and_equals_the_built_in_one(caplog):
    Path("mine.py").write_text(DESCENT)
    assert objectives(spec_file(**OWN)) == pytest.approx(objectives(tiny(method="sgd", alpha=0.01)), rel=1e-12)
    assert "uncompiled" not in caplog.text


def test_what_numba_cannot_compile_runs_uncompiled_with_the_reason(caplog):
    Path("mine.py").write_text("import scipy.linalg\n" + DESCENT.replace("by * g", "by * g * scipy.linalg.norm([1.0])"))
    assert objectives(spec_file(**OWN)) == pytest.approx(objectives(tiny(method="sgd", alpha=0.01)), rel=1e-12)
    assert "Descent runs uncompiled" in caplog.text
    assert "norm" in caplog.text
    assert "mine.py, line 7" in caplog.text


def test_an_index_out_of_range_fails_the_run():
    Path("mine.py").write_text(DESCENT.replace("by * g", "by * g * g[99]"))
    log = zorun.run(spec_file(**OWN), plot=False)
    assert set(log.status) == {"failed"}
    assert "IndexError" in log.reason[0]
    assert "line 6, in scaled" in log.reason[0]


def test_editing_the_file_or_its_neighbour_invalidates_the_cache():
    spec = spec_file("in/spec.yaml", dataset=None, tau=1, problem={"name": "python", "target": "sim.py:loss", "dim": 2})
    seen = []
    for factor, level in ((1, 1), (2, 1), (2, 3)):
        Path("in/sim.py").write_text(f"import levels\ndef loss(x):\n    return {factor} * levels.LEVEL\n")
        Path("in/levels.py").write_text(f"LEVEL = {level}\n")
        seen.append(objectives(spec)[0])
    assert seen == [1, 2, 6]


def test_an_own_finite_sum_equals_the_built_in_problem():
    Path("sim.py").write_text(
        "import numpy as np\nfrom zorun.datasets.synthetic import Synthetic\ndata = Synthetic(40, 4).load().train\n"
        "def loss(x, batch):\n"
        "    value = np.mean((data.features[batch] @ x - data.labels[batch]) ** 2) / 2 + x @ x / 80\n"
        "    x[:] = batch[:] = 0\n    return value\n"
    )
    methods = {"method": ["mistp", "rsgf", "zo-cd", "zo-svrg"], "alpha": 0.01}
    own = zorun.run(tiny(dataset=None, problem={"target": "sim.py:loss", "dim": 4, "n": 40}, **methods), plot=False)
    built_in = zorun.run(tiny(**methods), plot=False)
    assert own.objective.tolist() == pytest.approx(built_in.objective.tolist(), rel=1e-7)
    assert own.queries.equals(built_in.queries)


def test_a_noisy_objective_repeats_and_is_asked_afresh():
    Path("sim.py").write_text(
        "import random, numpy\ndef loss(x):\n    return x @ x + random.random() + numpy.random.rand()\n"
    )
    spec = tiny(dataset=None, tau=1, problem={"target": "sim.py:loss", "dim": 2})
    log = zorun.run(spec, jobs=1, plot=False)
    assert_same(log, zorun.run(spec, jobs=2, force=True, plot=False))
    assert log.queries.tolist() == [0, 3, 6, 9] * 2


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "cannot read"),
        ("def los(x): ...", "did you mean 'los'"),
        ("def loss(x:", "SyntaxError"),
        ("1 / 0", "ZeroDivisionError"),
        ("def loss(x, batch): ...", "without n, it is called as loss"),
    ],
)
def test_a_bad_target_is_bad_input(source, message):
    if source:
        Path("sim.py").write_text(source)
    with pytest.raises(zorun.InputError, match=message):
        zorun.run(spec_file(dataset=None, tau=1, problem={"target": "sim.py:loss", "dim": 2}))


def test_installed_packages_register_methods_and_problems(monkeypatch):
    Path("site/extra-1.dist-info").mkdir(parents=True)
    Path("site/extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
    Path("site/extra-1.dist-info/entry_points.txt").write_text(
        "[zorun.methods]\nhalve = extra:Halve\n[zorun.problems]\nbowl = extra:Bowl\n"
    )
    Path("site/extra.py").write_text(
        """
from typing import NamedTuple
import zorun

class Halve(NamedTuple):
    def step(self, oracle, x, state, at):
        return x / 2

class Bowl(NamedTuple):
    depth: float = 1.0

    def build(self):
        return zorun.function_problem(lambda x: self.depth * (x @ x), dim=1)
"""
    )
    monkeypatch.syspath_prepend("site")
    spec = tiny(dataset=None, tau=1, seeds=1, x0=[4], method="halve", problem={"name": "bowl", "depth": 2})
    assert objectives(spec) == [32, 8, 2, 0.5]


SEARCH = """
from typing import NamedTuple
import numpy as np

SCALE = float(open("scale").read())

class Search(NamedTuple):
    def step(self, oracle, x, state, at):
        s = SCALE * at.alpha * np.random.randn(x.size)
        here, ahead = oracle.along(x, s, (0, 1), at.batch)
        return x + s if ahead < here else x
"""


def test_whole_steps_global_draws_and_changed_globals_in_compiled_code():
    Path("mine.py").write_text(SEARCH)
    spec, logs = spec_file(method={"target": "mine.py:Search"}, alpha=0.01), []
    for scale, env in (("1", {}), ("1", {"NUMBA_DISABLE_JIT": "1"}), ("0", {})):
        Path("scale").write_text(scale)
        assert "uncompiled" not in command("run", spec, "--force", "--no-plot", env=env).stderr
        logs.append(zorun.load("results").objective.tolist())
    assert logs[0] == pytest.approx(logs[1], rel=1e-12)
    assert (len(set(logs[0])), len(set(logs[2]))) == (8, 2)


def test_a_step_that_returns_nothing_fails_with_the_reason():
    Path("mine.py").write_text(DESCENT.replace("return x - ", "x -= "))
    assert "must return the next iterate" in zorun.run(spec_file(**OWN), plot=False).reason[0]


def test_a_folder_without_init_can_be_imported_from():
    Path("in/lib").mkdir(parents=True)
    Path("in/lib/levels.py").write_text("LEVEL = 7\n")
    Path("in/sim.py").write_text("from lib.levels import LEVEL\ndef loss(x):\n    return LEVEL\n")
    assert objectives(spec_file("in/s.yaml", dataset=None, tau=1, problem={"target": "sim.py:loss", "dim": 1}))[0] == 7


def test_live_code_is_cached_until_a_helper_of_it_changes():
    Path("sim.py").write_text("import helper\ndef loss(x, shift):\n    return helper.level() + shift\n")
    script = (
        "import functools, logging, sim, zorun\nlogging.basicConfig(level='INFO')\n"
        "problem = dict(target=functools.partial(sim.loss, shift=1), dim=1)\n"
        "spec = dict(problem=problem, method='mistp', alpha=1, seeds=1, budget=dict(iterations=1))\n"
        "print(zorun.run(spec, plot=False).objective[0])"
    )
    seen = []
    for level in (1, 1, 22):
        Path("helper.py").write_text(f"def level():\n    return {level}\n")
        done = subprocess.run([sys.executable, "-Bc", script], capture_output=True, text=True, check=True)
        seen.append((float(done.stdout), "1 cached" in done.stderr))
    assert seen == [(2, False), (2, True), (23, False)]


def test_a_state_of_other_objects_runs_uncompiled(caplog):
    class Counting(NamedTuple):
        def start(self, oracle, x, at):
            return [0.0]

        def step(self, oracle, x, state, at):
            state[0] += 1
            return 0 * x + state[0]

    zorun.run(tiny(method=Counting, budget={"iterations": 5}), name="c", plot=False)
    assert zorun.load_points("results/c").final[0][0] == 5
    assert "its state holds other objects" in caplog.text
