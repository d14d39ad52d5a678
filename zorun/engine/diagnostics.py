"""Warnings about a run that raised nothing, but that still misrepresents its method."""

from dataclasses import replace

import numpy as np

from zorun.engine.run import Run
from zorun.engine.setup import Budget, Setup
from zorun.engine.trace import DIVERGED
from zorun.methods.base import traits_of
from zorun.problems.base import GRADIENTS
from zorun.problems.linear.model import LinearModel
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import global_random

# So many steps show whether a method heeds a penalty.
TRIAL_STEPS = 20

# By the keys of a problem and a method: the penalties that the method ignores.
_ignored: dict[tuple[str, str], list[str]] = {}


def diagnose(run: Run) -> list[str]:
    """Return the warnings about a `run` that is over."""
    setup, first = run.setup, run.recorder.first_objective
    if not np.isfinite(first):
        advice = "check the model and its loss" if is_model(setup.problem) else "choose another `x0`"
        return [f"f(x₀) is {first}, so the start is at fault and not the method; {advice}"]
    found = []
    traits = traits_of(run.state.method)
    if run.status == DIVERGED and traits.default_alpha and not traits.gradients and setup.tau < setup.problem.n:
        found.append(
            f"it diverged on minibatches of τ = {setup.tau}. It chooses its own step lengths by the values on one "
            "minibatch, so it needs a larger τ, and a smaller α may not help"
        )
    if setup.method.code and isinstance(setup.problem, LinearModel) and run.state.oracle.meter.spent[GRADIENTS]:
        for name in _ignored_by(setup, setup.problem):
            found.append(f"it ignores the {name} penalty, so it minimises another function; see oracle.penalty")
    return found


def _ignored_by(setup: Setup, model: LinearModel) -> list[str]:
    """Return the penalties whose size makes no difference to the method's first steps."""
    key, heavier = (setup.problem_key, setup.method.identity), model.with_heavier_penalties()
    if not heavier:
        return []
    if key not in _ignored:
        usual = _first_steps(setup)
        trials = {name: _first_steps(replace(setup, problem=problem)) for name, problem in heavier.items()}
        _ignored[key] = [name for name, point in trials.items() if np.array_equal(point, usual)]
    return _ignored[key]


def _first_steps(setup: Setup) -> np.ndarray:
    # A penalty must not reach the steps through the schedule. And from zero, it might have nothing to act on.
    trial = replace(setup, x0="gaussian", budget=Budget("iterations", TRIAL_STEPS), checkpoints=1, schedule="constant")
    with global_random.seeded("trial"):
        run = Run(trial, 0)
        run.go()
    return run.point
