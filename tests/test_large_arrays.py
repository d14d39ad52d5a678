"""Large arrays reach the cache and other processes whole, and without a second copy in memory."""

import multiprocessing
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

from zorun import ZorunError, large_arrays
from zorun.engine.trace import PAUSED, Trace
from zorun.store.cache import RunCache

SIZE = large_arrays.LARGE // 4 + 3


def trace_with(**arrays):
    return Trace(PAUSED, ["objective"], np.ones((2, 1)), {"fraction": 0.5}, state=arrays)


def through_the_cache(trace):
    Path("runs").mkdir(exist_ok=True)
    RunCache(Path()).put("key", 0, trace)
    return RunCache(Path()).paused("key", 0)


def through_a_pipe(trace):
    ours, theirs = multiprocessing.Pipe()
    with ours, theirs:
        sender = threading.Thread(target=large_arrays.send, args=(theirs, trace))
        sender.start()
        received = large_arrays.receive(ours)
        sender.join()
    return received


each_way = pytest.mark.parametrize("carried", [through_the_cache, through_a_pipe])


@each_way
def test_arrays_of_any_size_and_layout_arrive_whole(carried):
    x = np.random.default_rng(0).random(SIZE, np.float32)
    matrix = x[:-3].reshape(4, -1)
    arrays = {"x": x, "empty": np.zeros((3, 0)), "columns": matrix.T, "words": np.array(["é"]), "one": np.array(2.5)}
    arrived = carried(carried(trace_with(**arrays, reversed=x[::-1]))).state
    for name, array in {**arrays, "reversed": x[::-1]}.items():
        np.testing.assert_array_equal(arrived[name], array, strict=True)


@each_way
def test_a_large_array_takes_no_memory_where_it_arrives_nor_while_it_is_copied(carried):
    x, target = np.ones(6 * SIZE, np.float32), np.full(6 * SIZE, 2, np.float32)
    before = psutil.Process().memory_info().rss
    arrived = carried(trace_with(x=x)).state["x"]
    large_arrays.copy_into(target, arrived)
    assert psutil.Process().memory_info().rss - before < x.nbytes / 2
    assert np.array_equal(target, x)


def test_damage_within_a_large_array_is_noticed(caplog):
    through_the_cache(trace_with(x=np.ones(SIZE, np.float32)))
    with open("runs/key-0.paused", "r+b") as file:
        file.seek(large_arrays.LARGE // 2)
        file.write(b"!")
    assert RunCache(Path()).paused("key", 0) is None
    assert "is damaged" in caplog.text


def test_a_cache_folder_that_cannot_be_written_is_named(monkeypatch):
    Path("taken").touch()
    monkeypatch.setenv("ZORUN_CACHE", "taken")
    with pytest.raises(ZorunError, match=r"cannot write .*taken"):
        large_arrays.temporary_file([b"weights"])
