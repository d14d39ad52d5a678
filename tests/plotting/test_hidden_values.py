import io
import math
import statistics
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.helpers import hand_made
from zorun.plotting.files import draw_figures
from zorun.stats.curves import mean_and_sigma
from zorun.stats.ranking import ranking
from zorun.stats.summary import summary
from zorun.tuning.figure import search_figure

SIZES = [0, 5e-324, 2e-323, 1e-300, 1e-150, 1, 1e150, 1e300, 1.7e308]
EXTREMES = st.sampled_from([*SIZES, -1, -1e300, -1.7e308])


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"yscale": "log"}, "the log axis hides values of objective that are zero or negative: B"),
        ({"ylim": [0, None]}, "ylim hides values of objective below 0: B"),
        ({"ylim": [9, -5]}, "ylim hides values of objective above 9: A; B"),
        ({"ylim": [3, 3]}, "the two ends of ylim are equal, so it is ignored"),
        ({"y": "gap"}, "there is no gap to draw: B"),
        ({"y": "accuracy"}, "accuracy is missing or infinite at some checkpoints: A"),
        ({"x": "gradients"}, "it is a vertical line at 0, because it spends no gradients: B"),
        ({"x": "epoch", "xscale": "log"}, None),
        ({"x": "l2"}, "there is no l2 to draw against: B"),
        ({"xscale": "log", "ylim": [-1, 10]}, None),
    ],
)
def test_a_figure_names_what_it_does_not_show(changes, warning, caplog):
    results = hand_made({("A", 1): [1, 2], ("B", 1): [-1, -1]})
    log, is_a = results.log, results.log.label == "A"
    log["gap"], log["l2"], log["gradients"] = log.objective.where(is_a), log.tau.where(is_a), log.queries * is_a
    log["accuracy"] = log.objective.mask(is_a & (log.iteration == 2))
    draw_figures(results, changes)
    assert caplog.messages == ([warning] if warning else [])


def scores_of(results):
    table = ranking(results).assign(name="A", family="a", problem="", tau="", is_suite=False, ran_all_seeds=True)
    return table.assign(wins=table.index == 0, ran_extra_seeds=False)


def test_the_search_figure_marks_scores_above_its_axis():
    results = hand_made({("A", 1): [1e-9], ("A", 2): [5]})
    (axes,) = search_figure(results, scores_of(results)).axes
    assert next(line for line in axes.lines if line.get_marker() == "^").get_xdata().tolist() == [2]
    assert axes.figure.legends[0].get_texts()[-1].get_text() == "off the axis"


@pytest.mark.parametrize("best", [0.1, 0, -2])
def test_a_score_that_blew_up_does_not_set_the_range_of_the_search_figure(best):
    results = hand_made({("A", 1): [best], ("A", 2): [5], ("A", 4): [1e10], ("A", 8): [None]})
    (axes,) = search_figure(results, scores_of(results)).axes
    low, high = axes.get_ylim()
    assert low < best and 5 < high < 7
    assert {"^", "x"} <= {line.get_marker() for line in axes.lines}


@given(st.lists(EXTREMES, min_size=1, max_size=4))
def test_the_mean_and_sigma_of_extreme_values(values):
    expected = statistics.mean(values), statistics.pstdev(values)
    slack = max(1e-15 * max(map(abs, values)), math.ulp(0))
    assert mean_and_sigma(np.array([*values, np.nan])) == pytest.approx(expected, abs=slack)


def test_the_least_floats_are_clipped_with_a_warning(caplog):
    results = hand_made({("A", 1): [1]})
    results.log["objective"] = [1, 1e-100, 1e-200, 2e-323, 0]
    low, high = draw_figures(results, {"yscale": "log"})["figure"].axes[0].get_ylim()
    assert 1e-110 < low <= 1e-100 and 1 <= high < 1e10
    assert "values are clipped to sizes from 1e-100 to 1e+100: A" in caplog.text


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.lists(EXTREMES, min_size=1, max_size=4),
    st.sampled_from(SIZES[1:]),
    st.sampled_from(["linear", "log"]),
    st.sampled_from(["epoch", "alpha"]),
    st.none() | st.tuples(st.none() | EXTREMES, st.none() | EXTREMES),
)
@example([1, 2e-323, 0], 0.1, "log", "epoch", None)
@example([1.7e308, -1.7e308, 1e300], 1.7e308, "linear", "alpha", None)
def test_extreme_values_raise_no_raw_warning(values, alpha, scale, x, ylim):
    results = hand_made({("A", alpha): [1, 1], ("A", 2): [1, 1]}, search={"criterion": "area"})
    results.log["objective"] = np.resize(np.array(values, float), len(results.log))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # An old Matplotlib calls names that pyparsing has since deprecated.
        warnings.simplefilter("ignore", DeprecationWarning)
        summary(results)
        figure = draw_figures(results, {"x": x, "xscale": scale, "yscale": scale, "ylim": ylim})["figure"]
        for each in (figure, search_figure(results, scores_of(results))):
            each.savefig(io.BytesIO(), format="png", dpi=30)
