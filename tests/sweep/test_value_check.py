"""Runs of a user's objective are reused only while it gives the same values. No file that it opens shows a change."""

import itertools
import logging
import os
from pathlib import Path

import pytest

import zorun
from tests.helpers import own_objective, spec_file, write
from zorun.runner.dry_run import plan
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.store.results import read_results
from zorun.sweep.sweeper import Options

pytestmark = pytest.mark.usefixtures("without_workers")

SIMULATOR = """
import os, sys
import numpy as np

def level():
    # No record sees a variable that is taken from a copy.
    return float(os.environ.copy()["LEVEL"])

AT_IMPORT = level()

def loss(x):
    os.environ["CALLS"] += "."
    return {}

def metrics(x):
    return dict(level=level(), wait=np.random.default_rng().random())
"""
SPEC = {**own_objective(), "alpha": 0.5, "seeds": 2, "budget": {"iterations": 30}, "checkpoints": 1}


@pytest.fixture
def computed(monkeypatch, caplog):
    """Runs a spec with this LEVEL in the environment, and returns how many runs were computed."""
    caplog.set_level(logging.INFO, "zorun")
    monkeypatch.setenv("LEVEL", "1")
    # Noise from here does not repeat under a seed, and yet the test does.
    monkeypatch.setattr("sys.ticks", itertools.count(), raising=False)

    def run(level, spec=SPEC, **how):
        caplog.clear()
        monkeypatch.setenv("LEVEL", str(level))
        monkeypatch.setenv("CALLS", "")
        zorun.run(spec, name="s", plot=False, **how)
        return next(record.args[-1] for record in caplog.records if "to compute" in record.msg)

    return run


@pytest.mark.parametrize(
    "formula",
    [
        "level() + x @ x",
        "AT_IMPORT + x @ x",
        "level() * (x @ x)",
        "(x - 3) @ (x - 3) + level() * max(x[0] - 1, 0)",
        "level() + np.random.normal()",
        "level() + 0.01 * np.sin(next(sys.ticks))",
        "np.nan if 0 < x[0] < 0.1 else level() + x @ x",
        "(level() + x @ x) * (1 + 1e-15 * np.random.default_rng().random())",
    ],
    ids=[
        "a shift",
        "at import",
        "zero at the start",
        "only far from the start",
        "seeded noise",
        "unseeded noise",
        "NaN at the probe",
        "rounding that varies",
    ],
)
def test_a_change_of_the_values_retires_the_runs(formula, computed, caplog):
    write("sim.py", SIMULATOR.format(formula))
    assert [computed(1), computed(1)] == [2, 0]
    assert (len(os.environ["CALLS"]), caplog.records[-1].levelname) == (12 if "0.01" in formula else 2, "INFO")
    assert computed(2) == 2
    assert "no longer give the values" in caplog.text
    assert computed(2) == 0


def test_a_changed_metric_counts_and_one_that_never_repeats_does_not(computed):
    write("sim.py", SIMULATOR.format("x @ x"))
    spec = {**SPEC, "problem": {**SPEC["problem"], "metrics": "sim.py:metrics"}}
    assert [computed(level, spec) for level in (1, 1, 2)] == [2, 0, 2]


def test_runs_that_a_command_did_not_need_are_retired_too(computed):
    write("sim.py", SIMULATOR.format("level()"))
    assert [computed(1), computed(2, {**SPEC, "seeds": 1}), computed(2)] == [2, 1, 1]
    assert set(zorun.load("results/s").objective) == {2}


def test_an_objective_that_fails_for_a_while_loses_no_runs(computed):
    write("sim.py", SIMULATOR.format("1 / level()"))
    assert [computed(1), computed(0)] == [2, 2]
    assert set(zorun.load("results/s").status) == {"failed"}
    assert computed(1) == 0


@pytest.mark.parametrize(
    ("noise", "kind"),
    [
        ("0", None),
        ("(np.random.seed(0) or np.random.random())", None),
        ("np.random.random()", "seeded"),
        ("(np.random.random() < 0.001)", "seeded"),
        ("np.random.default_rng().random()", "unseeded"),
        ("(x[0] < -0.5) * np.random.default_rng().random()", "seeded"),
    ],
    ids=["none", "fixed draws", "seeded", "mostly equal", "unseeded", "only near the minimum"],
)
@pytest.mark.parametrize("method", ["mistp", "scipy"])
def test_noise_is_found_and_then_no_value_is_chosen_for_being_low(noise, kind, method, computed):
    write("sim.py", SIMULATOR.format(f"10 * (x + 2) @ (x + 2) + {noise}"))
    computed(1, {**SPEC, "method": method, "budget": {"iterations": 100}})
    results = read_results(Path("results/s"))
    assert results.manifest.curves[0].noise == kind
    assert ("best" in results.log) == (results.improvements is not None) == (kind is None)


@pytest.mark.parametrize("noise", ["np.random.random()", "(x[0] < -0.5) * np.random.random()"])
def test_to_deny_noise_is_an_error(noise, computed):
    write("sim.py", SIMULATOR.format(f"10 * (x + 2) @ (x + 2) + {noise}"))
    spec = spec_file(**{**SPEC, "problem": {**SPEC["problem"], "noisy": False}})
    for _ in range(2):
        with pytest.raises(zorun.InputError, match=r"spec.yaml:\d+: problem.noisy: it is false, but two calls"):
            computed(1, spec)


def test_a_dry_run_calls_nothing_and_says_that_it_cannot_know(computed, monkeypatch):
    write("sim.py", SIMULATOR.format("x @ x"))
    spec = load_spec(SPEC, name="s")
    assert "cannot know" not in plan(spec, expand(spec), [0], Options()).conclusion
    computed(1)
    monkeypatch.setenv("CALLS", "")
    planned = plan(spec, expand(spec), [0, 1, 2], Options())
    assert (planned.cached, os.environ["CALLS"]) == (2, "")
    assert "cannot know whether 2 cached runs will be reused" in planned.conclusion


def test_the_probes_stay_in_the_box(computed):
    write("sim.py", SIMULATOR.format("x @ x if 0 <= x[0] <= 1e-3 and -1e-3 <= x[1] <= 0 else os.remove('inside') or 0"))
    write("inside", "")
    computed(1, {**SPEC, "problem": {**SPEC["problem"], "lower": [0, -1e-3], "upper": [1e-3, 0]}})
    assert Path("inside").exists()


@pytest.mark.parametrize("keyword", ["noise", "upper", "optimum"])
def test_what_a_problem_declares_counts_in_the_cache_and_in_compare(keyword, computed):
    write(
        "bowl.py",
        f"""
        import os, typing, zorun
        class Bowl(typing.NamedTuple):
            def build(self):
                return zorun.function_problem(lambda x: x @ x, 2, {keyword}=float(os.environ["LEVEL"]))
        """,
    )
    spec = {**SPEC, "problem": {"target": "bowl.py:Bowl"}}
    assert [computed(5, spec), computed(5, spec)] == [2, 0]
    zorun.run({**spec, "method": "cars"}, name="before", plot=False)
    assert computed(6, spec) == 2
    assert zorun.compare("results", write=False).finals.problem.nunique() == 2


def test_noise_that_two_probes_miss_shows_at_the_starts(computed, caplog):
    write("sim.py", SIMULATOR.format("x @ x + (next(sys.ticks) % 5 > 2)"))
    computed(1, {**SPEC, "seeds": 5, "budget": {"iterations": 1}})
    assert read_results(Path("results/s")).manifest.curves[0].is_noisy
    assert all(record.levelname == "INFO" for record in caplog.records)


def test_a_noisy_metric_is_not_tuned_on_its_luckiest_value():
    write("sim.py", "import numpy\ndef loss(x): return x @ x\ndef metrics(x): return dict(a=numpy.random.normal())")
    search = {"metric": "a", "criterion": "best", "grid": [1], "extend": 0, "seeds": 9}
    spec = {**SPEC, "problem": {**SPEC["problem"], "metrics": "sim.py:metrics"}, "checkpoints": 30, "search": search}
    assert abs(zorun.grid_search(spec, plot=False).score[0]) < 1
