"""A task is a function with its arguments, which a worker calls on one of its setups."""

import os
import signal
from contextlib import closing

import pytest

import zorun
from tests.helpers import setup_of, tiny
from zorun.problems.linear.optimum import SmoothModel
from zorun.sweep.executor import Failure, Task, results_of
from zorun.sweep.pool import Pool


def scaled_tau(setup, factor):
    return factor * setup.tau


def raises(setup):
    raise zorun.ZorunError("it cannot be done")


def dies(setup):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.slow
def test_a_task_returns_its_value_or_fails_alone():
    tasks = [Task(scaled_tau, 0, (10,)), Task(raises, 0), Task(dies, 0), Task(scaled_tau, 1, (10,))]
    with closing(Pool(1)) as pool:
        pool.open([setup_of(tau=2), setup_of(tau=3)], len(tasks))
        values = dict(results_of(pool, tasks))
    first, raised, died, last = map(values.get, tasks)
    assert (first, raised, last) == (20, Failure("it cannot be done"), 30)
    assert "its worker died 3 times" in died.reason


def test_the_optimum_is_solved_for_once_and_a_solver_that_raises_is_named(without_workers, monkeypatch):
    first = zorun.run(tiny(), name="one", plot=False)
    monkeypatch.setattr(SmoothModel, "solution", raises)
    assert zorun.run(tiny(), name="one", plot=False)["gap"].equals(first["gap"])
    with pytest.raises(zorun.ZorunError, match=r"(?s)solving for f\* failed.*it cannot be done"):
        zorun.run(tiny(), name="one", plot=False, force=True)
