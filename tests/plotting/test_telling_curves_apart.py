import itertools
import random

import matplotlib
import pytest

from tests.helpers import hand_made
from zorun.plotting.curve_styles import METHOD_STYLES, styles_by_curve, styles_by_method
from zorun.plotting.files import draw_figures

FAMILIES = [*METHOD_STYLES, *(f"own{k}" for k in range(30))]


def legend(figure):
    (only,) = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return [text.get_text() for text in only.get_texts()]


@pytest.mark.parametrize("assign", [styles_by_method, styles_by_curve])
@pytest.mark.parametrize("colours", [None, ["k"], ["#111", "#222"]])
def test_curves_of_one_colour_have_different_markers(assign, colours):
    rng = random.Random(0)
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color=colours)} if colours else {}):
        for size in range(1, 12):
            for pool in (FAMILIES, rng.sample(FAMILIES, 2), rng.sample(FAMILIES, 1)):
                assert len({(style.colour, style.marker) for style in assign(rng.choices(pool, k=size))}) == size


def test_two_methods_differ_in_colour_and_keep_their_look_unless_they_clash():
    alone = {family: styles_by_method([family])[0] for family in FAMILIES}
    for first, second in itertools.combinations(FAMILIES[::2], 2):
        styles = styles_by_method([first, second])
        assert styles[0] == alone[first]
        assert styles[0].colour != styles[1].colour and styles[0].marker != styles[1].marker
        assert styles[1].colour == alone[second].colour or alone[second].colour == alone[first].colour


def test_curves_that_are_given_one_name_keep_their_own_too():
    results = hand_made({(label, 1): [1] for label in "ABC"})
    assert legend(draw_figures(results, {"names": {"a": "C", "b": "C"}})["figure"]) == ["C (A)", "C (B)", "C"]


def test_step_sizes_that_differ_past_the_sixth_digit_are_two_curves():
    results = hand_made({("A", 0.1): [1], ("A", 0.10000002): [2], ("A", 1 / 3): [3]})
    texts = ["α = 0.1", "α = 0.10000002", "α = 0.333333"]
    figure = draw_figures(results, {"curves": [{"alpha": [0.1, 0.10000002, 1 / 3]}]})["figure"]
    assert legend(figure) == texts
    assert [line.get_ydata()[-1] for line in figure.axes[0].lines] == [1, 2, 3]
    assert [axes.get_title() for axes in draw_figures(results, {"split": "alpha"})["figure"].axes] == texts


def with_divergence(finals, peak):
    """The runs of seed 0 of B soar to `peak` and diverge."""
    results = hand_made(finals)
    log = results.log
    is_lost = (log.label == "B") & (log.seed == 0) & (log.alpha == log.alpha.max())
    log.loc[is_lost, "status"] = "diverged"
    log.loc[is_lost & (log.iteration > 0), "objective"] = peak
    return results


@pytest.mark.parametrize("yscale", ["linear", "log"])
@pytest.mark.parametrize("peak", [1e11, -1e11])
@pytest.mark.parametrize(("others", "least"), [([], 2), ([0.5], 0.5), ([1e9], 2)])
def test_diverged_runs_do_not_set_the_range(others, least, peak, yscale):
    results = with_divergence({("A", 1): [2], ("B", 1): [1, *others]}, peak)
    figure = draw_figures(results, {"yscale": yscale})["figure"]
    expected = draw_figures(hand_made({("A", 1): [least]}), {"yscale": yscale})["figure"]
    assert figure.axes[0].get_ylim() == pytest.approx(expected.axes[0].get_ylim())
    assert legend(figure)[1] == f"B (1/{1 + len(others)} diverged)"


@pytest.mark.parametrize("yscale", ["linear", "log"])
def test_a_step_size_at_which_a_seed_diverged_does_not_set_the_range(yscale):
    results = with_divergence({("B", 0.01): [4, 4], ("B", 0.1): [2, 2], ("B", 1): [1, 1e9]}, 1e11)
    low, high = draw_figures(results, {"x": "alpha", "yscale": yscale})["figure"].axes[0].get_ylim()
    assert 1.5 < low < 2 and 4 < high < 4.5


def test_if_every_run_diverged_the_figure_shows_that():
    results = with_divergence({("B", 1): [1]}, 1e11)
    low, high = draw_figures(results, {"yscale": "log"})["figure"].axes[0].get_ylim()
    assert low < 10 and high > 1e11
    (axes,) = draw_figures(results, {"x": "alpha"})["figure"].axes
    assert [text.get_text() for text in axes.texts] == ["every run diverged"]


def test_the_saved_numbers_name_their_band():
    numbers = draw_figures(hand_made({("A", 1): [1, 2]}), {"band": "sigma"})["figure"].numbers
    assert set(numbers["band"]) == {"mean ± σ"}


def test_a_run_that_ends_far_above_its_start_does_not_set_a_linear_range():
    (axes,) = draw_figures(hand_made({("A", 1): [2], ("B", 1): [1e8]}), {})["figure"].axes
    assert axes.get_ylim()[1] < 11
