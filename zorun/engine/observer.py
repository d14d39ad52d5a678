"""How the caller of a run follows it."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

# How often a compiled loop returns to Python, which can then show the progress and handle signals.
POLL_SECONDS = 0.1


class Observer(NamedTuple):
    """What the caller of a run is told as it goes. An exception that a callback raises reaches the caller.

    Attributes:
        on_progress: Called now and then with the share of the budget that is spent.
        poll_seconds: About the longest time between two such calls.
        on_iterate: If given, it is called in place of `on_progress` after every step, with None. For a solver it is
            called after every call of f, with the least value so far.
        max_iterations: A limit besides the setup's budget, for a solver or together with `on_iterate`.
        float_errors: What NumPy does about an overflow or a NaN. With None, the caller's own setting stays.
    """

    on_progress: Callable[[float], None] = lambda fraction: None
    poll_seconds: float = POLL_SECONDS
    on_iterate: Callable[[float | None], None] | None = None
    max_iterations: float = math.inf
    float_errors: Literal["ignore"] | None = "ignore"
