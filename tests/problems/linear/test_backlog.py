"""Checkpoints that share a pass over the rows."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from tests.helpers import CLASSES, finished, setup_of, table_of
from zorun.datasets.dataset import dense
from zorun.engine import recorder
from zorun.engine.run import Run
from zorun.methods.base import Batch
from zorun.problems.linear import backlog


@pytest.fixture(autouse=True)
def several_blocks_and_full_passes(monkeypatch):
    monkeypatch.setattr(backlog, "BLOCK", 17)
    monkeypatch.setattr(recorder, "PASSES_OF_DELAY", np.inf)


@pytest.mark.parametrize("density", [0.3, 1])
@pytest.mark.parametrize("n", [18, 90])
def test_each_checkpoint_of_a_pass_has_the_metrics_of_its_own_point(density, n):
    data = {**CLASSES, "n": n, "density": density, "test": 0.3}
    model = setup_of(dataset=data, problem={"name": "logistic", "scale": 1, "l2": 0.2}).problem
    waiting, rng = model.backlog(), np.random.default_rng(0)
    A, y = dense(model.features), model.targets
    held_out, held_out_targets = model.held_out["test"]
    expected = []
    while not waiting.is_full:
        x, rows = rng.standard_normal(model.dim), rng.integers(model.n, size=3)
        waiting.add(x, Batch.of(rows), None)
        losses, margins = np.logaddexp(0, -y * (A @ x)), held_out_targets * (held_out @ x)
        gradient = A.T @ (-y / (1 + np.exp(y * (A @ x)))) / model.n + 0.2 * x
        expected.append(
            {
                "objective": losses.mean() + 0.1 * x @ x,
                "batch_objective": losses[rows].mean() + 0.1 * x @ x,
                "test_loss": np.logaddexp(0, -margins).mean(),
                "test_error": np.mean(margins < 0),
                "gradient_norm": np.linalg.norm(gradient),
            }
        )
    assert len(expected) == (16 if n == 90 else 1)
    assert waiting.measure() == [pytest.approx(each, rel=1e-12) for each in expected]


@pytest.mark.parametrize("density", [0.3, 1])
@pytest.mark.parametrize(
    ("method", "sampling"),
    [("mistp", "uniform"), ("saga", "importance"), ("svrg", "uniform"), ("sgd", {"name": "bandit", "hindsight": True})],
)
def test_no_number_depends_on_how_many_checkpoints_share_a_pass(density, method, sampling, monkeypatch):
    data = {**CLASSES, "n": 120, "density": density, "test": 0.2}
    setup = setup_of(dataset=data, problem="logistic", method=method, sampling=sampling, budget={"iterations": 40})
    together = table_of(finished(setup))
    monkeypatch.setattr(backlog.Backlog, "is_full", True)
    assert (len(together), setup.problem.backlog().width) == (41, 16)
    assert table_of(finished(setup)).equals(together)


def test_the_copies_of_a_table_of_slopes_are_limited(monkeypatch):
    monkeypatch.setattr(backlog, "MOST_HELD", 250)
    run = Run(setup_of(dataset=CLASSES, method="saga", budget={"iterations": 40}), 0)
    run.start()
    for _ in range(5):
        run.take_steps(1)
    assert len(run.recorder.rows) == 1 + 4


def test_a_diverged_run_ends_within_one_pass_with_the_log_that_it_had_then(monkeypatch):
    setup = setup_of(method="gd", tau="n", alpha=3, budget={"iterations": 200})
    late = finished(setup)
    monkeypatch.setattr(recorder, "PASSES_OF_DELAY", 0)
    prompt = finished(setup)
    assert late.status == prompt.status == "diverged"
    assert table_of(late).equals(table_of(prompt))
    assert (
        len(prompt.recorder.rows)
        == prompt.recorder.iteration
        < late.recorder.iteration
        < len(prompt.recorder.rows) + 16
    )


class Growing(NamedTuple):
    factor: float

    def step(self, oracle, x, state, at):
        if at.t == 5:
            raise ArithmeticError
        return self.factor * x


def test_an_error_counts_only_if_the_run_had_not_diverged_before_it():
    def growing(factor):
        return Run(setup_of(method={"target": Growing, "factor": factor}, budget={"iterations": 9}), 0, compiled=False)

    (diverged := growing(1e5)).go()
    assert (diverged.status, len(diverged.recorder.rows)) == ("diverged", 2)
    with pytest.raises(ArithmeticError):
        (failed := growing(1.0)).go()
    assert len(failed.recorder.rows) == 5


def test_a_metric_that_overflows_where_the_run_has_diverged_does_not_fail_it():
    problem = {"name": "ridge", "metrics": lambda x: {"size": math.exp(abs(x).max())}}
    assert finished(setup_of(problem=problem, method="gd", tau="n", alpha=1e9)).status == "diverged"
