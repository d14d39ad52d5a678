"""Lazy steps against dense ones, and steps along an axis against steps along a whole vector."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import finished, finished_with_pauses, setup_of, table_of
from zorun._numba.exponential import exp
from zorun.engine.run import Run
from zorun.methods.base import Batch
from zorun.methods.directions import Directions, Distribution
from zorun.problems.base import Meter
from zorun.problems.linear import lazy

WIDE = {"name": "synthetic", "n": 80, "d": 400, "density": 0.01, "task": "classification"}
METHODS = ["sgd", "saga", {"name": "svrg", "inner": 150}, {"name": "s2gd", "inner": 150}]
each_method = pytest.mark.parametrize("method", METHODS, ids=["sgd", "saga", "svrg", "s2gd"])


def wide(method, l2=0.01, l1=0.002, steps=2000, problem="ridge", **changes):
    spec = {
        "dataset": WIDE,
        "problem": {"name": problem, "l2": l2, "l1": l1},
        "method": method,
        "tau": 1,
        "alpha": 0.02,
    }
    return setup_of(**{**spec, "budget": {"iterations": steps}, "checkpoints": 5, **changes})


def assert_lazy_equals_dense(setup, seed=0):
    lazy_run = finished(setup, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "_lazy_is_cheaper", lambda *_: False)
        dense = finished(setup, seed)
    assert lazy.lazy_part(lazy_run.state.method_state) is not None
    assert lazy.lazy_part(dense.state.method_state) is None
    assert lazy_run.status == dense.status
    np.testing.assert_allclose(table_of(lazy_run), table_of(dense), rtol=1e-7, atol=1e-12)
    if dense.status == "ok":
        np.testing.assert_allclose(lazy_run.point, dense.point, rtol=0, atol=1e-9 * max(abs(dense.point).max(), 1))
    return dense


@pytest.mark.slow
@each_method
@settings(max_examples=40)
@given(
    l2=st.sampled_from([0, 1e-4, 0.1, 5]),
    l1=st.sampled_from([0, 1e-4, 0.005, 0.1]),
    alpha=st.sampled_from([1e-3, 0.02]),
    tau=st.sampled_from([1, 3]),
    schedule=st.sampled_from(["constant", "inverse", "inverse-sqrt"]),
    sampling=st.sampled_from(["uniform", "replace", "reshuffle"]),
    seed=st.integers(0, 99),
)
def test_they_agree_within_rounding(method, seed, **settings):
    assert_lazy_equals_dense(wide(method, **settings), seed)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["importance", "bandit", "bandit-is"])
def test_under_weighted_samplers(sampling):
    assert_lazy_equals_dense(wide("saga", sampling={"name": sampling}, tau=2, alpha=0.005))


@pytest.mark.slow
@each_method
@pytest.mark.parametrize(("l2", "l1"), [(0, 0), (0.01, 0), (0, 0.002), (0.01, 0.002)])
def test_over_a_long_run(method, l2, l1):
    method = {**method, "inner": 30_000} if isinstance(method, dict) else method
    dense = assert_lazy_equals_dense(wide(method, l2, l1, steps=200_000, alpha=0.005))
    assert dense.status == "ok"


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("l1", [0, 0.002])
@pytest.mark.parametrize("shrink", [0.5, 1e-9, 0, -0.5])
def test_where_a_step_shrinks_x_to_nothing_or_past_it(method, l1, shrink):
    assert assert_lazy_equals_dense(wide(method, (1 - shrink) * 2**10, l1, alpha=2**-10)).status == "ok"


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("changes", [{"alpha": 5}, {"l2": 150}, {"alpha": 1e300}])
def test_divergence_is_seen_at_the_same_checkpoint(method, changes):
    assert assert_lazy_equals_dense(wide(method, **changes, steps=400, checkpoints=400)).status == "diverged"


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("l1", [0, 0.002])
def test_checkpoints_and_pauses_change_no_number(method, l1):
    setup = wide(method, l1=l1, steps=200)
    whole, paused = finished(setup), finished_with_pauses(setup)[0]
    assert table_of(paused).equals(table_of(whole))
    for other in (paused, finished(replace(setup, checkpoints=1)), finished(replace(setup, checkpoints=77))):
        assert np.array_equal(other.point, whole.point)


def test_uncompiled_too():
    setup = wide(METHODS[2], steps=400)
    np.testing.assert_allclose(finished(setup, compiled=False).point, finished(setup).point, atol=1e-11)


@pytest.mark.parametrize("changes", [{"average": True}, {"tau": "n"}, {"problem": "ridge", "dataset": "synthetic"}])
def test_what_reads_all_of_x_stays_dense(changes):
    assert lazy.lazy_part(Run(wide("sgd", **changes), 0, compiled=False).state.method_state) is None


@pytest.mark.parametrize("tau", [3, 80])
def test_a_probe_along_an_axis_gives_the_differences_of_the_whole_values(tau):
    problem, rng = wide("mistp").problem, np.random.default_rng(0)
    oracle, directions, batch = (
        problem.oracle(Meter.of()),
        Directions.of(Distribution.coordinate, 400, rng),
        Batch.of(range(tau)),
    )
    for _ in range(20):
        x, s = rng.standard_normal(400), directions.next(rng)
        assert np.flatnonzero(s.vector).tolist() == [s.first]
        whole = np.array([oracle.value(x + t * s.vector, batch) for t in (0, 0.5, -2)])
        left_out = whole - oracle.probe(x, s, (0.0, 0.5, -2.0), batch)
        assert left_out == pytest.approx([0 if tau == 80 else left_out[0]] * 3, abs=1e-10)


@pytest.mark.parametrize("fastmath", [False, {"reassoc", "contract"}], ids=["strict", "as in the loop"])
def test_the_exponential_over_its_whole_range(fastmath):
    @numba.njit(fastmath=fastmath)
    def each(xs):
        out = np.empty(xs.size)
        for k in range(xs.size):
            out[k] = exp(xs[k])
        return out

    xs = np.r_[np.linspace(-750, 712, 400_001), np.geomspace(1e-300, 1, 999), 709.78, 0, 1e300, -1e300]
    xs = np.r_[xs, np.inf, -np.inf, np.nan]
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(each(xs), np.exp(xs), rtol=1e-15, atol=1e-323)


@pytest.mark.parametrize("size", [1e-3, 1, 30, 1e4])
@pytest.mark.parametrize("rows", [5, 100, 2500])
def test_the_logistic_loss_of_a_batch_keeps_its_digits(size, rows):
    data = {"name": "synthetic", "n": rows, "d": 2, "task": "classification"}
    problem = setup_of(dataset=data, problem={"name": "logistic", "l2": 0, "intercept": False}).problem
    # With these labels every row is classified rightly, so the losses can all be tiny.
    x = size * np.ones(2)
    problem.targets = np.sign(problem.features @ x)
    oracle = problem.oracle(Meter.of())
    for sign in (1, -1):
        expected = np.logaddexp(0, -sign * np.abs(problem.features @ x)).mean() / 2
        # A score of 500 is itself rounded by 1e-13, and e to that power inherits it.
        assert oracle.value(sign * x, oracle.everything) == pytest.approx(expected, rel=1e-12, abs=0)
    assert np.isnan(oracle.value(np.array([np.nan, 0]), oracle.everything))
