"""What `compare` keeps apart, what it takes together, and what it warns of."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import zorun
import zorun.api
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

pytestmark = pytest.mark.usefixtures("without_workers")


class Visit(NamedTuple):
    """A method that queries `seen` so many `times` a step, and moves to `to`."""

    to: float = 1.0
    seen: float = 5.0
    times: int = 1

    def step(self, oracle, x, state, at):
        for _ in range(self.times):
            oracle.value(np.full(x.size, self.seen), at.batch)
        return np.full(x.size, self.to)


def square(x):
    return x @ x


def run(name, problem=None, methods=None, **keys):
    entries = [{"target": Visit, "label": label, **options} for label, options in (methods or {"a": {}}).items()]
    problem = {"target": square, "dim": 1, "x0": 10, **(problem or {})}
    spec = {"problem": problem, "method": entries, "alpha": 1, "seeds": 1, "budget": {"iterations": 2}}
    zorun.run(spec | keys, name=name, plot=False)


def compared(**how):
    return zorun.compare("results", write=False, **how)


def level():
    return float(os.environ["LEVEL"])


@pytest.mark.parametrize(
    ("loss", "is_confirmed"),
    [
        (lambda x: level() + x @ x, True),
        (lambda x: level() * (x[0] - 10) ** 2, True),
        (lambda x: level() * max(5 - x[0], 0), True),
        (lambda x: level() + np.random.normal(), True),
        (lambda x: level() + 1e-3 * np.random.default_rng().random(), False),
    ],
    ids=["a shift", "zero at the start", "only far from the start", "seeded noise", "unseeded noise"],
)
def test_two_problems_are_one_only_if_their_values_agree(loss, is_confirmed, monkeypatch):
    for name, value in {"north": "1", "again": "1", "south": "50"}.items():
        monkeypatch.setenv("LEVEL", value)
        run(name, {"target": loss}, {name: {}}, seeds=6)
    found = compared()
    problems = found.finals.set_index("label").problem
    assert problems["north"] == problems["again"] != problems["south"]
    assert any("other values, so they are kept apart" in note for note in found.notes)
    assert any("too noisy to confirm" in note for note in found.notes) != is_confirmed


def test_runs_are_left_out_only_if_they_repeat_others_and_never_silently():
    for name, seeds in {"all": [0, 1], "part": [1], "other": [1, 2]}.items():
        run(name, seeds=seeds)
    found = compared()
    assert found.finals.set_index("label").seeds.to_dict() == {"a (all)": 2, "a (other)": 2}
    assert "count only once: a in part." in found.notes[-1]
    assert any("seeds differ" in note for note in found.notes)


@pytest.mark.parametrize(
    ("entries", "labels"),
    [
        ([{"tau": ["n/10", "n/2"]}], ["RSGF, τ = n/10", "RSGF, τ = n/2"]),
        ([{"tau": [10, 40, "n"]}], ["RSGF, τ = 10", "RSGF, τ = 40", "RSGF, τ = n"]),
        ([{"mu": ["1/n", 0.5]}], ["RSGF, mu = 1/n", "RSGF, mu = 0.5"]),
        ([{"alpha": "1/n"}, {"alpha": "2/n"}], ["RSGF, alpha = 1/n", "RSGF, alpha = 2/n"]),
        ([{"q": "n/40", "mu": 0.1}, {"q": 1, "mu": 0.2}], None),
    ],
)
def test_an_entry_is_one_method_on_all_its_problems(entries, labels):
    problem = {"target": lambda x, batch: x @ x, "n": [40, 80]}
    run("s", problem, method=[{"name": "rsgf", **entry} for entry in entries], alpha=0.01)
    found = compared()
    assert len(found.ranks) == len(found.table) == len(labels or entries)
    assert labels is None or found.table.method.tolist() == labels


def test_a_label_with_other_settings_in_another_experiment_draws_a_note():
    run("first", {"dim": 1})
    run("second", {"dim": 2})
    assert compared().notes == []
    run("third", {"dim": 3}, {"a": {"to": 2}})
    assert compared().notes == ["a counts as one method, although its settings differ between first; second; third."]


def test_unequal_queries_draw_a_note_unless_a_method_chose_to_stop():
    run("s", methods={"a": {}, "b": {"times": 2}})
    assert compared().notes == []
    run("s", methods={"a": {}, "b": {"times": 11}})
    assert "b had 22 and a only 2." in compared().notes[0]
    run("s", method=[{"name": "scipy", "solver": "BFGS"}, "mistp"], budget={"queries": 300}, checkpoints=1)
    assert not any("unequal" in note for note in compared().notes)


@pytest.mark.parametrize(
    ("problem", "is_noisy"),
    [({"target": lambda x: x @ x + np.random.normal()}, True), ({"noisy": True}, True), ({"noise": 1}, False)],
)
def test_noise_in_the_log_draws_a_note(problem, is_noisy):
    run("s", problem)
    assert any("finer than that noise" in note for note in compared().notes) == is_noisy


@pytest.mark.parametrize(("start", "is_one_run"), [(10, True), ("gaussian", False)])
def test_seeds_that_are_one_run_draw_a_note(start, is_one_run):
    run("s", {"x0": start}, seeds=3)
    assert any("the same run" in note for note in compared().notes) == is_one_run


@pytest.mark.parametrize(
    ("optimum", "gap", "is_tie"), [(1, 8e-15, True), (1, 1.5e-14, False), (-1e6, 5e-9, True), (0, 1e-30, False)]
)
def test_a_claim_and_the_comparison_agree_on_what_ties(optimum, gap, is_tie):
    claim = {"says": "a wins", "test": "beats", "curve": {"label": "a"}, "metric": "gap", "deterministic": True}
    problem = {"target": lambda x: optimum + abs(x[0]), "optimum": optimum}
    run("s", problem, {"a": {"to": 0}, "b": {"to": gap}}, claims=[claim])
    found = compared()
    assert found.ranks["rank"].tolist() == ([1.5, 1.5] if is_tie else [1, 2])
    assert found.finals.is_best.tolist() == [True, is_tie]
    assert zorun.judge("results").verdict.tolist() == ["inconclusive" if is_tie else "reproduced"]


def test_a_run_is_solved_exactly_if_its_value_in_the_table_is_within_the_tolerance():
    methods = {
        "queries beside": {"to": 0, "seen": 5},
        "does not stay": {"to": 5, "seen": 0},
        "both": {"to": 0, "seen": 0},
    }
    run("s", {"optimum": 0}, methods)
    found = compared(tolerance=0.01)
    assert found.solved.queries.notna().tolist() == (found.finals["mean"] <= 1).tolist() == [True, False, True]
    assert found.notes[0].endswith("count as unsolved, for does not stay.")


def test_a_tuned_entry_is_still_one_method():
    problem = {"target": lambda x, batch: x @ x, "dim": 1, "n": [40, 80]}
    spec = {"problem": problem, "method": "rsgf", "tau": ["n/10", 40], "alpha": 0.1, "budget": {"iterations": 2}}
    assert [curve.entry["tau"] for curve in expand(load_spec(spec))] == ["n/10", 40] * 2


def test_a_value_that_rounds_to_below_the_optimum_does_not_win():
    run("s", {"target": lambda x: 1 + x[0], "optimum": 1}, {"below": {"to": -1e-15}, "exact": {"to": 0}})
    found = compared()
    assert (found.finals["mean"].tolist(), found.ranks["rank"].tolist()) == ([0, 0], [1.5, 1.5])


def test_the_same_runs_count_once_if_one_manifest_does_not_say_how_tau_was_written():
    run("new")
    run("old")
    manifest = Path("results/old/manifest.json")
    manifest.write_bytes(manifest.read_bytes().replace(b"written_taus", b"unknown"))
    assert compared().table.method.tolist() == ["a"]


def test_the_tuned_options_of_a_spec_that_was_written_out_do_not_split_a_method():
    entries = [
        {"name": "rsgf", "problem": {"dim": [dim]}, "mu": 0.1 * dim, **options}
        for dim in (1, 2)
        for options in ({"q": [2]}, {"differences": ["central"]})
    ]
    run("s", method=entries, alpha=0.01)
    assert len(compared().ranks) == 2


@pytest.mark.usefixtures("without_workers")
def test_the_profiles_of_a_noisy_objective_start_from_a_mean_and_follow_the_trend():
    class Descend(NamedTuple):
        def step(self, oracle, x, state, at):
            return x - 0.01 if oracle.value(x, at.batch) and at.t <= 100 else x

    problem = {"target": lambda x: x[0] + 0.1 * np.random.normal(), "dim": 1, "x0": 1}
    zorun.run({"problem": problem, "method": Descend, "alpha": 1, "seeds": 20, "budget": {"queries": 200}}, plot=False)
    # In truth every run falls from 1 to 0, and is half-way after 50 queries. Its first value below 0.5 comes at 42.
    solved = zorun.compare("results", tolerance=0.5, write=False).solved
    assert solved.queries.notna().all()
    assert solved.queries.mean() == pytest.approx(50, abs=4)
    assert zorun.compare("results", tolerance=0.01, write=False).solved.queries.isna().all()
