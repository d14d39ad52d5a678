"""A figure's formats are rendered at the same time, which must change neither the files nor the warnings."""

import os
from pathlib import Path

import pytest

from zorun.plotting import files
from zorun.plotting.canvas import canvas
from zorun.spec.plot import Appearance
from zorun.sweep import processes


def saved(folder, title="A title"):
    with canvas(Appearance(), {}, 1) as frame:
        frame.panel(0, "", "x", "y").plot([1, 2, 3], [3, 1, 2])
        frame.set_title(title)
    return files.save_figure(frame.figure, Path(folder), "figure")


@pytest.fixture(autouse=True)
def as_in_the_plot_process(monkeypatch):
    monkeypatch.setattr(processes, "is_child", True)
    monkeypatch.setattr(processes, "usable_cores", lambda: 2)


def test_the_files_are_the_same_with_a_fork_and_without(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    contents = []
    for may_fork in (True, False):
        monkeypatch.setattr(processes, "is_child", may_fork)
        contents.append({path.name: path.read_bytes() for path in saved(str(may_fork))})
    assert list(contents[0]) == ["figure.png", "figure.pdf"]
    assert contents[0] == contents[1]


@pytest.mark.parametrize("may_fork", [True, False])
def test_a_missing_character_is_warned_of_once(may_fork, monkeypatch, caplog):
    monkeypatch.setattr(processes, "is_child", may_fork)
    saved("out", title="漢字")
    assert caplog.text.count("the font lacks some characters") == 1


@pytest.mark.parametrize("fail", [lambda: os._exit(1), lambda: 1 / 0], ids=["dies", "raises"])
def test_the_work_of_a_failed_fork_is_done_again(fail):
    here = os.getpid()
    with processes.meanwhile(lambda: "done" if os.getpid() == here else fail()) as result:
        assert result() == "done"
    with processes.meanwhile(os.getpid) as result:
        assert result() != here


def test_a_users_own_process_is_not_forked(monkeypatch):
    monkeypatch.setattr(processes, "is_child", False)
    with processes.meanwhile(os.getpid) as result:
        assert result() == os.getpid()
