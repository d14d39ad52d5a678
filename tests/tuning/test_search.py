import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zorun
from tests.helpers import CLASSES, command, spec_file, tiny, write
from zorun.runner.dry_run import seconds_per_run
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.spec.search import Search
from zorun.stats.ranking import ranking
from zorun.store.results import read_results
from zorun.tuning.api import grid_search
from zorun.tuning.options import values_beyond
from zorun.tuning.search import on_first_grid, tuning_seeds


def search(path):
    return grid_search(path, plot=False).query("best")


@pytest.fixture
def parabola():
    """f = (0.1x − 1)²/2 in one dimension, on which one step of GD with α = 100 is exact."""
    Path("in").mkdir()
    Path("in/one.csv").write_text("0.1,1\n")
    return {
        "dataset": {"path": "one.csv"},
        "problem": {"name": "ridge", "l2": 0},
        "method": "gd",
        "tau": 1,
        "budget": {"iterations": 1},
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "alpha", "edge"),
    [
        ({}, 100, ""),
        ({"extend": 0}, 1, "upper"),
        ({"extend": 1}, 10, "upper"),
        ({"grid": [1e5, 1e4]}, 100, ""),
        ({"grid": [30], "refine": False}, 30, ""),
        ({"grid": [30]}, 94.8, ""),
        ({"grid": [30, 300], "extend": 0, "refine": True}, 94.8, ""),
    ],
)
def test_the_grid_extends_until_the_winner_is_inside(parabola, settings, alpha, edge, caplog):
    best = search(spec_file("in/spec.yaml", **parabola, search=settings)).iloc[0]
    assert (best.alpha, best.note) == (alpha, "α at the edge" if edge else "")
    assert ("at the edge of the grid" in caplog.text) == bool(edge)


@pytest.mark.slow
def test_the_command_writes_a_spec_that_runs_as_it_is(parabola):
    spec = spec_file(
        "in/spec.yaml", **{**parabola, "method": {"name": "gd", "label": "1e3", "problem": {"l1": [0, 1e-9]}}}
    )
    before = spec.read_bytes()
    done = command("grid-search", spec, "--verbose")
    assert "the grid extends to 1000" in done.stderr
    assert "runner-up" in done.stdout
    best = pd.read_csv("results/spec/search/best.csv")
    assert list(best.columns) == ["label", "method", "tau", "alpha", "score"]
    log = zorun.run("results/spec/search/tuned.yaml", plot=False)
    assert list(log.label.unique()) == list(best.label) == ["1e3, l1 = 0", "1e3, l1 = 1e-09"]
    assert set(log.alpha) == {100}
    assert spec.read_bytes() == before
    assert Path("results/spec/search/scores.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "scoring", [{}, {"criterion": "best"}, {"criterion": "area"}, {"metric": "gap"}, {"metric": "gap", "target": 10}]
)
def test_a_search_scores_its_candidates_as_a_run_scores_its_list_of_alphas(scoring):
    methods = ["mistp", {"name": "scipy", "solver": "Powell"}]
    problem = {"name": "function", "f": "sphere", "dim": 2}
    spec = tiny(dataset=None, tau=1, problem=problem, method=methods, alpha=[1, 0.1], budget={"queries": 600})
    found = grid_search({**spec, "search": {**scoring, "seeds": [5, 6], "extend": 0}}, plot=False)
    zorun.run({**spec, "seeds": [5, 6], "search": scoring}, name="run", plot=False)
    expected = ranking(read_results(Path("results/run")))
    assert found.alpha.fillna(0).tolist() == expected.alpha.tolist()
    assert found.score.tolist() == pytest.approx(expected.score.tolist(), rel=1e-12)
    assert (found.best.tolist(), found.place.tolist()) == ([True, False, True], [1, 2, 1])


@pytest.mark.slow
def test_python_gets_every_candidate_and_the_files_have_the_best():
    spec = spec_file(method=["mistp", "rsgf"], search={"grid": [1, 0.1], "extend": 0})
    found = grid_search(spec, out="elsewhere", overrides={"search.over.mu": [0.1, 0.01]}, plot=False)
    assert (found.best.dtype, found.mu.dtype) == (bool, float)
    assert found.groupby("label").size().to_dict() == {"MiSTP": 2, "RSGF": 4}
    best = pd.read_csv("elsewhere/spec/search/best.csv")
    pd.testing.assert_frame_equal(found.loc[found.best, best.columns].reset_index(drop=True), best, check_dtype=False)


def test_tuning_seeds_are_apart_from_the_reported_ones():
    assert tuning_seeds(load_spec(spec_file(seeds=[0, 1001], search={"seeds": 3}))) == [1000, 1002, 1003]
    with pytest.raises(zorun.InputError, match="seed 1 is also one that the figure reports"):
        tuning_seeds(load_spec(spec_file(search={"seeds": [1, 5]})))


@pytest.mark.slow
def test_with_no_argument_it_takes_every_spec_and_names_those_left_out():
    spec_file("experiments/cheap.yaml", budget={"epochs": 1e9}, profiles={"quick": {"budget": {"epochs": 2}}})
    spec_file("experiments/costly.yaml", budget={"epochs": 1e9})
    spec_file("experiments/absent.yaml", dataset="ijcnn1")
    messages = command("grid-search", "--no-plot", env={"ZORUN_DATA": "data", "ZORUN_MIRROR": "empty"}).stderr
    assert "costly was left out: it would cost" in messages
    assert "absent was left out: cannot get ijcnn1.bz2" in messages
    assert [str(path) for path in Path("results").glob("*/search/best.csv")] == ["results/cheap-quick/search/best.csv"]


@pytest.mark.slow
def test_run_warns_of_a_best_alpha_at_an_edge(parabola, caplog):
    zorun.run(spec_file("in/spec.yaml", **parabola, alpha=[10, 100, 1000]), plot=False)
    assert "edge" not in caplog.text
    zorun.run(spec_file("in/spec.yaml", **parabola, alpha=[1, 10]), plot=False)
    assert "the best α, 10, is at the upper edge" in caplog.text


@pytest.mark.slow
def test_rsgf_has_a_better_alpha_above_1_on_a1a(real_data):
    spec = {"dataset": "a1a", "problem": "logistic", "method": "rsgf", "tau": 100, "budget": {"queries": 5e6}}
    assert search({**spec, "checkpoints": 1, "search": {"refine": False}}).alpha.item() == 10


@pytest.mark.slow
def test_entries_that_differ_only_in_alpha_are_one_curve():
    assert search(spec_file(method=[{"name": "mistp", "alpha": 1e-4}, "mistp"])).label.tolist() == ["MiSTP"]
    assert zorun.run("results/spec/search/tuned.yaml", plot=False).label.nunique() == 1


OPTIONS = """
from pathlib import Path
from typing import NamedTuple

class Mine(NamedTuple):
    model: str = ""
    path: str = ""
    note: str = ""
    table: Path | None = None
    usual: Path = Path("usual.txt")

    def step(self, oracle, x, state, at):
        return x * (1 - at.alpha)

def loss(x):
    return x @ x
"""


@pytest.mark.slow
@pytest.mark.parametrize("text", ["linear", "a.py:b", "1e3", "007", "089", "1_000", "tRUE", "Null", ".Inf", ""])
@pytest.mark.usefixtures("without_workers")
def test_a_tuned_spec_finds_files_and_code_and_keeps_text(text):
    Path("in").mkdir()
    Path("in/mine.py").write_text(OPTIONS)
    texts = {"model": text, "path": text, "note": text}
    method = {"target": "mine.py:Mine", "label": text or "x", "table": ["t.txt"], **texts}
    problem = [{"target": "mine.py:loss", "dim": 2}]
    source = tiny(dataset=None, problem=problem, method=method, tau=None, search={"grid": [0.5], "extend": 0})
    Path("in/spec.yaml").write_text(json.dumps(source))
    search("in/spec.yaml")
    (curve,) = expand(load_spec("results/spec/search/tuned.yaml"))
    options = curve.first.method.options
    assert {key: options[key] for key in texts} == texts
    assert [options[key].resolve() for key in ("table", "usual")] == [
        Path.cwd() / "in/t.txt",
        Path.cwd() / "in/usual.txt",
    ]
    assert curve.label.startswith(f"{text or 'x'}, ")


@pytest.mark.slow
def test_a_tuned_spec_can_be_tuned_again_after_the_project_has_moved(parabola):
    search(spec_file("in/spec.yaml", **parabola))
    Path("moved").mkdir()
    for folder in ("in", "results"):
        Path(folder).rename(f"moved/{folder}")
    assert search("moved/results/spec/search/tuned.yaml").alpha.item() == 100
    tuned = load_spec("results/tuned/search/tuned.yaml").schema
    assert (tuned.paths_from, tuned.dataset) == ("../../../moved/in", {"path": "one.csv"})


@pytest.mark.slow
def test_a_metric_that_one_curve_lacks_is_refused_by_the_search_and_named_by_the_run(caplog):
    problems = ["logistic", {"name": "mlp", "hidden": [2]}]
    spec = spec_file(dataset=CLASSES, problem=problems, alpha=[0.1, 1], search={"metric": "gap", "seeds": 1})
    with pytest.raises(zorun.InputError, match=r"search.metric: .*mlp.* has no gap"):
        search(spec)
    zorun.run(spec, plot=False)
    assert caplog.text.count("so the final objective decides") == 1


# One step goes to a point whose f is the squared distance of the settings from their best, in decades.
LANDSCAPE = """
import math
from typing import Annotated, NamedTuple

from annotated_types import Le

class Toy(NamedTuple):
    gain: float = 1.0
    depth: Annotated[int, Le(8)] = 8
    kind: str = "good"
    best: float = 0.03

    def step(self, oracle, x, state, at):
        misses = [math.log10(at.alpha * self.gain / self.best), math.log10(self.gain / 1000), 1 / self.depth]
        return 0 * x + math.hypot(*misses, self.kind != "good") + 1e-3 * at.rng.random()

def loss(x, scale=1.0, shift=0.0):
    return scale * (x[0] - shift) ** 2
"""


def toy_spec(search, problem=(), method=(), **others):
    write("toy.py", LANDSCAPE)
    problem = {"target": "toy.py:loss", "dim": 1, **dict(problem)}
    method = [{"target": "toy.py:Toy", **dict(method)}, *others.pop("rivals", ())]
    budget = {"iterations": 1}
    return spec_file(dataset=None, tau=1, problem=problem, method=method, budget=budget, search=search, **others)


@pytest.mark.slow
def test_options_are_tuned_with_alpha_and_extended_or_flagged():
    over = {"gain": [1, 10], "depth": [2, 4], "kind": ["bad", "good"]}
    spec = toy_spec({"over": over}, method={"gain": [3, 4]}, rivals=[{"name": "scipy"}])
    done = command("grid-search", spec, "--run", "--no-plot", "--jobs", 1)
    toy, scipy = pd.read_csv("results/spec/search/best.csv").to_dict("records")
    assert (toy["label"], toy["gain"], toy["depth"], toy["kind"]) == ("Toy", 1000, 8, "good")
    assert 3e-5 / 1.25 < toy["alpha"] < 3e-5 * 1.25
    assert np.isnan([scipy["alpha"], scipy["gain"]]).all()
    assert "the best depth, 8, is at the edge of its values, and its range allows no more" in done.stderr
    assert "the best gain" not in done.stderr
    effort = pd.read_csv("results/spec/search/effort.csv").set_index("label")
    assert effort.runs.sum() == len(list(Path("results/spec/runs").glob("*.run")))
    assert effort.dropped["Toy"] > effort.candidates["Toy"] / 2
    log = zorun.load("results/spec-tuned")
    assert log[log.label == "Toy"].objective.iloc[-1] == pytest.approx(toy["score"], abs=1e-3)
    assert set(log.seed) == {0, 1}


@pytest.mark.slow
def test_tau_is_tuned_up_to_n_and_the_papers_protocol_keeps_to_its_grid(caplog):
    spec = tiny(method=["sgd", "gd"], tau=[1, 2], alpha={1: 1, 2: 1, "n": 1}, budget={"iterations": 30})
    best = search({**spec, "search": {"over": {"tau": [2, 8]}}})
    assert (best.label.tolist(), best.tau.tolist()) == (["SGD", "GD"], [40, 40])
    assert caplog.text.count("a budget of iterations lets a larger τ spend more") == 1
    grid_search(tiny(search={"extend": 0}), name="paper", plot=False)
    effort = pd.read_csv("results/paper/search/effort.csv")
    assert effort[["candidates", "dropped", "runs"]].values.tolist() == [[6, 0, 30]]


@pytest.mark.slow
@pytest.mark.usefixtures("without_workers")
def test_a_search_reuses_the_runs_of_users_code_that_a_forced_one_renewed():
    spec = toy_spec({"over": {"gain": [100, 300]}, "seeds": 1, "extend": 1, "refine": False})
    stored = []
    for force in (False, True, False):
        grid_search(spec, plot=False, force=force, jobs=1)
        stored.append(len(list(Path("results/spec/runs").glob("*.run"))))
    assert stored == [stored[0], 2 * stored[0], 2 * stored[0]]


@pytest.mark.slow
@pytest.mark.usefixtures("without_workers")
def test_a_shared_setting_serves_the_whole_suite_whatever_its_scales():
    # The huge problem wants a larger miss, and is outvoted.
    args = [{"scale": 1}, {"scale": 1e-6}, {"scale": 1e9, "shift": 2}]
    changes = {"problem": {"args": args}, "method": {"gain": 1000, "best": 10}}
    assert search(toy_spec({"shared": True}, **changes)).alpha.tolist() == [0.01] * 3
    assert search(toy_spec({}, **changes)).alpha.nunique() == 2


@pytest.mark.parametrize(
    ("over", "fault"),
    [
        ({"direction": ["sphere"]}, r"search.over.direction: no method has this option.*did you mean 'directions'"),
        ({"directions": ["sphere", "cube"]}, r"spec.yaml:\d+: search.over.directions: unknown value 'cube'"),
        ({"alpha": [1]}, "search.grid"),
        ({"tau": [0]}, "search.over.tau: must be"),
        ({"tau": []}, "the list is empty"),
    ],
)
def test_a_faulty_search_is_refused_before_it_starts(over, fault):
    with pytest.raises(zorun.InputError, match=fault):
        search(spec_file(search={"over": over}))
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("numbers", "following"),
    [
        ([1e-2, 1e-4], [1e-6]),
        ([0.5, 0.9, 0.99], [0.999]),
        ([0.01, 0.1], [1, 0.182]),
        ([5, 0], []),
        ([3, 2], [1, 1]),
        ([4177, 10], [1, 9]),
    ],
)
def test_what_lies_beyond_an_edge(numbers, following):
    assert list(values_beyond(numbers)) == following


def test_the_budget_for_tuning_tau_gets_no_warning_from_an_estimate_of_the_cost(caplog):
    spec = load_spec(tiny(budget={"iterations": 1}, search={"over": {"tau": [2, 4]}}))
    on_first_grid(spec, expand(spec))
    assert not caplog.messages


def test_a_dry_run_counts_the_first_grid_and_a_run_that_cannot_pay_for_a_step_as_short(monkeypatch):
    spec = load_spec(tiny(budget={"queries": 100}, search={"over": {"tau": [5, "n"]}}))
    curves = on_first_grid(spec, expand(spec))
    assert [(curve.first.tau, len(curve.setups)) for curve in curves] == [(5, 6), (40, 6)]
    ticks = itertools.count()
    monkeypatch.setattr("time.perf_counter", lambda: next(ticks))
    # Each reading of this clock takes a second. Scaled by the budget, the run's few would be hundreds more.
    assert seconds_per_run(curves[1].first) < len(curves[1].first.checkpoint_positions) + 20


def test_a_search_past_the_limit_of_runs_is_refused_at_once():
    over = {"q": list(range(1, 201)), "mu": list(range(1, 201))}
    with pytest.raises(zorun.InputError, match=r"search: the sweep has 1,200,000 runs or more, and the limit"):
        grid_search(tiny(method="rsgf", search={"over": over}))


@pytest.mark.slow
def test_a_tuned_spec_keeps_its_args_and_the_search_says_what_it_seeks():
    write("sim.py", "def loss(x, **args): return x @ x\ndef metrics(x): return dict(Dev_Accuracy=-x @ x)")
    args = {"Cap": np.inf, "cap": -np.inf, "Sizes": [np.inf, "Text"]}
    problem = {"target": "sim.py:loss", "metrics": "sim.py:metrics", "dim": 2, "args": args}
    path = spec_file(dataset=None, tau=1, problem=problem, search={"metric": "dev_accuracy", "extend": 0})
    assert "highest final dev_accuracy" in command("grid-search", path, "--no-plot").stdout
    assert load_spec("results/spec/search/tuned.yaml").schema.problem["args"] == args


@pytest.mark.parametrize(("keys", "scores"), [({"criterion": "best"}, [1, 2]), ({"target": 2.5}, [1, 4])])
def test_one_lucky_value_of_a_noisy_objective_decides_no_score(keys, scores):
    values, spent = np.array([9.0, 1, 8, 7, 2]), np.arange(5.0)
    assert [Search(**keys).score(values, 1, spent, 4, is_noisy) for is_noisy in (False, True)] == scores
