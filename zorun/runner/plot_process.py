"""Drawing figures in a child process.

Loading Matplotlib takes a third of the time of a short command, so the child loads it while the runs are computed. A
fork of the child draws the figure of a search, so that neither the winners' runs nor their figures wait for it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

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


def _draw_nothing() -> list[Path]:
    return []


class _Request(NamedTuple):
    """A `drawing` for the child. If it `is_last`, the child answers with the paths that it has not yet reported."""

    drawing: Drawing
    is_last: bool


class Plotter:
    """Writes figures, in the `child` if there is one, and otherwise in this process."""

    def __init__(self, child: processes.Child | None = None) -> None:
        self.child = child
        self.in_child: list[Drawing] = []
        self.written: list[Path] = []

    def start(self, drawing: Drawing) -> None:
        """Start on `drawing`. Its figures may not be written until `finish` has returned."""
        if self.child:
            self.in_child.append(drawing)
            with suppress(OSError):
                self.child.pipe.send(_Request(drawing, is_last=False))
        else:
            self.written += drawing()

    def finish(self, last: Drawing = _draw_nothing) -> list[Path]:
        """Do the `last` drawing, and wait for those that were started. Return the paths of all their files."""
        unfinished, self.in_child = [*self.in_child, last], []
        written, self.written = self.written, []
        if self.child:
            with suppress(EOFError, OSError):
                self.child.pipe.send(_Request(last, is_last=True))
                return self.child.pipe.recv()
        # If the child has died of drawing, the error now shows here.
        return written + [path for drawing in unfinished for path in drawing()]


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
            pipe.send(_draw_up_to_the_last(pipe))


def _draw_up_to_the_last(pipe: Connection) -> list[Path]:
    """Do the drawings that come through `pipe`, and return their paths. All but the last are done in forks."""
    request = pipe.recv()
    if request.is_last:
        return request.drawing()
    with processes.meanwhile(request.drawing) as paths_of_this:
        later_paths = _draw_up_to_the_last(pipe)
        return paths_of_this() + later_paths


def _import(*modules: str) -> None:
    with importing_libraries():
        for module in modules:
            import_module(module)
