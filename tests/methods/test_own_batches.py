"""A method may give any oracle an array of row indices in place of a `Batch`."""

from typing import NamedTuple

import numpy as np
import pytest
from numba import njit

import zorun
from tests.helpers import CLASSES, finished, setup_of, table_of
from zorun.engine.assembly import assemble
from zorun.engine.loop import advance
from zorun.methods.base import Direction

N = 40


def mean_square(x, rows):
    return ((x[0] - rows) ** 2).mean()


class OwnOracle(zorun.Oracle):
    def value(self, x, batch):
        return mean_square(x, batch.rows)


class OwnCountingOracle:
    everything = zorun.Batch.of(np.arange(N))

    def __init__(self, meter):
        self.meter = meter

    def value(self, x, batch):
        self.meter.charge(0, batch.rows.size)
        return mean_square(x, batch.rows)

    def between_steps(self, x, sampler):
        pass


class OwnProblem(zorun.Problem):
    n, dim = N, 2

    def __init__(self, counts):
        self.counts = counts

    def oracle(self, meter, rng=None):
        return OwnCountingOracle(meter) if self.counts else OwnOracle()


class Own(NamedTuple):
    counts: bool = False

    def build(self):
        return OwnProblem(self.counts)


PROBLEMS = {
    "ridge": {},
    "mlp": {"dataset": {**CLASSES, "n": N}, "problem": {"name": "mlp", "hidden": [3]}},
    "python": {"dataset": None, "problem": {"target": mean_square, "dim": 2, "n": N}},
    "numba": {"dataset": None, "problem": {"target": njit(mean_square), "dim": 2, "n": N}},
    "own oracle": {"dataset": None, "problem": {"target": Own}},
    "own counting oracle": {"dataset": None, "problem": {"target": Own, "counts": True}},
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS)


def oracle_and_point(problem):
    state = assemble(setup_of(**PROBLEMS[problem]), 0, compiled=True).state
    return state.oracle, state.x


@pytest.mark.slow
@each_problem
@pytest.mark.parametrize("size", [3, 12, N, 2 * N + 5])
def test_an_array_gives_the_mean_over_its_rows_and_is_charged(problem, size):
    oracle, x = oracle_and_point(problem)
    rows = np.random.default_rng(0).integers(0, N, size, dtype=np.int32)
    s = np.ones(x.size)
    # A value on all the rows must not be taken for one on as many other rows.
    oracle.along(x, s, (0.0,), oracle.everything)
    oracle.meter.spent[:] = 0
    found = [
        oracle.value(x, rows),
        oracle.values(x[None], rows)[0],
        oracle.along(x, s, (0.0,), rows)[0],
        oracle.probe(x, Direction(s, 0, x.size), (0.0,), rows)[0],
    ]
    assert oracle.meter.spent[0] == 4 * size
    assert not oracle.is_exact(rows)
    expected = np.mean([oracle.value(x, zorun.Batch.of([i])) for i in rows])
    assert found == pytest.approx([expected] * 4, rel=1e-5 if problem == "mlp" else 1e-12)


@pytest.mark.slow
def test_the_derivatives_of_a_linear_model_take_an_array():
    problem = setup_of(problem={"name": "ridge", "l2": 0}).problem
    oracle, x = oracle_and_point("ridge")
    oracle = problem.oracle(oracle.meter)
    rows = np.r_[np.arange(N), 3, 3]
    a, y = problem.features[rows], problem.targets[rows]
    np.testing.assert_allclose(oracle.gradient(x, rows), a.T @ (a @ x - y) / rows.size)
    np.testing.assert_allclose(oracle.central_differences(x, 0.1, rows), a.T @ (a @ x - y) / rows.size)
    np.testing.assert_allclose(oracle.hessian_times(x, x, rows), a.T @ a @ x / rows.size)
    assert oracle.meter.spent.tolist() == [8 * rows.size, 2 * rows.size]
    with pytest.raises(IndexError, match="row that does not exist"):
        oracle.slope(x, N)
    with pytest.raises(ValueError, match="one weight for each row"):
        oracle.gradient(x, zorun.Batch.of([0])._replace(rows=rows))


@pytest.mark.slow
@each_problem
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (np.array([0, N]), "row that does not exist"),
        (np.array([-1]), "row that does not exist"),
        (zorun.Batch.of([N]), "row that does not exist"),
        (np.insert(np.arange(100) % N, 50, N), "row that does not exist"),
        (np.insert(np.arange(100) % N, 50, -1), "row that does not exist"),
        (np.zeros(0, int), "one or more row indices"),
        (np.array([0.5]), "whole numbers"),
        (np.ones(N, bool), "for a mask"),
    ],
)
def test_a_bad_batch_gives_no_number(problem, rows, message):
    oracle, x = oracle_and_point(problem)
    with pytest.raises((IndexError, ValueError), match=message):
        oracle.value(x, rows)
    assert not oracle.meter.spent.any()


class Growing(NamedTuple):
    wraps: bool = False

    def traits(self):
        return zorun.Traits(gradients=True)

    def step(self, oracle, x, state, at):
        rows = at.rng.integers(0, N, at.t)
        g = oracle.gradient(x, zorun.Batch.of(rows)) if self.wraps else oracle.gradient(x, rows)
        return x - at.alpha * g


@pytest.mark.slow
def test_a_method_with_its_own_rows_is_compiled():
    plain, wrapped = (
        setup_of(method={"target": Growing, "wraps": wraps}, alpha=0.01, budget={"iterations": 20})
        for wraps in (False, True)
    )
    run = finished(plain)
    assert run.loop is not advance, run.why_uncompiled
    assert table_of(run)["gradients"].iloc[-1] == 20 * 21 / 2
    np.testing.assert_allclose(finished(wrapped).point, run.point, rtol=1e-12)
    np.testing.assert_allclose(finished(plain, compiled=False).point, run.point, rtol=1e-12)
