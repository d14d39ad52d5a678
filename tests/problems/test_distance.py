from typing import NamedTuple

import cocoex
import numpy as np
import pytest
from sklearn.linear_model import Lasso, LogisticRegression

import zorun
from tests.helpers import CLASSES, SMALL, curves_of, numbers, tiny
from zorun.datasets.dataset import dense

EXACTLY = {"fit_intercept": False, "tol": 1e-12}


def last_distance_and_point(**changes):
    log = zorun.run(tiny(seeds=1, **changes), name="one", plot=False)
    return log["distance"].iloc[-1] if "distance" in log else None, zorun.load_points("results/one")["final"][0]


@pytest.mark.parametrize(
    ("dataset", "problem", "solve"),
    [
        (SMALL, {"name": "ridge", "l2": 0.5}, lambda a, y: np.linalg.solve(a.T @ a + 20 * np.eye(4), a.T @ y)),
        (SMALL, {"name": "ridge", "l2": 0}, lambda a, y: np.linalg.lstsq(a, y)[0]),
        (SMALL, {"name": "ridge", "l2": 0, "l1": 5}, lambda a, y: Lasso(5, **EXACTLY).fit(a, y).coef_),
        (CLASSES, "logistic", lambda a, y: LogisticRegression(C=0.5, solver="newton-cg", **EXACTLY).fit(a, y).coef_[0]),
    ],
)
def test_it_is_the_distance_to_an_independent_solution(dataset, problem, solve):
    model = curves_of(dataset=dataset, problem=problem)[0].first.problem
    distance, x = last_distance_and_point(dataset=dataset, problem=problem)
    assert distance == pytest.approx(np.linalg.norm(x - solve(dense(model.features), model.targets)), rel=1e-9)


@pytest.mark.parametrize(
    ("problem", "minimiser"),
    [
        ({"name": "function", "f": "rosenbrock"}, np.ones(3)),
        ({"name": "bbob", "function": 8, "instance": 2}, cocoex.BareProblem("bbob", 8, 3, 2).best_parameter()),
    ],
)
def test_a_test_function_has_it_even_without_gap(problem, minimiser):
    distance, x = last_distance_and_point(dataset=None, problem={**problem, "dim": 3}, tau=1, gap=False)
    assert distance == pytest.approx(np.linalg.norm(x - minimiser))


@pytest.mark.parametrize(
    ("dataset", "problem"),
    [
        ({**SMALL, "d": 50}, {"name": "ridge", "l2": 0}),
        (CLASSES, {"name": "logistic", "l2": 0}),
        (CLASSES, "svm"),
        (CLASSES, {"name": "sigmoid", "l2": 1}),
        (None, {"name": "function", "f": "sphere", "lower": 1}),
        (None, {"name": "bbob", "function": 5}),
    ],
)
def test_a_minimiser_that_is_unknown_or_not_unique_gives_none(dataset, problem):
    assert last_distance_and_point(dataset=dataset, problem=problem, tau=1)[0] is None


def test_stored_runs_without_it_are_not_mixed_with_those_that_have_it():
    zorun.run(tiny(gap=False), name="old", plot=False)
    again = zorun.run(tiny(), name="old", plot=False)
    assert numbers(again).equals(numbers(zorun.run(tiny(), name="new", plot=False)))
    assert "distance" not in zorun.run(tiny(seeds=3, gap=False), name="old", plot=False)


def test_a_search_can_score_it_after_another_metric():
    zorun.grid_search(tiny(search={"grid": [0.1], "extend": 0}), name="s", plot=False)
    found = zorun.grid_search(tiny(search={"grid": [0.1], "extend": 0, "metric": "distance"}), name="s", plot=False)
    assert np.isfinite(found["score"]).all()


class Hop(NamedTuple):
    distance: float = 1.0

    def step(self, oracle, x, state, at):
        return x + self.distance


def test_a_swept_option_of_that_name_has_another_column(without_workers):
    log = zorun.run(tiny(method={"target": Hop, "distance": [1, 2]}), plot=False)
    assert set(log["method.distance"]) == {1, 2}
    assert log["distance"].nunique() > 2
