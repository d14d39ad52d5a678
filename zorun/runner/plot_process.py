"""Drawing figures in a child process.

Loading Matplotlib takes a third of the time of a short command, so the child loads it while the runs are computed.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

from zorun.sweep import processes

if TYPE_CHECKING:
    from zorun.store.results import Results

# A function that writes the figures of some results, and returns their paths.
Draw = Callable[["Results"], list[Path]]


def draw_in_process(results: "Results") -> list[Path]:
    """Write the figures of `results` from this process, and return their paths."""
    from zorun.plotting.files import write_figures

    return write_figures(results)


@contextmanager
def plot_process(is_wanted: bool) -> Iterator[Draw]:
    """Yield a function that draws figures. It uses a child if one `is_wanted` and can be forked onto a spare core.

    Enter this before the heavy imports, so that the child's imports run at the same time.
    """
    if not is_wanted or not processes.can_fork_a_helper():
        yield draw_in_process
        return
    child = processes.Child(_serve)

    def draw(results: "Results") -> list[Path]:
        with suppress(EOFError, OSError):
            child.pipe.send(results)
            return child.pipe.recv()
        # The child is gone. If drawing was the cause, the error now shows here.
        return draw_in_process(results)

    try:
        yield draw
    finally:
        child.stop()


def _serve(pipe: Connection) -> None:
    with suppress(Exception):
        for module in ("zorun.plotting.files", "matplotlib.backends.backend_pdf", "fontTools.subset"):
            import_module(module)
        while True:
            pipe.send(draw_in_process(pipe.recv()))
