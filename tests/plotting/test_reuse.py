"""A figure is drawn again if, and only if, its files would change."""

from pathlib import Path

import matplotlib
import pytest

import zorun
from tests.helpers import command, spec_file, write
from zorun.plotting import files, reuse
from zorun.store.results import read_results

FIGURE = Path("results/spec/figure.png")


@pytest.fixture
def draws(monkeypatch):
    """Run the spec with some changes, and return whether a figure was drawn. Its files hold only a count."""
    renders = []
    monkeypatch.setattr(files, "render", lambda *arguments: renders.append(1) or b"%d" % len(renders))

    def run(**changes):
        before = len(renders)
        zorun.run(spec_file(**changes))
        return len(renders) > before

    assert run()
    return run


def test_an_unchanged_figure_is_kept(draws):
    assert not draws()


@pytest.mark.parametrize("change", [{"seeds": 3}, {"title": "Other"}, {"plot": {"yscale": "log"}}, {"alpha": 0.2}])
def test_a_change_of_the_spec_and_its_undoing_are_drawn(draws, change):
    assert draws(**change)
    assert draws()


def test_an_edited_style_file_is_drawn(draws):
    for size in (8, 9):
        write("paper.mplstyle", f"font.size: {size}")
        assert draws(plot={"style": "paper.mplstyle"})


def test_a_change_of_matplotlibs_settings_or_of_zorun_is_drawn(draws, monkeypatch):
    with matplotlib.rc_context({"figure.facecolor": "black"}):
        assert draws()
    assert draws()
    monkeypatch.setattr(reuse, "_digest_of_drawing_code", lambda: "another version")
    assert draws()


def test_a_file_that_is_lost_or_that_another_command_replaced_is_drawn(draws):
    FIGURE.unlink()
    assert draws()
    files.write_figures(read_results(FIGURE.parent), {"y": ["gap"]})
    assert draws()


@pytest.mark.parametrize("record", ["", "[]", '{"key": 1}', '{"key": "", "files": 3, "warnings": []}'])
def test_a_damaged_record_costs_only_a_drawing(draws, record):
    (FIGURE.parent / ".zorun/figures.json").write_text(record)
    assert draws()


def test_a_kept_figure_repeats_its_warnings(draws, caplog):
    assert [draws(plot={"y": "test_error"}) for _ in range(2)] == [True, False]
    assert caplog.text.count("the log has no test_error") == 2


def test_a_warning_that_was_turned_off_is_given_later(draws, caplog):
    with caplog.at_level("ERROR", logger="zorun"):
        draws(plot={"y": "test_error"})
    draws(plot={"y": "test_error"})
    assert "the log has no test_error" in caplog.text


def test_a_figure_returns_to_its_name_when_the_users_file_has_gone(draws):
    FIGURE.write_text("mine")
    draws()
    FIGURE.unlink()
    draws()
    assert FIGURE.exists()


@pytest.mark.slow
def test_the_command_keeps_the_figures_of_a_search_and_of_its_winners():
    def search(grid):
        spec = spec_file(search={"grid": grid, "extend": 0, "seeds": 2})
        printed = command("grid-search", spec, "--run").stdout
        paths = ["results/spec/search/scores.png", "results/spec-tuned/figure.png"]
        assert all(f"wrote {path}" in printed for path in paths)
        return [Path(path).stat().st_mtime_ns for path in paths]

    first = search([0.01, 0.1])
    assert search([0.01, 0.1]) == first
    assert not set(search([0.001, 0.003])) & set(first)
