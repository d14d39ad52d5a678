"""Any column that never falls along a run can be the x axis of a figure or of a claim."""

from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import curves_of, hand_made
from zorun import InputError
from zorun.claims.judge import judge
from zorun.plotting.figures import draw_figure
from zorun.spec.plot import Plot


def with_bits(bits, **manifest):
    """A falls from 10 to 2 and B from 10 to 6 in four steps, on three seeds."""
    results = hand_made({("A", 1): [2, 2, 2], ("B", 1): [6, 6, 6]}, **manifest)
    return replace(results, log=results.log.assign(Bits=bits))


def test_the_whole_curves_are_drawn_against_it():
    results = with_bits(lambda log: log["iteration"] * np.where(log["label"] == "A", 100, 10))
    figure = draw_figure(results, Plot(x="bits"))
    assert figure.numbers["Bits"].tolist() == [0, 100, 200, 300, 400, 0, 10, 20, 30, 40]
    assert figure.numbers["mean"].tolist() == [10, 8, 6, 4, 2, 10, 9, 8, 7, 6]
    assert figure.axes[0].get_ylabel() == "f(x)"


def test_seeds_with_other_costs_are_interpolated():
    results = with_bits(lambda log: log["iteration"] * (1 + log["seed"]))
    numbers = draw_figure(results, Plot(x="bits", curves=["A"])).numbers.set_index("Bits")["mean"]
    assert numbers[3] == pytest.approx(np.mean([4, 7, 8]))


def test_a_method_without_the_column_is_named(caplog):
    results = with_bits(lambda log: log["iteration"].where(log["label"] == "A"))
    numbers = draw_figure(results, Plot(x="bits")).numbers
    assert numbers.dropna(subset="mean")["curve"].unique().tolist() == ["A"]
    assert "there is no Bits to draw against: B" in caplog.text


@pytest.mark.parametrize(
    ("bits", "reason"),
    [
        (lambda log: log["iteration"] % 3, "falls at iteration 3 of A, seed 0"),
        (lambda log: log["iteration"].replace(2, np.nan), "has no finite value at iteration 2"),
    ],
)
def test_any_other_column_is_refused_with_the_reason(bits, reason):
    results = with_bits(bits, claims=[{"says": "x", "test": "between", "axis": "bits", "low": 0, "at": "area"}])
    with pytest.raises(InputError, match=f"Bits cannot be an axis, because it {reason}"):
        draw_figure(results, Plot(x="bits"))
    assert (judge(results)[0].verdict, reason in judge(results)[0].reason) == ("not run", True)


@pytest.mark.parametrize(
    ("first", "claim", "expected"),
    [
        (0, {"test": "between", "at": 200}, 6),
        (0, {"test": "between", "at": "area"}, 6),
        (1000, {"test": "between", "at": "area"}, 6),
        # B reaches 6 with 40 bits, and A with 200.
        (0, {"test": "speedup", "than": {"label": "B"}}, 0.2),
    ],
)
def test_a_claim_is_measured_along_it(first, claim, expected):
    def bits(log):
        return first + log["iteration"] * np.where(log["label"] == "A", 100, 10)

    for centre, verdict in ((expected, "reproduced"), (1.1 * expected, "not reproduced")):
        whole = {"says": "x", "curve": {"label": "A"}, "axis": "bits", "low": 0.99 * centre, "high": 1.01 * centre}
        assert judge(with_bits(bits, claims=[whole | claim]))[0].verdict == verdict


def test_an_axis_that_no_run_logs_is_refused_in_the_spec():
    with pytest.raises(InputError, match="unknown value 'bits'"):
        curves_of(claims=[{"says": "x", "test": "between", "low": 0, "axis": "bits"}])


def test_where_the_axis_stands_still_each_seed_counts_with_its_last_value():
    rounds = np.array([[0, 0, 1, 1, 2], [0, 1, 1, 2, 2], [0, 0, 0, 1, 2]])
    results = with_bits(lambda log: rounds[log["seed"], log["iteration"]])
    numbers = draw_figure(results, Plot(x="bits", curves=["A"])).numbers
    assert numbers["Bits"].tolist() == [0, 0, 1, 2]
    assert numbers["mean"].tolist() == pytest.approx([10, np.mean([8, 10, 6]), np.mean([4, 6, 4]), 2])


@pytest.mark.parametrize(("logged", "verdict"), [([0, 1, 2, 3, 4], "reproduced"), ([0, 2, 4], "inconclusive")])
def test_a_claim_on_rounds_needs_the_last_step_of_the_round(logged, verdict):
    claim = {"says": "x", "test": "between", "curve": {"label": "A"}, "axis": "bits", "at": 1, "low": 3, "high": 5}
    results = with_bits(lambda log: log["iteration"] // 2, claims=[claim])
    assert judge(replace(results, log=results.log[results.log["iteration"].isin(logged)]))[0].verdict == verdict
