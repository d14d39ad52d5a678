import pytest

import zorun
from tests.helpers import curves_of, hand_made, tiny
from zorun.claims.selection import logged_curves, select
from zorun.store.results import old_cell, read_results
from zorun.text import show

STARTS = {"name": "function", "f": "sphere", "dim": 2, "x0": [[0, 3], [0, -0.3]]}
SWEEP = {"name": "rsgf", "q": [1, 5]}


def labels(**changes):
    return [curve.label for curve in curves_of(**changes)]


@pytest.mark.parametrize(
    ("value", "text", "cell"),
    [
        ((8, 4), "8-4", "8-4"),
        ((8, -4), "[8, -4]", "8--4"),
        ((1e-5, 2.0), "[1e-05, 2]", "1e-05-2"),
        (("zeros",), "zeros", "zeros"),
        ([[0.5, 1.0], [2.0, None]], "[[0.5, 1], [2, none]]", "0.5-1-2-none"),
    ],
)
def test_a_vector_in_a_label_and_in_the_column_of_an_old_log(value, text, cell):
    assert (show(value), old_cell(text)) == (text, cell)


def test_values_get_the_digits_that_tell_them_apart():
    found = labels(method={"name": "rsgf", "mu": [0.1, 0.10000001, 1 / 3]})
    assert found == ["RSGF, mu = 0.1", "RSGF, mu = 0.10000001", "RSGF, mu = 0.333333"]


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({"q": 5, "mu": 0.5}, ["q = 1", "q = 5, mu = 0.25", "q = 5, mu = 0.5"]),
        ({"q": [2], "mu": 0.5, "tau": 2}, ["q = 1", "q = 5", "q = 2"]),
        ({"q": 7, "alpha": 2}, ["q = 1", "q = 5", "q = 7"]),
        ({"q": 5, "alpha": 2}, ["q = 1", "q = 5, alpha = 0.1", "q = 5, alpha = 2"]),
    ],
)
def test_an_entry_is_told_from_one_that_sweeps(second, expected):
    found = labels(method=[{**SWEEP, "mu": 0.25}, {"name": "rsgf", "mu": 0.25, **second}])
    assert found == [f"RSGF, {text}" for text in expected]


def test_a_sweep_that_is_written_out_does_not_show_its_tuned_options():
    entries = [{"name": "rsgf", "q": [q], "mu": mu} for q, mu in ((1, 0.1), (5, 0.2))]
    assert labels(method=entries) == ["RSGF, q = 1", "RSGF, q = 5"]


@pytest.mark.slow
def test_a_curve_is_selected_by_its_label_or_column(tmp_path):
    methods = [SWEEP, {"name": "rsgf", "q": 5, "differences": "central"}]
    spec = tiny(dataset=None, problem=STARTS, tau=1, method=methods, plot={"curves": "RSGF, x0 = [0, 3], q = 1"})
    log = zorun.run(spec, name="s", plot=False, jobs=1)
    label = "RSGF, x0 = [0, 3], q = 1"
    assert (log.label[0], log.x0[0]) == (label, "[0, 3]")
    curves = logged_curves(read_results(tmp_path / "results/s"))
    selectors = [{"label": label}, {"x0": "[0, 3]", "q": 1}]
    for selector in selectors:
        assert [curve.name for curve in select(curves, selector)] == [label]
        assert zorun.plot("results/s", curves=[selector])[0].numbers.curve.nunique() == 1
    (figure,) = zorun.plot("results/s", curves=["rsgf"], x="x0")
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == ["[0, 3]", "[0, -0.3]"]


@pytest.mark.parametrize("wanted", ["0-3", "[0, 3]"])
def test_a_stored_claim_finds_the_hyphenated_cells_of_an_old_log(wanted):
    results = hand_made({("A", 1): [1], ("B", 1): [1]})
    results.log["x0"] = results.log.label.map({"A": "0-3", "B": "0--0.3"})
    assert [curve.name for curve in select(logged_curves(results), {"x0": wanted})] == ["A"]


def test_a_label_is_the_same_in_either_unicode_form():
    composed, decomposed = "caf\u00e9", "cafe\u0301"
    entries = [{"name": "rsgf", "label": composed}, {"name": "rsgf", "label": decomposed, "q": 2}]
    curves = curves_of(method=entries, plot={"curves": [decomposed]})
    assert [curve.label for curve in curves] == [f"{composed}, q = 1", f"{composed}, q = 2"]
