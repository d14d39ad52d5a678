import logging
from types import SimpleNamespace

import pytest

from zorun.sweep.progress import ProgressDisplay, SweepProgress


@pytest.fixture
def clock(monkeypatch, caplog):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr("zorun.sweep.progress.time", clock)
    caplog.set_level(logging.INFO, "zorun")
    return clock


def test_progress_weighs_each_run_by_its_effort(clock, caplog):
    short, long = (0, 0), (1, 0)
    progress = SweepProgress(ProgressDisplay("mine"), {short: 1, long: 4})
    progress.finish(short)
    progress.advance(long, 0.25)
    clock.now = 20
    progress.show()
    assert caplog.messages == ["mine: 40% of the work, 1/2 runs, about 30 s left"]


def take_hours(display, clock, rounds):
    for _ in range(rounds):
        runs = [(0, seed) for seed in range(1000)]
        display.begin_round(0, len(runs))
        progress = SweepProgress(display, dict.fromkeys(runs, 1))
        for run in runs:
            clock.now += 10
            progress.finish(run)
            progress.show()


def test_a_search_and_the_run_of_its_winners_print_a_dozen_lines_at_most(clock, caplog):
    search = ProgressDisplay("mine", is_search=True)
    take_hours(search, clock, rounds=30)
    search.sum_up()
    take_hours(ProgressDisplay("mine-tuned"), clock, rounds=1)
    assert len(caplog.messages) == 11
    assert caplog.messages[4] == "mine: the search had 30000 runs, of which 0 were cached"
    assert [message.split()[1] for message in caplog.messages[6:]] == ["0%", "20%", "40%", "60%", "80%"]


def test_verbose_prints_each_round_and_every_ten_seconds(clock, caplog):
    caplog.set_level(logging.DEBUG, "zorun")
    take_hours(ProgressDisplay("mine", is_search=True), clock, rounds=2)
    assert len(caplog.messages) == 2 * (1 + 1000)
