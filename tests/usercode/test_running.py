"""Users' code behaves as it does under plain Python."""

import importlib
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import psutil
import pytest

import zorun
from tests.helpers import command, own_objective, require, spec_file, wait_until, write
from zorun.store.results import read_results

pytestmark = pytest.mark.slow

# Each makes `level()` return 3.
HABITS = {
    "a thread pool used at import": (
        "from concurrent.futures import ThreadPoolExecutor\nPOOL = ThreadPoolExecutor(1)\n"
        "level = lambda: sum(POOL.map(abs, [1, -2]))\nlevel()"
    ),
    "OpenMP at import": (
        "from sklearn.cluster import KMeans\n"
        "level = lambda: KMeans(3).fit([[k] for k in range(2000)]).n_clusters\nlevel()"
    ),
    "Polars": "import polars\nlevel = lambda: polars.LazyFrame({'a': [1, 2]}).sum().collect().item()\nlevel()",
    "joblib": (
        "import joblib\ndef one():\n    return 1\n"
        "level = lambda: sum(joblib.Parallel(2)(joblib.delayed(one)() for _ in 'abc'))"
    ),
    "multiprocessing": (
        "import multiprocessing\ndef one(_):\n    return 1\n"
        "def level():\n    with multiprocessing.Pool(1) as pool:\n        return sum(pool.map(one, 'abc'))"
    ),
    "its own name": "import pickle\nclass A: ...\nlevel = lambda: len(__name__) * (pickle.loads(pickle.dumps(A)) is A)",
    "a neighbour named as a library": "import sklearn\nlevel = lambda: sklearn.LEVEL",
    "a command line": (
        "import argparse\nparser = argparse.ArgumentParser()\nparser.add_argument('--level', default=3)\n"
        "parser.parse_args()\nlevel = lambda: parser.parse_args().level"
    ),
    "one thread in a late library": (
        "def level():\n    import sklearn.cluster, threadpoolctl\n"
        "    return 3 * max(pool['num_threads'] for pool in threadpoolctl.threadpool_info())"
    ),
}


@pytest.mark.parametrize("habit", HABITS)
def test_ordinary_habits_work(habit):
    write("in/sim.py", HABITS[habit] + "\ndef loss(x):\n    return level()\n")
    if "sklearn.LEVEL" in HABITS[habit]:
        write("in/sklearn.py", "LEVEL = 3")
    command("run", spec_file(**own_objective("in/sim.py:loss")), "--no-plot")
    assert set(zorun.load("results").objective) == {3}


def test_a_process_that_has_imported_it_is_never_forked():
    write(
        "mine.py",
        """
        import os
        from typing import NamedTuple
        os.register_at_fork(before=lambda: open("forked", "w").close())
        class Stay(NamedTuple):
            def step(self, oracle, x, state, at):
                return x
        """,
    )
    command("run", spec_file("own.yaml", method=[{"target": "mine.py:Stay"}, "mistp"]), spec_file("plain.yaml"))
    assert not Path("forked").exists()


def test_numbas_own_cache_stays_valid():
    write(
        "sim.py",
        "import numba, conf\n@numba.njit(cache=True)\ndef core(k):\n    return k\nloss = lambda x: core(conf.K)\n",
    )
    for level in (1, 2):
        write("conf.py", f"K = {level}")
        assert set(zorun.run(own_objective(), plot=False).objective) == {level}
    assert subprocess.check_output([sys.executable, "-c", "import sim; print(sim.core(5))"]) == b"5\n"


def test_a_compiled_neighbour_is_imported_and_counts():
    require(shutil.which("gcc"), "gcc is not installed")
    write("sim.py", "import fast\nloss = lambda x: fast.LEVEL\n")
    write(
        "fast.c",
        """
        #include <Python.h>
        static PyModuleDef fast = {PyModuleDef_HEAD_INIT, "fast"};
        PyMODINIT_FUNC PyInit_fast(void) {
            PyObject *module = PyModule_Create(&fast);
            PyModule_AddIntConstant(module, "LEVEL", LEVEL);
            return module;
        }
        """,
    )
    for level in (1, 2):
        build = f"gcc -shared -fPIC -DLEVEL={level} fast.c -o fast.so -I"
        subprocess.run([*build.split(), sysconfig.get_path("include")], check=True)
        command("run", spec_file(**own_objective()), "--no-plot")
        assert set(zorun.load("results").objective) == {level}


def run_both_folders():
    entries = [
        {"name": "mistp", "label": each, "problem": {"target": f"{each}/sim.py:loss", "dim": 2}} for each in "ab"
    ]
    return zorun.run({**own_objective(), "method": entries, "seeds": 2}, jobs=1, plot=False)


def test_two_targets_may_have_one_name_and_the_caller_is_left_alone():
    for level, folder in enumerate("ab"):
        write(f"{folder}/sim.py", f"import of_{folder}\ndef loss(x):\n    return of_{folder}.K\n")
        write(f"{folder}/of_{folder}.py", f"K = {level}")
    before = list(sys.path), list(sys.argv)
    assert run_both_folders().groupby("label").objective.unique().map(list).to_dict() == {"a": [0], "b": [1]}
    assert (sys.path, sys.argv) == before
    assert not {"sim", "of_a", "of_b"} & sys.modules.keys()


@pytest.mark.parametrize(
    "source",
    [
        "from utils import K{0}\ndef loss(x):\n    return K{0}\n",
        "def loss(x):\n    import utils\n    return utils.K{0}\n",
        "def loss(x):\n    return __import__('utils').K{0}\n",
    ],
    ids=["at import", "in a call", "by a computed name"],
)
@pytest.mark.usefixtures("without_workers")
def test_two_helpers_of_one_name_are_refused(source):
    for folder in "ab":
        write(f"{folder}/sim.py", source.format(folder))
        write(f"{folder}/utils.py", f"K{folder} = 1")
    with pytest.raises(zorun.InputError, match=r"two modules are both called 'utils'.*[ab].utils\.py"):
        run_both_folders()


def test_a_helper_with_the_name_of_a_loaded_library_is_refused():
    write("sim.py", "from json import LEVEL\nloss = lambda x: LEVEL\n")
    write("json.py", "LEVEL = 1")
    with pytest.raises(zorun.InputError, match="two modules are both called 'json'"):
        zorun.run(own_objective())


LOSS_OF_LOAD = "loss = lambda x: levels.W + B + int(open('load').read())\n"
SHRINK = """
from typing import NamedTuple
import shared
class Shrink(NamedTuple):
    def step(self, oracle, x, state, at):
        return x + shared.STEPS[0]
"""


def test_a_shared_helper_is_one_module_and_what_it_reads_counts_for_both_files():
    write("shared.py", "STEPS = []\nSTEP = float(open('step').read())\n")
    write("sim.py", "import shared\nshared.STEPS.append(shared.STEP)\nloss = lambda x: x[0]\n")
    write("mine.py", SHRINK)
    for step in (1, 2):
        write("step", str(step))
        log = zorun.run({**own_objective(), "method": {"target": "mine.py:Shrink"}}, plot=False)
        assert log.objective.iloc[-1] == 2 * step


@pytest.mark.usefixtures("without_workers")
def test_what_only_a_method_reads_does_not_count_for_the_others(caplog):
    write("sim.py", "loss = lambda x: x[0]\n")
    write("shared.py", "STEPS = [float(open('step').read())]\n")
    write("mine.py", SHRINK)
    caplog.set_level("INFO", "zorun")
    for step in (1, 2):
        write("step", str(step))
        zorun.run({**own_objective(), "method": [{"target": "mine.py:Shrink"}, "mistp"]}, plot=False)
    assert "1 cached, 1 to compute" in caplog.text


def test_a_change_of_folder_holds_for_the_code_and_moves_no_result():
    write("plant/load", "2")
    write("offset", "1")
    write(
        "sim.py",
        """
        import os, pathlib, typing, zorun
        os.chdir("plant")
        class Plant(typing.NamedTuple):
            offset: pathlib.Path
            def build(self):
                offset = int(self.offset.read_text())
                return zorun.function_problem(lambda x: int(open("load").read()) + offset, dim=2)
        """,
    )
    spec = spec_file(**{**own_objective(), "problem": {"target": "sim.py:Plant", "offset": "offset"}})
    command("run", spec, "--no-plot")
    assert set(zorun.load("results").objective) == {3}
    assert "0 to compute" in command("run", spec, "--no-plot").stderr
    assert [path.name for path in Path("plant").iterdir()] == ["load"]


def method_file(imports, step="x"):
    return f"""
        import importlib, typing
        {imports}
        class M(typing.NamedTuple):
            def step(self, oracle, x, state, at):
                return {step}
        """


def test_a_method_that_imports_the_problems_helper_changes_nothing_for_the_others():
    write("plant/load", "2")
    write("lib/levels.py", "import numpy\nW = numpy.random.rand()\n")
    write("lib/unused.py", "")
    write("paths.py", "import os, sys\nsys.path.insert(0, os.path.abspath('lib'))\nos.chdir('plant')\nimport levels\n")
    write("sim.py", "import numpy, paths, levels\nB = numpy.random.rand()\n" + LOSS_OF_LOAD)
    write("mine.py", method_file("import paths, unused; LOAD = open('load').read()"))
    alone = zorun.run(own_objective(), name="alone", plot=False).objective[0]
    for jobs in (1, 2):
        spec = {**own_objective(), "method": [{"target": "mine.py:M"}, "mistp"], "seeds": 2}
        assert set(zorun.run(spec, name=f"jobs-{jobs}", jobs=jobs, plot=False).objective) == {alone}


@pytest.mark.usefixtures("without_workers")
@pytest.mark.parametrize("imports", ["conf = importlib.import_module('conf')", "import paths, far as conf"])
def test_an_edit_reaches_every_file_that_shares_the_module(imports):
    write("paths.py", "import sys\nsys.path.insert(0, 'lib')\n")
    write("lib/far.py", "from deep import STEP\n")
    for name in ("first", "second"):
        write(f"{name}.py", method_file(f"{imports}  # {name}", "x + conf.STEP"))
    methods = [{"target": f"{name}.py:M", "label": name} for name in ("first", "second")]
    for step in (1, 2):
        for path in ("conf.py", "lib/deep.py"):
            write(path, f"STEP = {step}")
        log = zorun.run({**own_objective(np.sum), "method": methods}, name="both", plot=False)
        assert log.groupby("label").objective.last().tolist() == [4 * step] * 2


def test_the_file_counts_and_not_the_callers_older_module(monkeypatch):
    write("stale.py", "DIM = 2")
    monkeypatch.syspath_prepend(".")
    callers = importlib.import_module("stale")
    monkeypatch.setitem(sys.modules, "stale", callers)
    write("stale.py", "DIM = 3")
    write(
        "sim.py",
        """
        import stale, typing, zorun
        class Flat(typing.NamedTuple):
            def build(self):
                return zorun.function_problem(sum, dim=stale.DIM)
        """,
    )
    zorun.run({**own_objective(), "problem": {"target": "sim.py:Flat"}}, name="flat", plot=False)
    assert read_results(Path("results/flat")).manifest.curves[0].facts["d"] == 3
    assert sys.modules["stale"] is callers


def test_draws_at_import_are_the_same_in_every_process_and_those_of_a_run_are_not():
    write("late.py", "import numpy\nK = numpy.random.rand()")
    write(
        "sim.py",
        """
        import os, random
        import numpy as np
        KEPT = np.random.default_rng()
        K = np.random.rand() + random.random() + KEPT.random()
        def loss(x):
            import late
            open(f"noise {KEPT.random()}", "w").close()
            return K + late.K
        """,
    )
    logs = [zorun.run({**own_objective(), "seeds": seeds}, name="s", jobs=2, plot=False) for seeds in (1, 4)]
    assert set(logs[1].status) == {"ok"}
    assert len({*logs[0].objective, *logs[1].objective}) == 1
    assert len(list(Path().glob("noise *"))) > 4 * 6


def test_a_global_generator_that_a_live_function_holds_is_seeded_for_each_run():
    from numpy.random import rand

    spec = {**own_objective(lambda x: rand()), "seeds": 3}
    first, again = (zorun.run(spec, jobs=jobs, force=True, plot=False).objective for jobs in (1, 2))
    assert first.equals(again)
    assert first.is_unique


# The command, with enough time for users' code to clean up on even the slowest machine.
WITH_LONG_GRACE = """
from zorun.cli import interrupts, main
from zorun.sweep import processes
interrupts.GRACE_SECONDS = processes.INTERRUPT_SECONDS = 50
main()
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_simulator_ends_with_the_command(stop):
    write(
        "sim.py",
        """
        import pathlib, subprocess
        def loss(x):
            child = subprocess.Popen(["sleep", "100"])
            try:
                pathlib.Path("pid").write_text(str(child.pid))
                child.wait()
            finally:
                pathlib.Path("cleaned").touch()
        """,
    )
    arguments = [sys.executable, "-c", WITH_LONG_GRACE, "run", spec_file(**own_objective())]
    process = subprocess.Popen(arguments, start_new_session=True)
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text())
    simulator = psutil.Process(int(Path("pid").read_text()))
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    process.wait(60)
    wait_until(lambda: not simulator.is_running() or simulator.status() == psutil.STATUS_ZOMBIE, seconds=20)
    assert Path("cleaned").exists() or stop == signal.SIGKILL


def test_a_dry_run_shows_only_the_users_traceback():
    write(
        "m.py",
        """
        from typing import NamedTuple
        class M(NamedTuple):
            def step(self, oracle, x, state, at):
                return x * x[99]
        """,
    )
    message = command("run", spec_file(method={"target": "m.py:M"}), "--dry-run", status=1).stderr
    assert message.count("File ") == 1
    assert "line 5, in step" in message
