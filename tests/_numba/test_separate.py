"""Functions that are compiled once for all methods, and loops that find them again after loading from the disk."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import zorun
from tests.helpers import assert_same, command, spec_file, tiny, write
from zorun._numba.functions import USES_INTERNALS
from zorun.sweep.compiling import compiling_helpers

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not USES_INTERNALS, reason="nothing is compiled separately with this release of Numba")
def test_the_numbers_depend_neither_on_the_cache_nor_on_which_process_compiles():
    def run(out, method, *flags, cache="cache"):
        spec = spec_file(method=method, tau=10, problem={"name": "ridge", "l1": 0.01})
        command("run", spec, "--no-plot", "--out", out, *flags, env={"ZORUN_CACHE": str(Path(cache).absolute())})
        log = pd.read_parquet(f"{out}/spec/log.parquet")
        return log[log.method == "mistp"].reset_index(drop=True)

    def shared_files():
        return {path: path.stat().st_mtime_ns for path in Path("cache").rglob("*probe_rows_*.nbc")}

    cold = run("cold", "mistp", "--jobs", "2")
    assert_same(run("without-forks", "mistp", "--jobs", "1", cache="other"), cold)
    compiled_once = shared_files()
    assert len(compiled_once) == 1
    assert_same(run("warm", ["direct-search", "mistp"])[cold.columns], cold)
    assert shared_files() == compiled_once

    next(iter(compiled_once)).write_bytes(b"damaged")
    assert_same(run("damaged", "mistp"), cold)


def test_a_loop_loads_again_after_it_has_linked_the_users_own_numba_functions():
    write(
        "mine.py",
        """
        from typing import NamedTuple
        import numba

        @numba.njit(cache=True)
        def rise(oracle, x, batch):
            return oracle.along(x, x, (0.0, 0.1), batch)[1]

        @numba.njit
        def factorial(k):
            return 1 if k < 2 else k * factorial(k - 1)

        class First(NamedTuple):
            def step(self, oracle, x, state, at):
                return x / (factorial(2) + rise(oracle, x, at.batch))

        class Second(NamedTuple):
            def step(self, oracle, x, state, at):
                return x / (3 + rise(oracle, x, at.batch))
        """,
    )
    for name in ("First", "Second", "Second", "First"):
        spec = spec_file(method={"target": f"mine.py:{name}"}, tau=10, seeds=1)
        assert "uncompiled" not in command("run", spec, "--no-plot", "--force").stderr


@pytest.mark.parametrize("decorator", ["outlined", "kernel"])
def test_an_edit_reaches_a_users_function_that_has_one_of_our_decorators(decorator):
    write(
        "mine.py",
        f"""
        from typing import NamedTuple
        from constants import FACTOR
        from zorun.jit import {decorator}

        @{decorator}
        def factor(alpha: float) -> float:
            return FACTOR

        class Scaling(NamedTuple):
            def step(self, oracle, x, state, at):
                return x * factor(at.alpha)
        """,
    )
    method = {"target": "mine.py:Scaling"}
    problem = {"name": "function", "f": "sphere", "dim": 3}
    spec = spec_file(method=method, problem=problem, dataset=None, tau=1, seeds=1, budget={"iterations": 1})
    for factor in (0.5, 0.25):
        write("constants.py", f"FACTOR = {factor}")
        assert "uncompiled" not in command("run", spec, "--no-plot").stderr
        first, last = zorun.load("results/spec").objective
        assert last == pytest.approx(factor**2 * first)


def test_a_compiled_step_can_print_and_pass_keywords(capfd, caplog, without_workers):
    write(
        "mine.py",
        """
        from typing import NamedTuple

        class Reporter(NamedTuple):
            def step(self, oracle, x, state, at):
                print("f is", oracle.values(batch=oracle.everything, points=x.reshape(1, -1))[0])
                return x
        """,
    )
    log = zorun.run(tiny(method={"target": "mine.py:Reporter"}, seeds=1, budget={"iterations": 1}), plot=False)
    assert "uncompiled" not in caplog.text
    assert float(capfd.readouterr().out.removeprefix("f is")) == pytest.approx(log.objective[0], rel=1e-12)


@pytest.mark.parametrize("name", ["Direct", "ThroughPython"])
def test_a_users_own_numba_code_can_take_the_oracle(name):
    write(
        "mine.py",
        """
        from typing import NamedTuple
        import numba

        @numba.njit
        def differences(oracle, x, batch):
            return oracle.central_differences(x, 1e-4, batch)

        class Direct(NamedTuple):
            def step(self, oracle, x, state, at):
                return x - at.alpha * differences(oracle, x, at.batch)

        @numba.njit
        def differences_in_python(oracle, x, batch):
            with numba.objmode(g="float64[::1]"):
                g = oracle.central_differences(x, 1e-4, batch)
            return g

        class ThroughPython(NamedTuple):
            def step(self, oracle, x, state, at):
                return x - at.alpha * differences_in_python(oracle, x, at.batch)
        """,
    )
    spec = spec_file(method=[{"target": f"mine.py:{name}"}, {"name": "zo-cd", "mu": 1e-4}], tau=10, seeds=1)
    assert "uncompiled" not in command("run", spec, "--no-plot").stderr
    log = pd.read_parquet("results/spec/log.parquet")
    is_ours = log.method == "zo-cd"
    assert log.objective[~is_ours].tolist() == pytest.approx(log.objective[is_ours].tolist(), rel=1e-9)


def test_a_fork_that_the_system_refuses_costs_only_time(monkeypatch):
    def refuse():
        raise OSError(12, "Cannot allocate memory")

    monkeypatch.setattr("os.fork", refuse)
    monkeypatch.setattr("zorun.sweep.processes.usable_cores", lambda: 2)
    with compiling_helpers(2) as fork:
        fork(Path("forked").touch)
    assert not Path("forked").exists()


def test_a_call_is_safe_when_numba_keeps_every_reference_count():
    spec = spec_file(seeds=1)
    command("run", spec, "--no-plot", "--out", "usual")
    keeping = {"NUMBA_EXTEND_VARIABLE_LIFETIMES": "1", "ZORUN_CACHE": str(Path("cache").absolute())}
    command("run", spec, "--no-plot", "--out", "kept", env=keeping)
    assert zorun.load("kept").objective.tolist() == pytest.approx(zorun.load("usual").objective.tolist())


def test_an_unknown_release_of_numba_gives_the_same_numbers():
    spec = spec_file(seeds=1, method=["mistp", "saga"], alpha=0.01)
    program = "import numba; numba.__version__ = '9.0.0'; from zorun.cli import main; main()"
    environment = {**os.environ, "ZORUN_CACHE": "cache"}
    subprocess.run([sys.executable, "-c", program, "run", spec, "--no-plot"], env=environment, check=True)
    assert not list(Path("cache").rglob("*probe_rows_*.nbc"))
    usual = zorun.run(spec, out="usual", plot=False)
    assert zorun.load("results").objective.tolist() == pytest.approx(usual.objective.tolist())
