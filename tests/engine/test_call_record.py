"""The record of expensive calls: what it keeps, and that replaying it gives the run that never stopped."""

from pathlib import Path

import numpy as np
import pytest

import zorun
from tests.helpers import assert_same, write
from zorun.engine.call_record import SLOW_SECONDS

# Notes each call in the file `calls`. Once that has as many as the size of the file `limit`, it is interrupted.
SIM = """
import itertools, os, random, time
from typing import NamedTuple
import numpy as np

rng = np.random.default_rng(1)
tickets = itertools.count()
count, start, history = 0, np.zeros(3), []

def bowl(x):
    with open("calls", "a") as file:
        file.write(".")
    if os.path.exists("limit") and os.path.getsize("calls") == os.path.getsize("limit"):
        raise RuntimeError("the solver crashed") if os.path.exists("crash") else KeyboardInterrupt
    time.sleep(0.003)
    return float(((x - 1) ** 2).sum() + np.sin(3 * x).sum())

def noisy(x):
    return bowl(x) + 0.01 * (np.random.randn() + rng.random() + random.random())

def unseeded(x):
    return bowl(x) + 0.01 * np.random.default_rng().random()

def drifting(x):
    return bowl(x) + 0.01 * np.sin(next(tickets))

def counting(x):
    global count
    count += 1
    return bowl(x)

def stiffening(x):
    # No call before the interruption shows that the count matters.
    return counting(x) + (count > 38) * x[0] ** 2

def warm_started(x):
    global start
    start = (start + x) / 2
    return bowl(x) + 1e-12 * start.sum()

def remembering(x):
    history.append(np.sin(x[0] + np.arange(50)))
    return bowl(x)

def remembered(x):
    return {"remembered": len(history)}

def counted(x):
    return {"count": count}

def finite_sum(x, batch):
    return bowl(x - batch.mean() / 10)

def shifted(x):
    with open("shift.txt") as file:
        return bowl(x) + float(file.read()) * (x[0] < -0.3)

def noisy_rows(points):
    return np.array([bowl(x) for x in points]) + 0.01 * np.random.randn(len(points))

class RandomSearch(NamedTuple):
    def solve(self, f, x, at):
        while True:
            f.values(x + np.random.randn(3, x.size))
"""
OWN_SOLVER = {"target": "sim.py:RandomSearch"}


@pytest.fixture(autouse=True)
def simulator(without_workers, monkeypatch):
    monkeypatch.setattr("zorun.sweep.call_keeper.SECONDS_WORTH_A_WARNING", 0.03)
    write("sim.py", SIM)


def run(target="bowl", method="scipy", queries=40, out="results", tau="n", checkpoints=4, **problem):
    """Return the log, and how many calls the command has made."""
    Path("calls").write_text("")
    problem = {"target": f"sim.py:{target}", "dim": 3, "x0": 0, **problem}
    spec = {"problem": problem, "method": method, "tau": tau, "seeds": 1, "budget": {"queries": queries}}
    spec |= {"checkpoints": checkpoints} | ({"alpha": 0.1} if method in ("mistp", "zo-cd") else {})
    return zorun.run(spec, out=out, name="s", plot=False), Path("calls").stat().st_size


def interrupt(after, **how):
    Path("limit").write_text("." * after)
    with pytest.raises(KeyboardInterrupt):
        run(**how)
    Path("limit").unlink()


@pytest.mark.parametrize(
    "how",
    [
        {"method": "scipy"},
        {"method": "cma"},
        {"method": "mistp"},
        {"method": "cma", "target": "noisy"},
        {"method": "cma", "target": "stiffening"},
        {"method": "scipy", "target": "warm_started"},
        {"method": "cma", "target": "remembering"},
        {"method": "mistp", "target": "counting", "metrics": "sim.py:counted"},
        {"method": "mistp", "target": "noisy"},
        {"method": OWN_SOLVER, "target": "noisy"},
        {"method": "cma", "target": "noisy_rows", "vectorized": True},
        {"method": "zo-cd", "target": "finite_sum", "n": 6, "tau": 2, "queries": 84},
    ],
    ids=str,
)
def test_an_interrupted_run_pays_only_for_new_calls(how):
    unbroken, all_calls = run(out="unbroken", **how)
    interrupt(after=35, **how)
    log, calls = run(**how)
    assert_same(log, unbroken)
    # A vectorized call that is interrupted is lost whole, and each of the three checks is a generation.
    assert 35 + calls <= all_calls + (4 * 7 if how.get("vectorized") else 6)
    assert log.seconds.iloc[-1] > 0.003 * 30


@pytest.mark.parametrize("method", ["cma", {"name": "scipy", "solver": "Powell"}, OWN_SOLVER, "mistp"], ids=str)
def test_an_interruption_and_a_larger_budget_cost_at_most_ten_calls(method):
    interrupt(after=20, method=method)
    _, second = run(method=method)
    log, third = run(method=method, queries=60)
    assert_same(log, run(method=method, queries=60, out="unbroken")[0])
    assert log.queries.iloc[-1] == 60
    assert 20 + second + third <= 60 + 10 + 2 * (method == "mistp")


def test_a_larger_budget_carries_a_noisy_run_on():
    run("noisy", OWN_SOLVER, checkpoints=3)
    log, calls = run("noisy", OWN_SOLVER, queries=50)
    assert_same(log, run("noisy", OWN_SOLVER, queries=50, out="unbroken")[0])
    assert calls <= 10 + 4 + 6


@pytest.mark.slow
def test_a_state_that_cannot_be_saved_is_found_and_the_calls_are_made_again(monkeypatch, caplog):
    # Only a worker can load the file again, which an iterator needs.
    monkeypatch.setattr("zorun.sweep.sweeper.Options.executor", lambda self: zorun.sweep.pool.Pool(1))
    run("drifting", "cma", queries=20)
    log, _ = run("drifting", "cma")
    assert "keeps a state" in caplog.text
    assert_same(log, run("drifting", "cma", out="unbroken")[0])


def test_metrics_see_variables_that_are_too_large_to_keep():
    how = {"target": "remembering", "method": "cma", "metrics": "sim.py:remembered"}
    interrupt(after=30, **how)
    assert_same(run(**how)[0], run(out="unbroken", **how)[0])


def test_a_run_that_pauses_while_it_replays_goes_on_replaying(monkeypatch):
    run(method="zo-cd", queries=120, checkpoints=7)
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", "0.002")
    assert run(method="zo-cd", queries=132, checkpoints=7)[1] <= 12 + 7 + 3


def test_a_command_in_another_environment_loses_no_call(caplog):
    how = {"target": "shifted", "method": OWN_SOLVER}
    for shift, calls in (("0", 35), ("-5", 10)):
        Path("shift.txt").write_text(shift)
        interrupt(after=calls, **how)
    assert "the recorded calls are made again, because shift.txt has changed" in caplog.text
    Path("shift.txt").write_text("0")
    log, calls = run(**how)
    assert calls <= 12
    assert_same(log, run(out="unbroken", **how)[0])


@pytest.mark.slow
def test_adding_workers_loses_no_call():
    interrupt(after=35, method="cma")
    log, calls = run(method="cma", workers=2)
    assert calls <= 12
    assert_same(log, run(method="cma", out="unbroken")[0])


def test_two_curves_of_one_command_each_take_their_own_time():
    methods = [{"name": "cma", "label": label, "budget": {"queries": 20 + k}} for k, label in enumerate("ab")]
    assert run(method=methods)[1] > 41


def test_noise_that_does_not_repeat_is_replayed_as_it_was_drawn(caplog):
    first, _ = run("unseeded", "mistp", queries=30, checkpoints=1)
    before = zorun.load_calls("results/s")
    run("unseeded", "mistp", queries=60, checkpoints=2)
    calls = zorun.load_calls("results/s")
    assert len(calls) == len(before) + 30 + 1
    assert zorun.load("results/s").objective[1] == first.objective[1]
    assert "keeps a state" not in caplog.text


@pytest.mark.parametrize("change", ["code", "file", "force"])
def test_no_call_of_other_code_is_replayed(change):
    Path("shift.txt").write_text("0")
    how = {"target": "shifted", "method": OWN_SOLVER}
    interrupt(after=30, **how)
    if change == "force":
        zorun.store.cache.RunCache(Path("results/s")).renew()
    elif change == "code":
        write("sim.py", SIM.replace("< -0.3)", "< -0.3) - 5 * (x[1] < -0.3)"))
    else:
        # No probe lies where this matters.
        Path("shift.txt").write_text("-5")
    log, calls = run(**how)
    assert calls > 40
    assert_same(log, run(out="unbroken", **how)[0])
    assert len(zorun.load_calls("results/s")) == 41


def test_the_calls_before_an_exception_are_there():
    Path("limit").write_text("." * 25)
    Path("crash").touch()
    log, _ = run(method="cma")
    assert set(log.status) == {"failed"}
    calls = zorun.load_calls("results/s")
    assert list(calls) == ["label", "tau", "alpha", "seed", "x", "value"]
    # Two probes come before the run.
    assert len(calls) == 24 - 2
    np.testing.assert_allclose(calls.value, [((x - 1) ** 2).sum() + np.sin(3 * x).sum() for x in calls.x])
    assert calls.value.min() <= log.objective.min()
    Path("limit").unlink()
    log, new_calls = run(method="cma")
    assert set(log.status) == {"ok"}
    assert new_calls <= 41 - 22 + 2


def test_of_large_points_only_the_best_is_kept():
    dim = 50_000
    run(method={"name": "mistp", "alpha": 1e-3}, dim=dim)
    calls = zorun.load_calls("results/s")
    kept = calls.dropna(subset="x")
    assert len(calls) >= 39
    assert set(kept.value) == {calls.value.min()}
    x = kept.x.iloc[0]
    assert ((x - 1) ** 2).sum() + np.sin(3 * x).sum() == calls.value.min()
    files = [*Path("results/s/runs").glob("*.calls"), *Path("results/s/runs").glob("*.best")]
    assert sum(path.stat().st_size for path in files) < 8 * dim + 400 * len(calls)


@pytest.mark.parametrize("lost", [1, 100])
def test_a_record_that_is_cut_short_loses_only_its_last_call(lost):
    interrupt(after=30)
    (path,) = Path("results/s/runs").glob("*.calls")
    whole = len(zorun.load_calls("results/s"))
    path.write_bytes(path.read_bytes()[:-lost])
    assert len(zorun.load_calls("results/s")) == whole - 1
    assert_same(run()[0], run(out="unbroken")[0])
    assert zorun.load_calls("results/s").value.equals(zorun.load_calls("unbroken/s").value)


def test_a_quick_objective_has_no_record(monkeypatch):
    # On a busy machine, any call may take 2 ms.
    monkeypatch.setattr("zorun.engine.call_record.SLOW_SECONDS", 1000 * SLOW_SECONDS)
    run()
    assert zorun.load_calls("results/s").empty
    assert not list(Path("results/s/runs").glob("*.calls"))


@pytest.mark.slow
def test_a_slow_compiled_objective_is_recorded():
    source = "import numba, numpy as np\n@numba.njit\ndef loss(x):\n    return np.sin(np.arange(2e6) * x[0]).mean()\n"
    write("sim.py", source)
    log, _ = run("loss", "mistp", queries=9)
    assert zorun.load_calls("results/s").value.min() == log.best.min()
