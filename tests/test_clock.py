"""The log's `seconds` leave out importing and compiling. The clock here is one that only the tests move."""

import sys
import time
from typing import NamedTuple

import numba
import pytest
from numba.extending import overload

from tests.helpers import own_objective, setup_of, write
from zorun.clock import clock
from zorun.engine.work import work


@pytest.fixture(autouse=True)
def fake_time(monkeypatch):
    """Each `time.sleep` moves the clock at once, and nothing else moves it."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))


def seconds_of(method):
    setup = setup_of(**{**own_objective(sum), "method": method})
    trace = work(setup, 0, None, float("inf"), lambda fraction: None)
    assert trace.status == "ok", trace.notes
    return trace.table[-1, trace.columns.index("seconds")]


class ImportingSolver(NamedTuple):
    def solve(self, f, x, at):
        f(x)
        import slow_module  # noqa: F401

        time.sleep(2)
        f(x + 1)


class ImportingMethod(NamedTuple):
    def step(self, oracle, x, state, at):
        import slow_module  # noqa: F401

        time.sleep(1)
        return x


@pytest.mark.parametrize("method", [ImportingSolver, ImportingMethod])
def test_a_late_import_does_not_count(method, monkeypatch):
    write("slow_module.py", "import time\ntime.sleep(100)\nimport slower_module\n")
    write("slower_module.py", "import time\ntime.sleep(1000)\n")
    monkeypatch.syspath_prepend(".")
    try:
        assert seconds_of(method) == pytest.approx(2)
        assert time.perf_counter() == 1102
    finally:
        del sys.modules["slow_module"], sys.modules["slower_module"]


@pytest.mark.slow
def test_compiling_does_not_count():
    def one():
        pass

    @overload(one)
    def slowly_compiled_one():
        time.sleep(100)
        return lambda: 1

    started = clock.now()
    time.sleep(numba.njit(lambda: one())())
    assert time.perf_counter() > 100
    assert clock.now() - started == pytest.approx(1)
