from pathlib import Path

import numpy as np
import pytest

import zorun
from tests.helpers import command, hand_made, spec_file, tiny
from zorun.report.files import figures_of, render

NASTY = r"_cost in $ \frac{ & $5 <b>"


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_curve_is_the_mean_with_a_band_of_half_a_sigma_at_the_best_alpha():
    (axes,) = figures_of(hand_made({("A", 1): [2, 6], ("A", 0.1): [8, 9]}))["figure"].axes
    corners = axes.collections[0].get_paths()[0].vertices
    assert axes.lines[0].get_ydata().tolist() == [10, 8.5, 7, 5.5, 4]
    assert set(corners[corners[:, 0] == 4, 1]) == {3, 5}
    assert legend(axes) == ["A, τ = 1, α = 1"]


@pytest.mark.parametrize(
    "settings", [{}, {"yscale": "log", "xscale": "log"}, {"x": "alpha", "yscale": "log"}, {"x": "label"}]
)
def test_awkward_logs_are_drawn(settings):
    runs = {
        ("dead", 1): [None, None],
        ("one", 1): [3],
        ("below", 1): [0, -1],
        ("uneven", 1): [1, None],
        (NASTY, 1): [1, 2],
    }
    figure = figures_of(hand_made(runs, title=NASTY), settings)["figure"]
    assert render(figure, "png").startswith(b"\x89PNG")
    assert render(figure, "pdf").startswith(b"%PDF")
    assert legend(figure.axes[0])[::2] == [
        "dead, τ = 1, α = 1 (2/2 diverged)",
        "below, τ = 1, α = 1",
        f"{NASTY}, τ = 1, α = 1",
    ]
    assert figure.get_suptitle() == NASTY


def test_a_log_axis_with_no_positive_value_becomes_linear(caplog):
    results = hand_made({("A", 1): [1]})
    results.log["objective"] *= -1
    assert figures_of(results, {"yscale": "log"})["figure"].axes[0].get_yscale() == "linear"
    assert "no positive value" in caplog.text


def test_panels_by_setting_and_metric():
    log = zorun.run(tiny(method=["mistp", "sgd"], tau=[2, 8], alpha=0.01), plot=False)
    (figure,) = zorun.plot(log, split="tau", y=["objective", "batch_objective"], x="seconds")
    assert [axes.get_title() for axes in figure.axes] == ["τ = 2", "τ = 2", "τ = 8", "τ = 8"]
    assert legend(figure.axes[3]) == ["MiSTP, τ = 8, α = 0.01", "SGD, τ = 8, α = 0.01"]
    assert figure.get_suptitle().endswith("(n = 40, d = 4)")


def test_final_values_against_a_swept_setting():
    log = zorun.run(tiny(problem={"name": "ridge", "l2": [1, 0.1, 10]}), plot=False)
    (axes,) = zorun.plot(log.sample(frac=1, random_state=0), x="l2")[0].axes
    assert legend(axes) == ["MiSTP, τ = 5, α = 0.1"]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), log[log.epoch == 3].groupby("l2").objective.mean())


def test_a_reduced_figure_says_so():
    zorun.run(spec_file(profiles={"quick": {"seeds": 1, "budget": {"epochs": 2}}}), profile="quick", plot=False)
    assert zorun.plot("results/spec-quick")[0].get_supxlabel() == "Reduced scale: 1 of 2 seeds, 2 of 3 epochs"


def test_plot_needs_only_the_logs_and_passes_over_stray_files():
    zorun.run(spec_file(), plot=False)
    Path("spec.yaml").unlink()
    Path("results/spec/runs").rename("results/stray")
    Path("results/notes.txt").write_text("mine")
    command("plot", "results", "--x", "queries", "--metric", "gap", "--logy", "--format", "svg", "--name", "gap")
    assert "function queries" in Path("results/spec/gap.svg").read_text()
    assert "did you mean 'gap'" in command("plot", "--y", "gapp", status=2).stderr


def test_a_setting_that_has_no_place_on_the_axis_is_still_drawn():
    log = zorun.run(tiny(method="sgd", problem={"name": "ridge", "radius": ["none", 1, 10]}), plot=False)
    (axes,) = zorun.plot(log, x="radius", xscale="log")[0].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1", "10", "none"]
    assert np.isfinite(axes.lines[0].get_xydata()).sum() == 6
