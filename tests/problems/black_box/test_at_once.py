"""Evaluating the points of a step at once: `vectorized` and `workers`."""

import os
import signal
import sqlite3
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import pytest

import zorun
from tests.helpers import (
    ZORUN,
    assert_same,
    finished,
    is_gone,
    own_objective,
    setup_of,
    spec_file,
    table_of,
    wait_until,
    write,
)

D = 4
# Each method, with the most points that it hands over at once.
METHODS = [
    ("mistp", 3),
    ("cars", 3),
    ("direct-search", 2),
    ("spsa", 2),
    ("mezo", 2),
    ("zo-cd", 2 * D),
    ({"name": "rsgf", "q": 5}, 6),
    ({"name": "zo-sign", "q": 5, "differences": "central"}, 10),
    ({"name": "zo-adam", "q": 3, "directions": "coordinate"}, 4),
    ({"name": "zo-svrg", "estimator": "average", "q": 3}, 8),
    ({"name": "cma", "options": {"popsize": 7}}, 7),
    ({"name": "scipy", "solver": "L-BFGS-B"}, D),
    ({"name": "scipy", "solver": "Nelder-Mead"}, 1),
]


def one(x, batch=(0,)):
    value = float(((x - np.mean(batch) / 10 - 1) ** 2).sum() + x[0] * x[1])
    x[:] = np.nan
    return value


def run_of(method, function, tau="n", **options):
    problem = {"target": function, "dim": D, **options}
    alpha = None if "scipy" in str(method) else 0.05
    how = {"budget": {"queries": 100}, "checkpoints": 6, "dataset": None}
    return finished(setup_of(problem=problem, method=method, tau=tau, alpha=alpha, **how))


@pytest.mark.parametrize(("method", "at_once"), METHODS, ids=str)
@pytest.mark.parametrize("options", [{}, {"noisy": False, "upper": 0.5}, {"noise": 0.1}, {"n": 3, "tau": 2}], ids=str)
def test_a_vectorized_objective_gets_a_step_at_once_and_changes_no_number(method, at_once, options):
    sizes = []

    def many(points, batch=(0,)):
        sizes.append(len(points))
        return [one(x, batch) for x in points]

    together, in_turn = run_of(method, many, vectorized=True, **options), run_of(method, one, **options)
    pd.testing.assert_frame_equal(table_of(together), table_of(in_turn), check_exact=True)
    np.testing.assert_array_equal(together.point, in_turn.point)
    np.testing.assert_array_equal(together.hooks.best_so_far.history(), in_turn.hooks.best_so_far.history())
    if not options:
        assert max(sizes) == at_once


@pytest.mark.parametrize(("method", "at_once"), [each for each in METHODS if isinstance(each[0], str)])
def test_minimize_is_the_same_when_vectorized(method, at_once):
    def many(points, shift):
        return ((points - shift) ** 2).sum(axis=1)

    how = {"x0": np.zeros(D), "method": method, "args": (2,), "maxfev": 200}
    together = zorun.minimize(many, vectorized=True, **how)
    in_turn = zorun.minimize(lambda x, shift: many(x[None], shift)[0], **how)
    assert (together.fun, together.nfev, together.x.tolist()) == (in_turn.fun, in_turn.nfev, in_turn.x.tolist())


def test_the_2d_points_of_a_wide_problem_come_together():
    sizes = []
    zorun.minimize(lambda X: sizes.append(len(X)) or X.sum(axis=1), np.zeros(600), "zo-cd", maxiter=1, vectorized=True)
    assert max(sizes) == 1200


@pytest.mark.parametrize("result", [lambda X: 1.0, lambda X: X, lambda X: (X**2).sum(axis=0)])
def test_a_result_of_another_shape_is_named(result):
    with pytest.raises(zorun.InputError, match="which is vectorized, must return a vector of"):
        zorun.minimize(result, np.zeros(5), vectorized=True)


def test_a_solver_must_give_a_matrix():
    class Careless(NamedTuple):
        def solve(self, f, x, at):
            f.values(x)

    with pytest.raises(zorun.InputError, match=r"shape \(4,\), but it needs k × 4"):
        zorun.minimize(one, np.zeros(D), Careless)


SIM = """
import os, time
import numpy as np

rng = np.random.default_rng(0)

def loss(x):
    open(f"pid-{os.getpid()}", "w").close()
    while os.path.exists("hold") and x[0] != 0 and abs(x).max() < 0.01:
        open(f"held-{os.getpid()}", "w").close()
        time.sleep(0.01)
    time.sleep(0.003)
    return float(((x - 1) ** 2).sum())

def noisy(x):
    return loss(x) + 0.001 * (np.random.randn() + rng.random())

def fails(x):
    return 1 / 0 if x[2] > 0.1 and x[1] == 0 else loss(x)

def dies(x):
    return os._exit(7) if x[2] > 0.1 and x[1] == 0 else loss(x)
"""


def spec_of(target, method="zo-cd", **options):
    write("sim.py", SIM)
    problem = {"target": f"sim.py:{target}", "dim": D, "x0": 0, **options}
    return {"problem": problem, "method": method, "tau": 1, "seeds": 2, "budget": {"queries": 40}, "alpha": 0.1}


@pytest.mark.slow
def test_workers_change_no_number_and_serve_all_the_runs():
    methods = ["zo-cd", "cma", "mistp"]
    together = zorun.run(spec_of("loss", methods, workers=2), name="together", jobs=1, plot=False)
    assert len(list(Path().glob("pid-*"))) == 3
    assert_same(together, zorun.run(spec_of("loss", methods), name="alone", plot=False))


@pytest.mark.slow
def test_with_noise_each_call_draws_its_own_numbers_and_a_run_repeats_or_goes_on(caplog, monkeypatch):
    monkeypatch.setattr("zorun.sweep.call_keeper.SECONDS_WORTH_A_WARNING", 0)
    spec = spec_of("noisy", workers=2)
    zorun.run(spec, name="carried-on", overrides={"budget.queries": 24}, plot=False)
    assert_same(zorun.run(spec, name="carried-on", plot=False), zorun.run(spec, name="unbroken", plot=False))
    assert "keeps a state" not in caplog.text
    calls = zorun.load_calls("results/unbroken")
    assert (calls.value - [((x - 1) ** 2).sum() for x in calls.x]).round(12).is_unique


@pytest.mark.slow
@pytest.mark.parametrize(("target", "words"), [("fails", "line 19, in fails"), ("dies", "died, with exit status 7")])
def test_a_fault_in_a_worker_fails_the_run_and_keeps_the_other_calls(target, words):
    spec = spec_of(target, {"name": "zo-cd", "mu": 0.2}, workers=2)
    log = zorun.run(spec, name="s", overrides={"seeds": 1}, plot=False)
    assert words in log.reason[0]
    assert "evaluators.py" not in log.reason[0]
    assert len(zorun.load_calls("results/s")) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_command_leaves_no_process(stop):
    Path("hold").touch()
    arguments = [*ZORUN, "run", spec_file(**spec_of("loss", workers=2), dataset=None)]
    process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_until(lambda: len(list(Path().glob("held-*"))) >= 2)
    descendants = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_until(lambda: all(map(is_gone, descendants)), seconds=10)


def test_an_objective_that_cannot_be_sent_is_named():
    connection = sqlite3.connect(":memory:")

    def loss(x):
        return connection.execute("select 1").fetchone()[0] + x @ x

    with pytest.raises(zorun.InputError, match="`workers` cannot be used"):
        zorun.minimize(loss, np.zeros(D), workers=2)
    log = zorun.run(own_objective(loss, workers=2), plot=False)
    assert log.reason[0].startswith("`workers` cannot be used")


def test_the_default_jobs_allow_for_the_workers(monkeypatch):
    monkeypatch.setattr("zorun.sweep.capacity.usable_cores", lambda: 8)
    setup = setup_of(**spec_of("loss", workers=3), dataset=None)
    assert zorun.sweep.capacity.Capacity(None).workers_for([setup], 10) == 2
    assert zorun.sweep.capacity.Capacity(5).workers_for([setup], 10) == 5


@pytest.mark.slow
def test_minimize_with_workers():
    before = set(psutil.Process().children())
    how = {"x0": np.zeros(D), "method": "cma", "maxfev": 50, "args": (2,)}

    def many(points, shift):
        if points.max() > 50:
            raise KeyError("out of range")
        return ((points - shift) ** 2).sum(axis=1)

    together, alone = (zorun.minimize(many, vectorized=True, workers=workers, **how) for workers in (2, 1))
    assert (together.fun, together.nfev, together.x.tolist()) == (alone.fun, alone.nfev, alone.x.tolist())
    with pytest.raises(KeyError, match="out of range"):
        zorun.minimize(many, vectorized=True, workers=2, alpha=1000, **how)
    first, second = (zorun.minimize(lambda x, shift: x @ x + np.random.rand(), workers=2, **how) for _ in range(2))
    assert first.fun == second.fun
    assert not [child for child in set(psutil.Process().children()) - before if "spawn_main" in str(child.cmdline())]
