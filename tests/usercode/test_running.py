"""Users' code behaves as it does under plain Python."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil
import pytest

import zorun
from tests.helpers import command, own_objective, require, spec_file, wait_until, write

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
    "a neighbour named as a library": "import difflib\nlevel = lambda: difflib.LEVEL",
    "one thread in a late library": (
        "def level():\n    import sklearn.cluster, threadpoolctl\n"
        "    return 3 * max(pool['num_threads'] for pool in threadpoolctl.threadpool_info())"
    ),
}


@pytest.mark.parametrize("habit", HABITS)
def test_ordinary_habits_work(habit):
    write("in/sim.py", HABITS[habit] + "\ndef loss(x):\n    return level()\n")
    if "difflib" in HABITS[habit]:
        write("in/difflib.py", "LEVEL = 3")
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


def test_files_of_one_name_keep_their_own_neighbours_and_leave_the_caller_alone():
    for level, folder in enumerate("ab"):
        write(f"{folder}/sim.py", "import early\ndef loss(x):\n    return early.K + __import__('late').K\n")
        write(f"{folder}/early.py", f"K = {level}")
        write(f"{folder}/late.py", f"K = {10 * level}")
    path = list(sys.path)
    entries = [
        {"name": "mistp", "label": each, "problem": {"target": f"{each}/sim.py:loss", "dim": 2}} for each in "ab"
    ]
    log = zorun.run({**own_objective(), "method": entries, "seeds": 2}, jobs=1, plot=False)
    assert log.groupby("label").objective.unique().map(list).to_dict() == {"a": [0], "b": [11]}
    assert sys.path == path
    assert not {"sim", "early", "late"} & sys.modules.keys()


def test_draws_at_import_are_the_same_in_every_process_and_kept_generators_are_not():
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
            open(f"noise {KEPT.random()}", "x").close()
            return K + late.K
        """,
    )
    logs = [zorun.run({**own_objective(), "seeds": seeds}, name="s", jobs=2, plot=False) for seeds in (1, 4)]
    assert set(logs[1].status) == {"ok"}
    assert len({*logs[0].objective, *logs[1].objective}) == 1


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
