"""What is printed, for each way in which a user may have set up logging."""

import logging

import pytest

import zorun
from tests.helpers import tiny
from zorun.messages import showing_progress


@pytest.mark.parametrize(
    ("level", "handled_by", "times"),
    [("INFO", None, 1), ("INFO", "root", 1), ("INFO", "zorun", 1), ("INFO", "zorun.sweep", 1), ("WARNING", None, 0)],
)
def test_the_level_info_shows_a_message_once(level, handled_by, times, caplog, capsys, monkeypatch):
    caplog.set_level(level, "zorun")
    for name in ("root", "zorun", "zorun.sweep"):
        monkeypatch.setattr(logging.getLogger(name), "handlers", [logging.StreamHandler()] * (name == handled_by))
    with showing_progress():
        logging.getLogger("zorun.sweep.progress").info("half done")
    assert capsys.readouterr().err == "half done\n" * times
    assert len(logging.getLogger("zorun").handlers) == (handled_by == "zorun")


@pytest.mark.slow
def test_run_shows_its_progress(caplog, capsys, monkeypatch):
    caplog.set_level("INFO", "zorun")
    monkeypatch.setattr(logging.root, "handlers", [])
    zorun.run(tiny(gap=False), jobs=1, plot=False)
    assert capsys.readouterr().err.count("2 runs, 0 cached") == 1
