"""The shipped experiments against the published values, and against an independent trial implementation."""

from dataclasses import replace
from pathlib import Path

import pytest

import zorun
from tests.helpers import ROOT, finished, table_of, tiny
from zorun.claims.judge import judge
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.spec.shipped import shipped_folder, specs_in
from zorun.stats.curves import last_rows
from zorun.store.results import read_results
from zorun.theory.cases import cases

# How many published curves each figure has, and the τ of those that docs/reproduction.md lists as missed.
FIGURES = {
    "ridge_abalone": (6, {1}),
    "ridge_splice": (6, {1}),
    "logistic_a1a": (6, {1605, 1000, 100, 10}),
    "logistic_australian": (5, set()),
    "zo_ridge_splice": (8, set()),
    "zo_logistic_a1a": (8, set()),
}


def finals(name, metric, **overrides):
    log = zorun.run(name, overrides={"checkpoints": 1, **overrides}, plot=False)
    return last_rows(log).groupby("label", sort=False)[metric].mean()


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_the_mistp_figures_agree_with_the_published_curves(name, request):
    if name != "ridge_abalone":
        request.getfixturevalue("real_data")
    zorun.run(
        ROOT / f"experiments/{name}.yaml", overrides={"seeds": 10 if name == "zo_logistic_a1a" else 30}, plot=False
    )
    curves = [each for each in judge(read_results(Path("results", name))) if each.claim.kind == "curve"]
    misses = [each for each in curves if each.verdict in ("not reproduced", "not run")]
    count, doubtful = FIGURES[name]
    assert len(curves) == count
    assert {each.published_points[0].curve.setting("tau") for each in misses} <= doubtful, [
        each.reason for each in misses
    ]


def test_every_shipped_claim_names_its_origin_and_each_figure_has_its_place():
    specs = [load_spec(path) for path in specs_in(shipped_folder()).values()]
    assert len({spec.schema.gallery.order for spec in specs}) == len(specs)
    for claim in (claim for spec in specs for claim in spec.claims):
        assert "origin" in claim.model_fields_set
        assert (claim.origin == "ours") == (claim.source == "zorun")


@pytest.mark.slow
def test_the_spec_of_the_theorems_has_their_step_sizes_and_iterations():
    spec = load_spec("mistp_theorems")
    for curve, epsilon, theorem in zip(expand(spec), (1, 10, 10), ("nonconvex", "nonconvex", "convex"), strict=True):
        (case,) = cases(spec, [curve], epsilon)
        row = getattr(case.bounds, theorem).table.iloc[0]
        assert curve.first.alpha == pytest.approx(row["alpha"], rel=1e-3)
        assert row["iterations"] <= curve.first.total <= 1.001 * row["iterations"]


def test_importance_sampling_depends_on_the_ratio_by_an_identity():
    """Its effective variance is 2·L_mean·f, whatever the labels. Only f is tamed by a label that follows its row."""
    data = {"name": "synthetic", "ratio": [3.7, 83.9], "relabel": [False, True]}
    spec = load_spec(tiny(dataset=data, problem={"name": "ridge", "l2": 0}, method="sgd", sampling="importance", tau=1))
    optima = {}
    for curve in expand(spec):
        setup, last = curve.first, table_of(finished(replace(curve.first, alpha=1e-3))).iloc[-1]
        assert last.effective_variance == pytest.approx(2 * setup.problem.smoothness.mean() * last.objective)
        optima[curve.columns["ratio"], curve.columns["relabel"]] = setup.problem.optimum()
    assert optima[83.9, True] < 1 < 10 < optima[83.9, False]


@pytest.mark.slow
def test_gd_gives_the_seven_published_test_errors(real_data):
    assert finals("svm_gd_lambda", "test_error").tolist() == [0.0100, 0.0090, 0.0118, 0.0155, 0.0199, 0.0236, 0.0371]


@pytest.mark.slow
def test_the_stochastic_svm_methods_lie_near_the_trial_values(real_data):
    assert finals("svm_ftrl", "test_error", seeds=5).tolist() == pytest.approx(
        [0.0207, 0.0154, 0.0121, 0.0100], rel=0.15
    )
    only_svrg = {"name": "svrg", "inner": 140, "alpha": 0.01, "average": False, "budget": {"iterations": 9800}}
    assert finals("svm_svrg", "test_error", seeds=3, method=only_svrg).item() == pytest.approx(0.0085, rel=0.15)


@pytest.mark.slow
def test_the_samplers_on_w8a_rank_as_in_the_trial(real_data):
    uniform, importance, bandit, tuned = finals("bandit_w8a", "gap", seeds=4, method={"name": "saga", "alpha": 1})
    assert [uniform, importance, bandit] == pytest.approx([3.0e-2, 7.1e-2, 8.1e-3], rel=0.5)
    assert tuned < 1e-8
