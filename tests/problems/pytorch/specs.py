from pathlib import Path
from typing import NamedTuple

from tests.helpers import setup_of, tiny

TINY_FILE = Path(__file__).with_name("tiny.py")


def spec_for(problem="Tiny", options=None, **changes):
    """A short spec for a class of tiny.py, or for a function that returns the problem."""

    class Built(NamedTuple):
        def build(self):
            return problem()

    target = {"target": f"{TINY_FILE}:{problem}" if isinstance(problem, str) else Built, **(options or {})}
    defaults = {"tau": 6, "alpha": 0.05, "budget": {"iterations": 12}, "checkpoints": 4}
    return {**tiny(problem=target, **{**defaults, **changes}), "dataset": None}


def setup_for(problem="Tiny", options=None, **changes):
    return setup_of(**{"alpha": None} | spec_for(problem, options, **changes))
