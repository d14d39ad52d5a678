"""One's own function: its arguments, its box, its metrics and its expensive calls."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zorun
from tests.helpers import (
    command,
    doc_examples,
    finished,
    finished_with_pauses,
    own_objective,
    setup_of,
    spec_file,
    table_of,
    write,
)
from zorun.engine.assembly import starting_point
from zorun.report.files import write_report
from zorun.store.results import read_results

ZEROTH_ORDER = ["mistp", "rsgf", "zo-cd", "zo-svrg"]


class Watched:
    def __init__(self):
        self.points, self.values = [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(float((x - 3) @ (x - 3)))
        return self.values[-1]


def watched_run(method="mistp", queries=100, checkpoints=None, seed=0, **options):
    function = Watched()
    spec = {**own_objective(function, **options), "method": method, "budget": {"queries": queries}}
    return function, finished(setup_of(**spec, checkpoints=checkpoints), seed)


@pytest.mark.parametrize("method", ZEROTH_ORDER)
def test_no_call_and_no_point_leaves_the_box(method):
    function, run = watched_run(method, 600, lower=[-1, None], upper=[1, 0.5])
    assert (np.array([*function.points, run.point]) <= [1, 0.5]).all()
    assert min(function.values) == 2**2 + 2.5**2


def test_a_random_start_is_spread_inside_the_box():
    setup = setup_of(**{**own_objective(np.sum, lower=[10, 5], upper=[20, None]), "x0": None})
    starts = np.array([starting_point(setup, seed) for seed in range(20)])
    assert (starts > [10, 5]).all()
    assert (starts[:, 0] < 20).all()
    assert len(np.unique(starts)) == 40


@pytest.mark.parametrize("noisy", [None, False, True])
@pytest.mark.parametrize("method", ZEROTH_ORDER)
def test_every_call_is_a_query_or_is_reported(method, noisy):
    function, run = watched_run(method, noisy=noisy)
    last = table_of(run).iloc[-1]
    assert len(function.values) == run.state.oracle.meter.spent[0] + run.state.oracle.log_calls[0]
    assert (
        run.state.oracle.log_calls[0] <= last["log_calls"] <= (len(table_of(run)) if noisy or method == "zo-cd" else 1)
    )
    assert last["objective"] == (run.point - 3) @ (run.point - 3)


@pytest.mark.parametrize("noisy", [None, False])
def test_pauses_repeat_no_call(noisy):
    whole, run = watched_run(noisy=noisy)
    function = Watched()
    setup = setup_of(**{**own_objective(function, noisy=noisy), "budget": {"queries": 100}})
    assert table_of(finished_with_pauses(setup)[0]).equals(table_of(run))
    assert function.values == whole.values


def test_the_log_of_a_noisy_function_does_not_take_the_luckiest_value():
    rng = np.random.default_rng(0)
    spec = {**own_objective(lambda x: rng.standard_normal()), "budget": {"iterations": 200}}
    assert abs(table_of(finished(setup_of(**spec)))["objective"].mean()) < 0.25


def test_best_and_its_history_follow_the_raw_calls():
    function, run = watched_run(queries=3000, checkpoints=3, noisy=False, noise=0.01)
    table, least = table_of(run), np.minimum.accumulate(function.values)
    assert table["best"].tolist()[1:] == least[table["queries"].astype(int)[1:] - 1].tolist()
    queries, best = run.trace().improvements.T
    for level in np.unique(least)[:-1]:
        assert queries[np.argmax(best <= level)] == pytest.approx(np.argmax(least <= level) + 1, rel=0.005)


@pytest.mark.slow
def test_args_keep_their_case_and_their_type():
    def loss(x, T, t, A):
        return float(T - t + A.T[0, 1])

    args = {"T": 5, "t": 1, "A": np.array([[0, 0], [2, 0]])}
    assert table_of(finished(setup_of(**own_objective(loss, args=args))))["objective"][0] == 6
    write("sim.py", "def loss(x, Load, label):\n    return Load * label\n")
    spec = spec_file(**own_objective(args=[{"Load": 2, "label": 3}, {"load": 1, "label": 3}]))
    log = zorun.run(spec, plot=False, jobs=1).drop_duplicates("label")
    assert log.objective.tolist() == [6, 3]
    assert log.label[0] == "MiSTP, args = {Load: 2; label: 3}"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": 1}, r"spec: x0: the start: coordinate 1 is 0, outside the box \[1, inf\]"),
        ({"x0": [1, 9], "upper": 2}, "problem.x0: coordinate 2 is 9"),
        ({"lower": [0, 0, 0]}, "problem.lower: it has 3 numbers, but the problem has d = 2"),
        ({"lower": 1, "upper": [2, 0]}, "coordinate 2 has no room"),
        ({"args": {"laod": 1}}, r"problem.args: <lambda> takes other arguments"),
        ({"metrics": lambda x: {"size": "big"}}, "problem.metrics: .* for 'size', must return one number"),
        ({"metrics": lambda x: {"size": x}}, "an array of shape"),
        ({"metrics": lambda x: {"Gap": 1}}, "'Gap', which is reserved"),
        ({"metrics": lambda x: 1.0}, "must return a dict"),
        ({"metrics": lambda x: 1 / 0}, "ZeroDivisionError"),
        ({"metrics": lambda x: {"size": 1}, "maximise": "sise"}, "did you mean 'size'"),
    ],
)
def test_bad_input_is_named_before_the_sweep(options, message):
    with pytest.raises(zorun.InputError, match=message):
        setup_of(**own_objective(lambda x: 0.0, **options))


def test_a_metric_that_comes_late_or_goes_is_nan_elsewhere():
    spec = own_objective(lambda x: float(x.sum()), metrics=lambda x: {"late": 2} if x.any() else {"early": 1})
    table = table_of(finished(setup_of(**spec)))
    assert table[["early", "late"]].fillna(0).to_numpy().tolist() == [[1, 0], [0, 2], [0, 2]]


@pytest.mark.slow
def test_an_optimum_that_is_too_high_draws_a_warning(caplog):
    zorun.run(own_objective(np.sum, optimum=0), plot=False)
    assert "falls below the optimum" in caplog.text


@pytest.mark.slow
def test_the_docs_objective():
    log = zorun.run({**doc_examples("own-problems.md")[0], "seeds": 1})
    assert log[["gap", "largest"]].iloc[0].tolist() == [3 * 5 * 0.25, 0.5]


@pytest.mark.slow
def test_the_docs_metrics_of_a_built_in_problem():
    (spec,) = [each for each in doc_examples("own-problems.md") if "mine.py" in str(each)]
    non_zeros = zorun.run({**spec, "seeds": 1})["non_zeros"]
    assert non_zeros.iloc[0] == 8 > non_zeros.iloc[-1]


@pytest.mark.slow
def test_a_problem_and_a_loss_from_outside_go_through_run_tune_plot_and_report():
    *_, huber, bowl, _ = doc_examples("own-problems.md")
    claim = {"says": "it settles", "test": "beats", "metric": "settled", "curve": {"size": 3}, "than": {"size": 60}}
    bowl["problem"]["size"] = [3, 60]
    specs = [
        spec_file("bowl.yaml", **bowl, dataset=None, tau=1, alpha=0.3, claims=[claim], seeds=4),
        spec_file("huber.yaml", **{**huber, "method": "mistp", "budget": {"epochs": 1}}, plot={"y": "gap"}),
    ]
    command("grid-search", *specs, "--no-plot")
    best = pd.read_csv("results/bowl/search/best.csv")
    assert best.score[0] == 1
    command("run", *specs, "results/huber/search/tuned.yaml", "--no-plot")
    assert zorun.plot("results/bowl")[0].axes[0].get_ylabel() == "share of settled coordinates"
    assert (read_results(Path("results/tuned")).log.gap > 0).all()
    report = write_report(Path("results"))
    assert [each.verdict for each in report.sections[0].judgements] == ["reproduced"]
    assert Path("results/index.html").read_text().count("data:image/png") == 3
