"""Showing progress on standard error, as a bar on a terminal and as plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from zorun.sweep.executor import SetupAndSeed
from zorun.text import duration

if TYPE_CHECKING:
    from rich.progress import Progress

log = logging.getLogger(__name__)

BAR_SECONDS, LINE_SECONDS = 0.1, 10.0


class SweepProgress:
    """The progress of the experiment `name`. On a terminal, its bar is shown within a `with` block.

    Each run is weighted by its entry in `efforts`, and a run under way counts by the share of it that is done.
    """

    def __init__(self, name: str, efforts: Mapping[SetupAndSeed, float]) -> None:
        self.name, self.efforts = name, efforts
        self.total = sum(efforts.values())
        self.fractions: dict[SetupAndSeed, float] = {}
        self.finished_runs = 0
        self.done = 0.0
        self.started = self.shown = time.monotonic()
        self.bar: Progress | None = None

    def __enter__(self) -> None:
        self.done_at_start = self.done
        if sys.stderr and sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            name, state = (TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[state]}"))
            # The bar has no refresh thread, because workers are forked while it is shown.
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

    def __exit__(self, *exception: object) -> None:
        if self.bar:
            self.bar.stop()

    def advance(self, run: SetupAndSeed, fraction: float) -> None:
        """Record that this `fraction` of `run` is done."""
        self.done += self.efforts[run] * (fraction - self.fractions.get(run, 0.0))
        self.fractions[run] = fraction

    def finish(self, run: SetupAndSeed) -> None:
        """Record that `run` has ended."""
        self.advance(run, 1.0)
        self.finished_runs += 1

    def show(self) -> None:
        """Show the share that is done and the time that is left, unless they were shown a moment ago."""
        now = time.monotonic()
        if now - self.shown < (BAR_SECONDS if self.bar else LINE_SECONDS):
            return
        self.shown = now
        state = f"{self.done / self.total:.0%}, {self.finished_runs}/{len(self.efforts)} runs"
        if (gained := self.done - self.done_at_start) > 0:
            state += f", about {duration((now - self.started) * (self.total - self.done) / gained)} left"
        if self.bar:
            self.bar.update(self.task, completed=self.done, state=state, refresh=True)
        else:
            log.info("%s: %s", self.name, state)
