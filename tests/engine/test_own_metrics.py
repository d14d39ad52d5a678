"""The columns that a method's `metrics`, and a problem's, add to the log."""

from typing import NamedTuple

import numpy as np
import pytest

import zorun
from tests.helpers import CLASSES, curves_of, finished, finished_with_pauses, setup_of, table_of, tiny, write
from zorun.engine.loop import advance

pytestmark = pytest.mark.usefixtures("without_workers")


class Counting(NamedTuple):
    bits: int = 32

    def start(self, oracle, x, at):
        return np.zeros(2)

    def step(self, oracle, x, state, at):
        state[0] += self.bits * x.size
        state[1] = at.alpha
        return x / 2

    def metrics(self, state):
        return {"bits": state[0], "Step": state[1]}


def returning(result):
    class Faulty(Counting):
        def metrics(self, state):
            return result

    return Faulty


def test_each_key_is_a_column_that_is_empty_for_other_methods():
    methods = [{"target": Counting, "bits": [8, 32]}, "mistp"]
    log = zorun.run(tiny(method=methods, schedule="inverse", plot={"x": "bits", "y": "step"}), plot=False)
    own = log[log["method"] == "Counting"]
    # The swept option of the same name keeps a column of its own.
    np.testing.assert_array_equal(own["bits"], own["method.bits"] * 4 * own["iteration"])
    np.testing.assert_allclose(own["Step"], np.where(own["iteration"], 0.1 / own["iteration"], 0))
    assert log.loc[log["method"] == "mistp", ["bits", "Step"]].isna().all(axis=None)


@pytest.mark.slow
def test_the_step_is_still_compiled_and_the_numbers_survive_pauses():
    setup = setup_of(method={"target": Counting})
    run = finished(setup)
    assert run.loop is not advance, run.why_uncompiled
    assert table_of(finished_with_pauses(setup)[0]).equals(table_of(run))


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (3, "must return a dict"),
        ({"queries": 1}, "'queries', which is reserved"),
        ({"gradient_norm": 1}, "'gradient_norm', which is reserved"),
        ({"v": np.ones(2)}, "one number"),
    ],
)
def test_a_faulty_result_is_refused_before_the_runs(result, message):
    with pytest.raises(zorun.InputError, match=f"method.*{message}"):
        curves_of(method={"target": returning(result)})


def test_an_option_or_a_helper_called_metrics_still_works():
    class WithOption(NamedTuple):
        metrics: int = 1

        def step(self, oracle, x, state, at):
            return x

    class WithHelper(NamedTuple):
        def step(self, oracle, x, state, at):
            return x / self.metrics(x)

        def metrics(self, x):
            return np.abs(x).max()

    for method in (WithOption, WithHelper):
        assert finished(setup_of(method={"target": method}), compiled=False).status == "ok"


def test_metrics_with_other_arguments_are_refused():
    class Forgetful(Counting):
        def metrics(self):
            return {}

    with pytest.raises(zorun.InputError, match=r"metrics must take \(self, state\)"):
        curves_of(method={"target": Forgetful})


def test_added_metrics_leave_it_one_problem_in_a_comparison():
    write("mine.py", "def metrics(x):\n    return {'first': x[0]}\n")
    zorun.run(tiny(), name="plain", plot=False)
    zorun.run(tiny(problem={"name": "ridge", "metrics": "mine.py:metrics"}, method="rsgf"), name="more", plot=False)
    assert len(zorun.compare(write=False).ranks) == 2
    assert "first" in zorun.run(tiny(problem={"name": "ridge", "metrics": "mine.py:metrics"}), name="plain", plot=False)


class Bowl(NamedTuple):
    def build(self):
        return zorun.function_problem(lambda x: x @ x, dim=3, metrics=lambda x: {"last": x[-1]})


class Absolute(NamedTuple):
    def value(self, m, y):
        return abs(m - y)


@pytest.mark.parametrize(
    ("dataset", "problem"),
    [
        (CLASSES, {"name": "logistic"}),
        (CLASSES, {"name": "linear", "loss": Absolute}),
        (CLASSES, {"name": "mlp", "hidden": [2]}),
        (None, {"name": "function", "f": "sphere"}),
        (None, {"name": "bbob", "function": 3}),
        (None, {"target": Bowl}),
    ],
    ids=["logistic", "linear", "mlp", "function", "bbob", "class"],
)
def test_metrics_work_on_every_problem_and_change_no_number(dataset, problem):
    write("mine.py", "def metrics(x):\n    first, x[:] = x[0], 0\n    return {'first': first}\n")
    spec = tiny(dataset=dataset, problem=problem, tau=1, seeds=1, gap=False, budget={"iterations": 5})
    plain = zorun.run(spec, name="plain", plot=False)
    spec["problem"] = {**problem, "metrics": "mine.py:metrics", "maximise": "first"}
    log = zorun.run(spec, name="more", plot=False)
    assert log.drop(columns=["first", "seconds"]).equals(plain.drop(columns="seconds"))
    assert log["first"].iloc[-1] == zorun.load_points("results/more")["final"][0][0]
    assert curves_of(**{"dataset": None, **spec})[0].metrics[-1] == zorun.Metric("first", higher_is_better=True)


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda: {}, "must be a function that takes x"), (lambda x: {"test_error": 1}, "reserved")],
)
def test_faulty_metrics_of_a_built_in_problem_are_refused(function, message):
    with pytest.raises(zorun.InputError, match=f"problem.metrics.*{message}"):
        curves_of(problem={"name": "ridge", "metrics": function})
