"""Stopping the log's clock while Numba compiles a function or loads it from the disk, whoever's function it is."""

from numba.core import event

from zorun.clock import clock


class _CompilerListener(event.Listener):
    def on_start(self, event: event.Event) -> None:
        clock.stop()

    def on_end(self, event: event.Event) -> None:
        clock.resume()


def stop_clock_while_compiling() -> None:
    """From now on, stop the clock whenever a thread holds Numba's compiler lock."""
    event.register("numba:compiler_lock", _CompilerListener())
