"""The log's `seconds` leave out compiling. The clock here is one that only the tests move."""

import time

import numba
import pytest
from numba.extending import overload

from zorun.clock import clock


@pytest.fixture(autouse=True)
def fake_time(monkeypatch):
    """Each `time.sleep` moves the clock at once, and nothing else moves it."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))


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
