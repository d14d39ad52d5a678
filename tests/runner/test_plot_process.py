"""The child process that draws a command's figures."""

import os
from functools import partial
from pathlib import Path

import pytest

from tests.helpers import require, wait_until
from zorun.runner.plot_process import Plotter, plot_process
from zorun.sweep import processes


@pytest.fixture
def plotter(monkeypatch):
    require(processes.START_METHOD == "fork", "there is a child only where it can be forked")
    monkeypatch.setattr(processes, "can_fork", lambda: True)
    monkeypatch.setattr(processes, "usable_cores", lambda: 2)
    with plot_process(is_wanted=True) as plotter:
        yield plotter


def draw(name, after="."):
    wait_until(Path(after).exists, seconds=30)
    Path(name).write_text(str(os.getpid()))
    return [Path(name)]


def fail():
    raise ValueError("it cannot be drawn")


def test_a_started_drawing_does_not_hold_up_the_last(plotter):
    plotter.start(partial(draw, "search", after="winners"))
    assert plotter.finish(partial(draw, "winners")) == [Path("search"), Path("winners")]
    assert len({Path("search").read_text(), Path("winners").read_text(), str(os.getpid())}) == 3
    assert plotter.finish() == []


def test_the_error_of_a_started_drawing_shows_in_the_command(plotter):
    plotter.start(fail)
    with pytest.raises(ValueError, match="cannot be drawn"):
        plotter.finish()
    assert plotter.finish(partial(draw, "next")) == [Path("next")]


def test_without_a_child_a_started_drawing_is_done_at_once():
    plotter = Plotter()
    plotter.start(partial(draw, "search"))
    assert Path("search").exists()
    assert plotter.finish(partial(draw, "winners")) == [Path("search"), Path("winners")]
