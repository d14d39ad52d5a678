from typing import NamedTuple

import numpy as np
import pytest

import zorun
from tests.helpers import CLASSES, assert_same, command, finished, numbers, setup_of, spec_file, table_of, tiny
from zorun.engine.run import Run
from zorun.sweep import processes


@pytest.mark.slow
def test_the_number_of_jobs_and_the_order_change_no_number():
    spec = tiny(method=["mistp", "sgd"], tau=[1, 7, "n"], alpha=0.01, seeds=3)
    one, two = (zorun.run(spec, jobs=jobs, name=f"jobs{jobs}", plot=False) for jobs in (1, 2))
    assert_same(one, two)
    alone = zorun.run(tiny(method="sgd", tau=7, alpha=0.01, seeds=[2]), plot=False)
    assert_same(alone, one.query("method == 'sgd' and tau == 7 and seed == 2").reset_index(drop=True))


@pytest.mark.slow
def test_spawned_workers_give_the_same_numbers(monkeypatch):
    forked = zorun.run(tiny(), name="forked", plot=False)
    monkeypatch.setattr(processes, "START_METHOD", "spawn")
    assert_same(forked, zorun.run(tiny(), name="spawned", plot=False))


@pytest.mark.slow
def test_with_numba_turned_off_altogether_the_numbers_agree():
    spec = spec_file(
        dataset=CLASSES, problem="logistic", method=["mistp", "zo-cd", {"name": "saga", "sampling": "bandit"}]
    )
    command("run", spec, "--no-plot", "--out", "plain", env={"NUMBA_DISABLE_JIT": "1"})
    compiled = numbers(zorun.run(spec, plot=False)).select_dtypes("number")
    np.testing.assert_allclose(numbers("plain/spec").select_dtypes("number"), compiled, rtol=1e-8)


@pytest.mark.parametrize("method", ["sgd", "rsgf", "zo-cd"])
def test_a_diverged_run_stops_early_and_keeps_its_curve(method):
    run = finished(setup_of(method=method, alpha=3, budget={"iterations": 1000}, checkpoints=1000))
    objective = table_of(run)["objective"]
    assert run.status == "diverged"
    assert 2 < len(objective) < 200
    assert objective.iloc[0] < objective.iloc[-1] < np.inf


def test_checkpoints_change_no_number():
    few, many = (finished(setup_of(budget={"queries": 3000}, checkpoints=count)) for count in (1, 150))
    assert np.array_equal(few.point, many.point)


def test_seeds_share_neither_minibatches_nor_directions():
    def draws(seed):
        machine = Run(setup_of(x0="zeros"), seed).state
        return frozenset(machine.sampler.batch.rows), machine.method_rng.random(), machine.batch_rng.random()

    batches, method_draws, batch_draws = zip(*map(draws, range(8)), strict=True)
    assert len(set(batches)) == 8
    assert len({*method_draws, *batch_draws}) == 16


@pytest.mark.parametrize(("method", "tau"), [("sgd", 5), ("mistp", "n")], ids=["minibatches", "directions"])
def test_from_one_start_each_seed_takes_its_own_path(method, tau):
    log = zorun.run(tiny(method=method, tau=tau, x0="zeros", alpha=0.01, seeds=5), plot=False)
    assert log.groupby("seed").objective.last().nunique() == 5


class ThereAndBack(NamedTuple):
    def step(self, oracle, x, state, at):
        for shift in (0.5, -1.0, 0.5):
            x += shift
            oracle.value(x, at.batch)
        return x + 1


@pytest.mark.parametrize("how", ["in Python", pytest.param("compiled", marks=pytest.mark.slow), "without a copy"])
@pytest.mark.parametrize("queries", [30, 31, 32])
def test_a_run_ends_on_its_last_whole_step(how, queries, monkeypatch):
    if how == "without a copy":
        monkeypatch.setattr("zorun.engine.assembly.LARGE", 0)
    problem = {"name": "function", "f": "sphere", "dim": 2, "x0": 0}
    setup = setup_of(
        dataset=None, tau=1, problem=problem, method=ThereAndBack, budget={"queries": queries}, checkpoints=1
    )
    run = finished(setup, compiled=how == "compiled")
    assert (run.point.tolist(), run.status, table_of(run)["objective"].iloc[-1]) == ([10, 10], "ok", 200)
