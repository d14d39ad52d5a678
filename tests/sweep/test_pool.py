"""How the pool of local processes hands out tasks."""

import os
import signal
from contextlib import closing

import pytest

from tests.helpers import setup_of
from zorun.engine.trace import FAILED, OK
from zorun.sweep import pool as pool_module
from zorun.sweep.executor import Result, Task, results_of
from zorun.sweep.pool import Pool

pytestmark = pytest.mark.slow
ORDINARY, FATAL, LONGER = range(3)


def loss(x):
    if abs(x).max() > 100:
        os.kill(os.getpid(), signal.SIGKILL)
    return x @ x


@pytest.fixture
def pool(monkeypatch):
    """A pool of one worker that takes two tasks, and to which every run is short."""
    monkeypatch.setattr(pool_module, "MOST_TASKS", 2)
    monkeypatch.setattr(pool_module, "SHORT_SECONDS", 1000)
    shared = {"dataset": None, "problem": {"target": loss, "dim": 2}, "tau": 1}
    settings = [(0.1, 10), (1e6, 10), (0.1, 20)]
    with closing(Pool(1)) as pool:
        pool.open([setup_of(**shared, alpha=alpha, budget={"iterations": n}) for alpha, n in settings], most_tasks=9)
        yield pool


def statuses(pool, count):
    found = {}
    while len(found) < count:
        found |= {event.task.run: event.trace.status for event in pool.events() if isinstance(event, Result)}
    return found


def test_only_a_run_like_one_that_proved_short_waits_behind_another(pool):
    pool.submit(Task((ORDINARY, 0)))
    assert not pool.can_queue((ORDINARY, 1))
    statuses(pool, 1)
    pool.submit(Task((ORDINARY, 1)))
    assert (pool.free_slots, pool.can_queue((ORDINARY, 2)), pool.can_queue((LONGER, 0))) == (0, True, False)
    pool.submit(Task((ORDINARY, 2)))
    assert not pool.can_queue((ORDINARY, 3))
    assert statuses(pool, 2) == {(ORDINARY, 1): OK, (ORDINARY, 2): OK}


def test_one_long_run_ends_the_queueing_of_its_like(pool, monkeypatch):
    results_of(pool, [Task((ORDINARY, 0))])
    monkeypatch.setattr(pool_module, "SHORT_SECONDS", 0)
    results_of(pool, [Task((ORDINARY, 1))])
    pool.submit(Task((ORDINARY, 2)))
    assert not pool.can_queue((ORDINARY, 3))


@pytest.mark.parametrize("order", [(FATAL, ORDINARY), (ORDINARY, FATAL)])
def test_a_run_that_kills_its_worker_does_not_fail_the_other_in_the_queue(pool, order):
    results_of(pool, [Task((ORDINARY, 0))])
    for k in order:
        pool.submit(Task((k, 1)))
    assert statuses(pool, 2) == {(FATAL, 1): FAILED, (ORDINARY, 1): OK}
    assert dict(pool.deaths) == {(FATAL, 1): 3}
