import logging
from types import SimpleNamespace

from zorun.sweep.progress import SweepProgress


def test_progress_weighs_each_run_by_its_effort(monkeypatch, caplog):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr("zorun.sweep.progress.time", clock)
    caplog.set_level(logging.INFO, "zorun")
    short, long = (0, 0), (1, 0)
    progress = SweepProgress("mine", {short: 1, long: 4})
    with progress:
        progress.finish(short)
        progress.advance(long, 0.25)
        clock.monotonic = lambda: 20
        progress.show()
    assert caplog.messages == ["mine: 40%, 1/2 runs, about 30 s left"]
