"""Drawing figures in a child process.

Loading Matplotlib takes a third of the time of a short command, so the child loads it while the runs are computed. It
also draws the figure of a search while the winners run.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

from zorun.interpreter import importing_libraries
from zorun.sweep import processes

if TYPE_CHECKING:
    from zorun.store.results import Results

# A function that writes figures, and returns their paths. The child gets it by pickling, and so imports its module.
Drawing = Callable[[], list[Path]]


def write_experiment_figures(results: "Results") -> list[Path]:
    """Write the figures of `results`, unless they are current, and return their paths."""
    from zorun.plotting.files import write_figures
    from zorun.plotting.reuse import write_unless_current

    return write_unless_current(results.folder, results, lambda: write_figures(results))


class Plotter:
    """Writes figures, in the `child` if there is one, and otherwise in this process."""

    def __init__(self, child: processes.Child | None = None) -> None:
        self.child = child
        self.in_child: Drawing | None = None
        self.written: list[Path] = []

    def start(self, drawing: Drawing) -> None:
        """Start on `drawing`. Its figures may not be written until `finish` has returned."""
        if self.child:
            self._wait_for_child()
            self.in_child = drawing
            with suppress(OSError):
                self.child.pipe.send(drawing)
        else:
            self.written += drawing()

    def finish(self) -> list[Path]:
        """Wait for the drawings that were started since the last call, and return the paths of their files."""
        self._wait_for_child()
        written, self.written = self.written, []
        return written

    def _wait_for_child(self) -> None:
        drawing, self.in_child = self.in_child, None
        if self.child and drawing:
            try:
                paths = self.child.pipe.recv()
            except (EOFError, OSError):
                paths = None
            # If the child has died of drawing, the error now shows here.
            self.written += drawing() if paths is None else paths


@contextmanager
def plot_process(is_wanted: bool) -> Iterator[Plotter]:
    """Yield a `Plotter`, which has a child if one `is_wanted` and can be forked onto a spare core.

    Enter this before importing the engine, so that the child's imports run at the same time.
    """
    child = None
    if is_wanted and processes.can_fork_a_helper():
        # Both processes need these, so they are imported before the fork.
        _import("pandas", "zorun.store.results")
        child = processes.Child(_serve)
    try:
        yield Plotter(child)
    finally:
        if child:
            child.stop()


def _serve(pipe: Connection) -> None:
    with suppress(Exception):
        _import("zorun.plotting.files", "matplotlib.backends.backend_pdf", "fontTools.subset")
        while True:
            pipe.send(pipe.recv()())


def _import(*modules: str) -> None:
    with importing_libraries():
        for module in modules:
            import_module(module)
