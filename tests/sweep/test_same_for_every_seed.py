"""A solver's run that draws no random number is computed once for all its seeds."""

from pathlib import Path

import numpy as np
import pytest

import zorun
from tests.helpers import assert_same, tiny, write
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.store.cache import RunCache
from zorun.sweep.optima import Optima
from zorun.sweep.sweeper import Options, Sweeper

ROSENBROCK = {"name": "function", "f": "rosenbrock", "dim": 2}
LOCAL_MINIMA = {"name": "function", "f": "rastrigin", "dim": 2, "x0": 2.985}
PLAIN = tiny(dataset=None, problem=ROSENBROCK, method="scipy", tau=None, alpha=None, seeds=4, budget={"queries": 60})


def run(**changes):
    return zorun.run({**PLAIN, **changes}, plot=False, jobs=1)


def distinct(log, column):
    return log.groupby("seed")[column].last().nunique()


def test_it_is_computed_once_and_is_what_each_seed_gives_alone():
    log = run()
    assert distinct(log, "seconds") == 1
    alone = zorun.run({**PLAIN, "seeds": [3]}, plot=False, out="alone")
    assert_same(log[log.seed == 3].reset_index(drop=True), alone)


@pytest.mark.parametrize(
    "changes",
    [
        {"x0": "gaussian"},
        {"problem": {**ROSENBROCK, "x0": "gaussian"}},
        {"problem": {**ROSENBROCK, "noise": 1}},
        {"method": "cma"},
        {"method": {"name": "scipy", "restarts": True}, "problem": LOCAL_MINIMA, "budget": {"queries": 600}},
        {"problem": {"name": "bbob", "function": 1, "dim": 2, "instance": "seed"}},
        {"dataset": tiny()["dataset"], "problem": "ridge", "tau": 5, "x0": "zeros", "budget": {"queries": 600}},
    ],
)
def test_each_source_of_randomness_gives_each_seed_its_own_run(changes):
    assert distinct(run(**changes), "objective") > 1


def test_a_users_objective_runs_on_each_seed(without_workers):
    write("sim.py", "import random\ndef loss(x): return (x[0] - 1) ** 2 + random.random()")
    assert distinct(run(problem={"target": "sim.py:loss", "dim": 1}, x0="zeros"), "objective") == 4


def test_later_rounds_of_a_search_do_not_compute_it_again():
    setup, cache = expand(load_spec(PLAIN))[0].first, RunCache(Path())
    cache.folder.mkdir()
    with Sweeper("plain", cache, Options(jobs=1), Optima([], cache, force=False, solves=False)) as sweeper:
        first, later = (sweeper.traces([setup], [seed])[setup.key, seed] for seed in (0, 1))
    assert first.table[-1, first.columns.index("seconds")] > 0
    np.testing.assert_array_equal(first.table, later.table)
    np.testing.assert_array_equal(first.table, cache.finished(setup.key, 1).table)
