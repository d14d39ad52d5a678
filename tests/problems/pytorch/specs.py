from pathlib import Path
from typing import NamedTuple

import zorun
from tests.helpers import setup_of, tiny
from zorun.engine.run import Run

TINY_FILE = Path(__file__).with_name("tiny.py")


def spec_for(problem="Tiny", options=None, **changes):
    """A short spec for a class of tiny.py, or for a function that returns the problem."""

    class Built(NamedTuple):
        def build(self):
            return problem()

    target = {"target": f"{TINY_FILE}:{problem}" if isinstance(problem, str) else Built, **(options or {})}
    defaults = {"tau": 6, "alpha": 0.05, "budget": {"iterations": 12}, "checkpoints": 4}
    return {**tiny(problem=target, **{**defaults, **changes}), "dataset": None}


def steps_of(setup):
    """Yield the run and the rows of each step, after taking that step."""
    run = Run(setup, 0)
    run.start()
    while not run.is_over:
        rows = run.state.sampler.batch.rows.copy()
        run.take_steps(1)
        yield run, rows


def trainable_of(model):
    return [each for each in model.parameters() if each.requires_grad]


def run(spec, **how):
    return zorun.run({key: value for key, value in spec.items() if value is not None}, plot=False, name="net", **how)


def setup_for(problem="Tiny", options=None, **changes):
    return setup_of(**{"alpha": None} | spec_for(problem, options, **changes))
