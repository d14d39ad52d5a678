"""Ways in which a run that raised nothing can still misrepresent its method."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from zorun.engine.assembly import starting_point
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.trace import DIVERGED
from zorun.methods.schedules import SCHEDULES
from zorun.problems.base import GRADIENTS
from zorun.problems.black_box.oracle import BlackBox
from zorun.problems.rounding import RoundingCheck
from zorun.text import show
from zorun.usercode import global_random

TRIAL_STEPS = 20

_ignored: dict[tuple[str, str], list[str]] = {}


def diagnose(run: Run, seed: int) -> list[str]:
    """A warning for each, about a run that is over."""
    setup, first = run.setup, run.rows[0][run.columns.index("objective")]
    if not np.isfinite(first):
        return [f"f(x₀) is {first}, so the start is at fault and not the method; choose another `x0`"]
    found = []
    if run.is_noisy_after_all:
        found.append("the objective is noisy, so the log holds its luckiest values; set `noisy: true`")
    if run.status != DIVERGED and "mu" in setup.method.options and _differences(run, seed).are_noise:
        mu = show(setup.method.options["mu"])
        found.append(f"with mu = {mu}, its finite differences are zero or rounding noise; raise mu")
    if setup.method.code and run.status != DIVERGED:
        found += setup.problem.warnings(run.point)
    if setup.method.code and run.machine.oracle.meter.spent[GRADIENTS]:
        found += [f"it ignores the {name} penalty, so it minimises another function" for name in _ignored_by(setup)]
    return found


def _differences(run: Run, seed: int) -> RoundingCheck:
    """Those of the run. A compiled oracle keeps no count, but a few of its differences at x₀ cost little."""
    machine, problem, mu = run.machine, run.setup.problem, run.setup.method.options["mu"]
    if isinstance(machine.oracle, BlackBox):
        return machine.oracle.differences
    seen, x0 = RoundingCheck.of(problem.precision), starting_point(run.setup, seed)
    if isinstance(mu, float):
        ends = x0, x0 + mu * _direction(problem.dim)
        problem.box.confine(ends[1])
        seen.see(*(problem.measure(machine.oracle, x, machine.sampler.batch)["objective"] for x in ends))
    return seen


@lru_cache(maxsize=1)
def _direction(dim: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(dim) / np.sqrt(dim)


def _ignored_by(setup: Setup) -> list[str]:
    """The penalties whose size makes no difference to the method's first steps."""
    key = (setup.problem_key, setup.method.identity)
    if key not in _ignored:
        usual, heavier = _first_steps(setup), setup.problem.with_heavier_penalties()
        trials = {name: _first_steps(replace(setup, problem=problem)) for name, problem in heavier.items()}
        _ignored[key] = [name for name, point in trials.items() if np.array_equal(point, usual)]
    return _ignored[key]


def _first_steps(setup: Setup) -> np.ndarray:
    # From zero, a penalty might have nothing to act on.
    budget = setup.budget._replace(unit="iterations", amount=TRIAL_STEPS)
    schedule = "constant" if SCHEDULES[setup.schedule].needs_l2 else setup.schedule
    with global_random.seeded("trial"):
        run = Run(replace(setup, x0="gaussian", budget=budget, checkpoints=1, schedule=schedule), 0)
        run.go()
    return run.point
