"""A user's `Problem` with an oracle of its own, which needs only `value`."""

from typing import NamedTuple

import numpy as np
import pytest

import zorun
from tests.helpers import doc_examples, finished, finished_with_pauses, setup_of, table_of, tiny
from zorun.engine.loop import advance
from zorun.engine.work import work
from zorun.problems.base import QUERIES, Meter, Solution
from zorun.problems.black_box.oracle import BlackBox

CENTRES = np.arange(6.0)
METHODS = ["mistp", "rsgf", "zo-cd", "zo-svrg", "cars", "scipy", {"name": "rsgf", "q": 3}]


def loss(x, rows):
    return float(np.mean([(x - centre) @ (x - centre) for centre in CENTRES[rows]]))


class OnlyValue(zorun.Oracle):
    def __init__(self, meter):
        self.calls = 0

    def value(self, x, batch):
        self.calls += batch.rows.size
        return loss(x, batch.rows)


class ChargesItself(zorun.Oracle):
    def __init__(self, meter):
        self.its_meter, self.calls = meter, 0

    def value(self, x, batch):
        self.its_meter.charge(QUERIES, batch.rows.size)
        self.calls += batch.rows.size
        return loss(x, batch.rows)


class ChargesOnlySingleValues(ChargesItself):
    def values(self, points, batch):
        self.calls += len(points) * batch.rows.size
        return np.array([loss(point, batch.rows) for point in points])


class WithoutBase:
    __init__, value = OnlyValue.__init__, OnlyValue.value


class ReadsEverything(OnlyValue):
    def value(self, x, batch):
        return super().value(x, batch) * (self.everything.rows.size / 6)


class Bowls(zorun.Problem):
    n, dim = 6, 3

    def __init__(self, oracle_class):
        self.oracle_class = oracle_class

    def oracle(self, meter, rng=None):
        return self.oracle_class(meter)


def own_problem(oracle_class, **changes):
    class Own(NamedTuple):
        def build(self):
            return Bowls(oracle_class)

    return {"dataset": None, "problem": {"target": Own}, "tau": 2, "alpha": 0.01, "budget": {"queries": 500}, **changes}


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize(
    "oracle_class", [OnlyValue, ChargesItself, ChargesOnlySingleValues, WithoutBase, ReadsEverything]
)
def test_it_runs_and_is_counted_as_the_same_function_is(oracle_class, method):
    spec = own_problem(oracle_class, method=method, checkpoints=5)
    own = finished(setup_of(**spec))
    as_function = finished(setup_of(**{**spec, "problem": {"target": loss, "dim": 3, "n": 6}}))
    columns = ["iteration", "queries", "objective"]
    np.testing.assert_allclose(table_of(own)[columns], table_of(as_function)[columns], rtol=1e-9)
    assert 400 < own.recorder.oracle.calls == own.state.oracle.meter.spent[QUERIES] <= 500


@pytest.mark.slow
def test_the_docs_example():
    log = zorun.run(doc_examples("own-problems.md")[-1], plot=False)
    assert (set(log.status), log.queries.max()) == ({"ok"}, 600)
    by_run = log.groupby(["label", "seed"]).objective
    assert (by_run.last() < by_run.first()).all()


def test_its_problems_optimum_gives_the_gap_and_its_solution_the_distance(without_workers):
    class KnowsItsValue(Bowls):
        def optimum(self):
            return 8.75

    class KnowsItsPoint(Bowls):
        def solution(self):
            return Solution(8.75, np.full(3, 2.5))

    def first_row(problem):
        class Own(NamedTuple):
            def build(self):
                return problem(OnlyValue)

        spec = tiny(**{**own_problem(OnlyValue), "problem": {"target": Own}, "x0": "zeros", "seeds": 1})
        return zorun.run(spec, plot=False).iloc[0]

    assert first_row(KnowsItsValue)["gap"] == pytest.approx(3 * 2.5**2)
    assert first_row(KnowsItsPoint)[["gap", "distance"]].tolist() == pytest.approx([3 * 2.5**2, 2.5 * 3**0.5])


def test_it_is_not_paused_since_its_state_cannot_be_saved():
    assert work(setup_of(**own_problem(OnlyValue)), 0, None, -1, lambda fraction: None).status == "ok"


def test_its_between_steps_may_change_the_iterate():
    class NonPositive(OnlyValue):
        def between_steps(self, x, sampler):
            np.minimum(x, 0, out=x)

    assert finished(setup_of(**own_problem(NonPositive, alpha=1))).point.max() == 0


def test_one_without_value_is_told_so():
    class Empty(zorun.Oracle):
        def __init__(self, meter):
            pass

    with pytest.raises(TypeError, match="value"):
        finished(setup_of(**own_problem(Empty)))


def test_one_that_does_its_own_counting_may_leave_calls_free():
    class EveryOtherCallIsFree(ChargesItself):
        everything = zorun.Batch.of(np.arange(6))

        def __init__(self, meter):
            self.meter, self.calls = meter, 0

        def value(self, x, batch):
            self.calls += 1
            self.meter.charge(QUERIES, 0 if self.calls % 2 else 1)
            return loss(x, batch.rows)

        def between_steps(self, x, sampler):
            pass

    run = finished(setup_of(**own_problem(EveryOtherCallIsFree, method="rsgf", budget={"queries": 40})))
    assert (run.recorder.iteration, run.recorder.oracle.calls) == (40, 80)


def test_the_generator_of_a_black_box_is_saved_at_a_pause():
    class Noisy(BlackBox):
        def __init__(self, meter):
            super().__init__(Bowls(None), meter)
            self.rng = np.random.default_rng(1)

        def evaluate(self, points, rows):
            return [loss(x, rows) + self.rng.standard_normal() for x in points]

    setup = setup_of(**own_problem(Noisy))
    assert np.array_equal(finished_with_pauses(setup)[0].point, finished(setup).point)


class TupleOracle(NamedTuple):
    meter: Meter
    everything: zorun.Batch

    def value(self, x, batch):
        self.meter.charge(QUERIES, batch.rows.size)
        return x @ x

    def between_steps(self, x, sampler):
        pass


class Halving(NamedTuple):
    def step(self, oracle, x, state, at):
        return x / 2 if oracle.value(x, at.batch) > 3 else x


@pytest.mark.slow
def test_one_that_is_a_named_tuple_is_compiled():
    spec = own_problem(lambda meter: TupleOracle(meter, zorun.Batch.of(np.arange(6))), method=Halving, x0=[8, 8, 8])
    run = finished(setup_of(**spec))
    assert (run.loop is advance, run.why_uncompiled, run.point.tolist()) == (False, "", [1, 1, 1])
