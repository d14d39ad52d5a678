"""Progress on standard error: a live bar on a terminal, plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Hashable, Mapping
from typing import Any

from zorun.text import duration

log = logging.getLogger(__name__)

BAR_EVERY, LINE_EVERY = 0.1, 10.0


class SweepProgress:
    """Runs count by their effort, and a run under way by the share of it that is done."""

    def __init__(self, name: str, efforts: Mapping[Any, float]) -> None:
        self.name, self.efforts, self.total = name, efforts, sum(efforts.values())
        self.under_way: dict[Hashable, float] = {}
        self.finished, self.done = 0, 0.0
        self.started = self.shown = time.monotonic()
        self.bar: Any = None

    def __enter__(self) -> "SweepProgress":
        self.head_start = self.done
        if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            name, state = (TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[state]}"))
            # No refresh thread: workers are forked while the bar is up.
            self.bar = Progress(
                name,
                BarColumn(),
                state,
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self.task = self.bar.add_task(self.name, total=self.total, state="")
            self.bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self.bar:
            self.bar.stop()

    def advance(self, run: Hashable, fraction: float) -> None:
        self.done += self.efforts[run] * (fraction - self.under_way.get(run, 0.0))
        self.under_way[run] = fraction

    def finish(self, run: Hashable) -> None:
        self.advance(run, 1.0)
        self.finished += 1

    def show(self) -> None:
        now = time.monotonic()
        if now - self.shown < (BAR_EVERY if self.bar else LINE_EVERY):
            return
        self.shown, gained = now, self.done - self.head_start
        left = (
            f", about {duration((now - self.started) * (self.total - self.done) / gained)} left" if gained > 0 else ""
        )
        state = f"{self.done / self.total:.0%}, {self.finished}/{len(self.efforts)} runs{left}"
        if self.bar:
            self.bar.update(self.task, completed=self.done, state=state, refresh=True)
        else:
            log.info("%s: %s", self.name, state)
