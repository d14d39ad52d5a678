"""Avoiding two costs of CPython itself, which slow down importing, compiling and drawing."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

# CPython rounds a block up to a power of two, so a frame of this many words leaves a megabyte free behind it.
FRAME_WORDS = 2**17


def with_large_stack(work: Callable[[], T]) -> T:
    """Return `work()`, which runs with room for several thousand nested calls already allocated.

    CPython keeps its frames in blocks of 16 kB. It asks the operating system for a block whenever a call passes the end
    of the last one, and gives it back when that call returns. A loop that happens to run at such a boundary does this
    for every call, which costs Numba about a tenth of its time.
    """
    return work()


with_large_stack.__code__ = with_large_stack.__code__.replace(co_stacksize=FRAME_WORDS)


@contextmanager
def importing_libraries() -> Iterator[None]:
    """Collect no garbage within the block, and never among the objects that exist at its end.

    Imports make many objects that last, and searching them takes about a tenth of the time of importing them. Use this
    only in a process that zorun owns, and not around users' code.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
