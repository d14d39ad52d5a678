"""Showing progress on standard error, as one bar on a terminal and as a few plain lines elsewhere.

At the logger's level DEBUG, which `--verbose` sets, there is a line for each round and for every ten seconds.
"""

import logging
import sys
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from zorun.text import count, duration

if TYPE_CHECKING:
    from rich.progress import Progress

log = logging.getLogger(__name__)

BAR_SECONDS, LINE_SECONDS = 0.1, 10.0
# Without a terminal, a sweep gets a line when it has passed each of these shares. A search, whose length is not
# known, gets one after each of these numbers of seconds.
SHARES_OF_LINES = (0, 0.2, 0.4, 0.6, 0.8)
SECONDS_OF_LINES = (10, 60, 600, 3600)

# The position of a setup in its list, and a seed. Together they name one run.
SetupAndSeed = tuple[int, int]


class ProgressDisplay:
    """What the user sees of the work on the experiment `name`. A search asks for its runs in many rounds."""

    def __init__(self, name: str, is_search: bool = False) -> None:
        self.name, self.is_search = name, is_search
        self.rounds = self.cached = self.to_compute = self.lines = 0
        self.started = self.shown = time.monotonic()
        self.bar: Progress | None = None
        self.warned: set[str] = set()

    def warn(self, message: str) -> None:
        """Log `message` as a warning, unless it has been logged before."""
        if message not in self.warned:
            self.warned.add(message)
            log.warning("%s", message)

    def begin_round(self, cached: int, to_compute: int) -> None:
        """Say how many of the runs that are now wanted are `cached`, and how many there are `to_compute`."""
        self.rounds += 1
        self.cached += cached
        self.to_compute += to_compute
        level = logging.DEBUG if self.is_search else logging.INFO
        runs = count(cached + to_compute, "run")
        log.log(level, "%s: %s, %d cached, %d to compute", self.name, runs, cached, to_compute)
        if to_compute and not self.bar and sys.stderr and sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
            self._start_bar()

    def is_due(self, share: float) -> bool:
        """Return whether to show the progress now, when this `share` of the round is done."""
        now = time.monotonic()
        if now - self.shown < (BAR_SECONDS if self.bar else LINE_SECONDS):
            return False
        if self.bar or log.isEnabledFor(logging.DEBUG):
            return True
        if self.is_search:
            return any(now - self.started >= seconds for seconds in SECONDS_OF_LINES[self.lines :])
        return any(share >= least for least in SHARES_OF_LINES[self.lines :])

    def show(self, share: float, state: str) -> None:
        """Show that this `share` of the round is done, with the words `state`."""
        self.shown = time.monotonic()
        if self.is_search:
            state = f"round {self.rounds} of the search is at {state}"
        if self.bar:
            self.bar.update(self.task, completed=share, state=state, refresh=True)
        else:
            self.lines += 1
            log.info("%s: %s", self.name, state)

    def close(self) -> None:
        """Remove the bar."""
        if self.bar:
            self.bar.stop()

    def sum_up(self) -> None:
        """Say how many runs all the rounds had."""
        runs = count(self.cached + self.to_compute, "run")
        log.info("%s: the search had %s, of which %d were cached", self.name, runs, self.cached)

    def _start_bar(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        name, state = (TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[state]}"))
        console = Console(stderr=True)
        # The bar has no refresh thread, because workers are forked while it is shown.
        self.bar = Progress(
            name, BarColumn(), state, console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self.task = self.bar.add_task(self.name, total=1, state="preparing; a new method is compiled first")
        self.bar.start()


class SweepProgress:
    """The progress of one round of runs, which it shows on `display`.

    Each run is weighted by its entry in `efforts`, and a run under way counts by the share of it that is done.
    """

    def __init__(self, display: ProgressDisplay, efforts: Mapping[SetupAndSeed, float]) -> None:
        self.display, self.efforts = display, efforts
        self.total = sum(efforts.values())
        self.fractions: dict[SetupAndSeed, float] = {}
        # The latest objective of each run that is under way, in words.
        self.latest: dict[SetupAndSeed, str] = {}
        self.finished_runs = 0
        self.done = 0.0
        self.start()

    def start(self) -> None:
        """Estimate the time that is left from the work that is done after now."""
        self.started, self.done_at_start = time.monotonic(), self.done
        if not self.display.is_search:
            # The time of compiling must not bring on a line about runs that will be over in a moment.
            self.display.shown = self.started

    def advance(self, run: SetupAndSeed, fraction: float) -> None:
        """Record that this `fraction` of `run` is done."""
        self.done += self.efforts[run] * (fraction - self.fractions.get(run, 0.0))
        self.fractions[run] = fraction

    def finish(self, run: SetupAndSeed) -> None:
        """Record that `run` has ended."""
        self.advance(run, 1.0)
        self.finished_runs += 1
        self.latest.pop(run, None)

    def show(self) -> None:
        """Show the share that is done, the time that is left and the oldest run's objective, if that is due."""
        share, gained = self.done / self.total, self.done - self.done_at_start
        if not self.display.is_due(share):
            return
        state = f"{min(share, 0.99):.0%} of the work, {self.finished_runs}/{len(self.efforts)} runs"
        if gained > 0:
            state += f", about {duration((time.monotonic() - self.started) * (self.total - self.done) / gained)} left"
        if self.latest:
            state += f"; {next(iter(self.latest.values()))}"
        self.display.show(share, state)
