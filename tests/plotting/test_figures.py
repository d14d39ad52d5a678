import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zorun
from tests.helpers import command, hand_made, spec_file, tiny, write
from zorun.plotting.curve_styles import METHOD_STYLES, styles_by_curve, styles_by_method
from zorun.plotting.files import draw_figures, render

NASTY = r"_cost in $ \frac{ & $5 <b>"


def legend(axes):
    (only,) = [*axes.figure.legends, *filter(None, (each.get_legend() for each in axes.figure.axes))]
    return [text.get_text() for text in only.get_texts()]


def line_styles(axes):
    return {line.get_label(): (line.get_color(), line.get_marker(), line._unscaled_dash_pattern) for line in axes.lines}


def test_a_curve_is_the_mean_with_a_band_of_half_a_sigma_at_the_best_alpha():
    (axes,) = draw_figures(hand_made({("A", 1): [2, 6], ("A", 0.1): [8, 9]}))["figure"].axes
    corners = axes.collections[0].get_paths()[0].vertices
    assert axes.lines[0].get_ydata().tolist() == [10, 8.5, 7, 5.5, 4]
    assert set(corners[corners[:, 0] == 4, 1]) == {3, 5}
    assert (legend(axes), axes.figure.get_suptitle()) == (["A"], "made (τ = 1, α = 1)")
    assert axes.get_legend().get_title().get_text() == "mean ± σ/2 of 2 seeds"


@pytest.mark.slow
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
    figure = draw_figures(hand_made(runs, title=NASTY), settings)["figure"]
    assert render(figure, "png").startswith(b"\x89PNG")
    assert render(figure, "pdf").startswith(b"%PDF")
    expected = ["dead (2/2 diverged)", "below", NASTY]
    assert settings.get("x") == "label" or legend(figure.axes[0])[::2] == expected
    assert figure.get_suptitle().startswith(NASTY)


def test_a_log_axis_with_no_positive_value_becomes_linear(caplog):
    results = hand_made({("A", 1): [1]})
    results.log["objective"] *= -1
    assert draw_figures(results, {"yscale": "log"})["figure"].axes[0].get_yscale() == "linear"
    assert "no positive value" in caplog.text


def test_panels_by_setting_and_metric():
    log = zorun.run(tiny(method=["mistp", "sgd"], tau=[2, 8], alpha=0.01), plot=False)
    (figure,) = zorun.plot(log, split="tau", y=["objective", "batch_objective"], x="seconds")
    assert [axes.get_title() for axes in figure.axes] == ["τ = 2", "τ = 2", "τ = 8", "τ = 8"]
    assert legend(figure.axes[3]) == ["MiSTP", "SGD"]
    assert figure.get_suptitle().endswith("(α = 0.01, n = 40, d = 4)")


def test_final_values_against_a_swept_setting():
    log = zorun.run(tiny(problem={"name": "ridge", "l2": [1, 0.1, 10]}), plot=False)
    (axes,) = zorun.plot(log.sample(frac=1, random_state=0), x="l2")[0].axes
    assert legend(axes) == ["MiSTP"]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), log[log.epoch == 3].groupby("l2").objective.mean())


def test_a_reduced_figure_says_so():
    zorun.run(spec_file(profiles={"quick": {"seeds": 1, "budget": {"epochs": 2}}}), profile="quick", plot=False)
    assert zorun.plot("results/spec-quick")[0].get_supxlabel() == "Reduced scale: 1 of 2 seeds, 2 of 3 epochs"


@pytest.mark.slow
def test_plot_needs_only_the_logs_and_passes_over_stray_files():
    zorun.run(spec_file(), plot=False)
    Path("spec.yaml").unlink()
    Path("results/spec/runs").rename("results/stray")
    Path("results/notes.txt").write_text("mine")
    command("plot", "results", "--x", "queries", "--y", "gap", "--logy", "--format", "svg", "--name", "gap")
    assert "function queries" in Path("results/spec/gap.svg").read_text()
    assert "did you mean 'gap'" in command("plot", "--y", "gapp", status=2).stderr


def test_a_setting_that_has_no_place_on_the_axis_is_still_drawn():
    log = zorun.run(tiny(method="sgd", problem={"name": "ridge", "radius": ["none", 1, 10]}), plot=False)
    (axes,) = zorun.plot(log, x="radius", xscale="log")[0].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1", "10", "none"]
    assert np.isfinite(axes.lines[0].get_xydata()).sum() == 6


def test_a_method_has_the_same_style_in_every_panel_and_figure():
    def figure(methods, **settings):
        return draw_figures(hand_made({(method, 1): [1, 2] for method in methods}), settings)["figure"]

    first = line_styles(figure(["MiSTP", "RSGF", "Own"]).axes[0])
    second = line_styles(figure(["Own", "SGD", "MiSTP"]).axes[0])
    assert (first["MiSTP"], first["Own"][0]) == (second["MiSTP"], second["Own"][0])
    assert len({colour for colour, _, _ in first.values()}) == 3
    panels = figure(["RSGF", "MiSTP"], split="method").axes
    assert [line_styles(axes) for axes in panels] == [{"RSGF": first["RSGF"]}, {"MiSTP": first["MiSTP"]}]


@pytest.mark.parametrize("assign", [styles_by_method, styles_by_curve])
def test_no_two_curves_have_the_same_style(assign):
    for families in ([*METHOD_STYLES, *map(str, range(30))], ["mistp"] * 60, ["mistp", "rsgf"] * 20):
        assert len(set(assign(families))) == len(families)


VALUES = [1.0, 2.0, 4.0, 9.0, 3.0]


@pytest.mark.parametrize(
    ("band", "name", "expected"),
    [
        ("sigma", "mean ± σ", [3.8, 3.8 - np.std(VALUES), 3.8 + np.std(VALUES)]),
        ("ci", "mean and 95% interval", [3.8, *stats.ttest_1samp(VALUES, 0).confidence_interval()]),
        ("quartiles", "median and quartiles", [3, 2, 4]),
    ],
)
def test_each_band_is_named_drawn_and_saved(band, name, expected):
    figure = draw_figures(hand_made({("A", 1): VALUES}), {"band": band})["figure"]
    (axes,) = figure.axes
    corners = axes.collections[0].get_paths()[0].vertices
    assert [axes.lines[0].get_ydata()[-1], *sorted(set(corners[corners[:, 0] == 4, 1]))] == pytest.approx(expected)
    assert figure.numbers.iloc[-1, 4:7].tolist() == pytest.approx(expected)
    assert axes.get_legend().get_title().get_text() == f"{name} of 5 seeds"


@pytest.mark.slow
def test_a_suite_gets_a_panel_a_problem_and_no_word_of_minibatches():
    problem = {"name": "function", "f": ["sphere", "rosenbrock"], "dim": [2, 3]}
    log = zorun.run(tiny(dataset=None, problem=problem, tau=1, method=["mistp", "rsgf"], alpha=1e-4), plot=False)
    for settings in ({}, {"split": ["f", "dim"]}):
        (figure,) = zorun.plot(log, **settings)
        assert [axes.get_title() for axes in figure.axes][1:3] == ["f = sphere, dim = 3", "f = rosenbrock, dim = 2"]
        assert legend(figure.axes[0]) == ["MiSTP", "RSGF"]
        assert figure.get_suptitle().endswith("(α = 0.0001)")
    (gapped,) = zorun.plot(log[(log.f != "sphere") | (log.dim != 3)], split=["f", "dim"])
    assert [axes.get_subplotspec().get_geometry() for axes in gapped.axes] == [(2, 2, k, k) for k in (0, 2, 3)]
    assert len(zorun.plot(log, split="none")[0].axes) == 1


def test_a_choice_of_curves_and_their_names(caplog):
    log = zorun.run(tiny(method=["mistp", "rsgf", "sgd"], tau=[2, "n"], alpha=0.01), plot=False)
    (figure,) = zorun.plot(log, curves=["SGD", {"method": "mistp", "tau": "n"}], names={"MiSTP": "$ours", "no": "x"})
    assert legend(figure.axes[0]) == ["SGD, τ = 2", "SGD, τ = 40", "$ours, τ = 40"]
    assert "no curve is called 'no'" in caplog.text
    with pytest.raises(zorun.InputError, match="did you mean 'RSGF'"):
        zorun.plot(log, curves="RSFG")
    with pytest.raises(zorun.InputError, match=r"spec.yaml:\d+: plot.curves: unknown curve 'saga'"):
        zorun.run(spec_file(plot={"curves": ["saga"]}))


@pytest.mark.slow
@pytest.mark.parametrize(("width", "inches"), [("column", 3.25), ("page", 6.75), (5, 5)])
def test_a_figure_for_print_has_its_width_legible_type_and_true_type_fonts(width, inches):
    runs = {(f"a method with the number {k}", 1): [1, 2] for k in range(7)}
    results = hand_made(runs, title="A title that is long enough to need two lines in a column", reduced_scale=["x"])
    figure, pdf = draw_figures(results, {"width": width, "y": ["objective", "seconds"]})["figure"], io.BytesIO()
    figure.savefig(pdf, format="pdf")
    assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
    assert figure.get_figwidth() == inches
    figure.savefig(io.BytesIO(), format="png", dpi=figure.dpi)
    assert min(text.get_fontsize() for text in figure.findobj(lambda each: hasattr(each, "get_fontsize"))) >= 7
    boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends, *figure.texts)]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y0 >= 0 for box in boxes)
    assert not any(first.overlaps(second) for k, first in enumerate(boxes) for second in boxes[:k])


def test_a_style_file_is_kept_with_the_results_and_its_faults_have_their_line():
    write("in/mine.mplstyle", "font.size: 13  # large\naxes.facecolor: EEEEEE\npdf.fonttype: 3\n")
    zorun.run(spec_file("in/spec.yaml", plot={"style": "mine.mplstyle"}), plot=False)
    Path("in/mine.mplstyle").unlink()
    (figure,) = zorun.plot("results/spec")
    assert (figure.axes[0].xaxis.label.get_fontsize(), figure.axes[0].get_facecolor()[0]) == (13, 0xEE / 255)
    assert b"/Type3" not in render(figure, "pdf")
    for text, fault in (("\nfont.sise: 3", "bad:2: 'font.sise' is not a setting"), ("font.size: big", "bad:1: ")):
        write("bad", text)
        with pytest.raises(zorun.InputError, match=fault):
            zorun.plot("results/spec", style=Path("bad"))
    with pytest.raises(zorun.InputError, match=r"spec.yaml:\d+: plot.style: cannot read"):
        zorun.run("in/spec.yaml")


@pytest.mark.slow
def test_the_command_saves_the_plotted_numbers():
    log = zorun.run(spec_file(method=["mistp", "sgd"]), plot=False)
    command("plot", "--format", "csv", "--curve", "sgd", "--rename", "SGD", "=first order", "--band", "none")
    saved = pd.read_csv("results/spec/figure.csv")
    assert set(saved.curve) == {"'=first order"}
    assert saved["mean"].tolist() == pytest.approx(log[log.method == "sgd"].groupby("epoch").objective.mean().tolist())


def test_another_axis_loses_the_specs_title_for_it():
    results = hand_made({("A", 1): [1, 2]}, plot=[{"xlabel": "evaluations", "ylabel": "training loss"}])
    (axes,) = draw_figures(results, {"x": "seconds"})["figure"].axes
    assert "evaluations" not in axes.get_xlabel()
    assert axes.get_ylabel() == "training loss"
