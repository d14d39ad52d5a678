"""Warnings about a run that raised nothing, but that still misrepresents its method."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from zorun.engine.assembly import starting_point
from zorun.engine.run import Run
from zorun.engine.setup import Budget, Setup
from zorun.engine.trace import DIVERGED
from zorun.methods.base import traits_of
from zorun.methods.directions import Distribution
from zorun.methods.zeroth_order.estimate import Differences
from zorun.problems.base import GRADIENTS
from zorun.problems.linear.model import LinearModel
from zorun.problems.pytorch.interface import is_model
from zorun.problems.records import RoundingCheck
from zorun.text import show
from zorun.usercode import global_random

# So many steps show whether a method heeds a penalty.
TRIAL_STEPS = 20

# By the keys of a problem and a method: the penalties that the method ignores.
_ignored: dict[tuple[str, str], list[str]] = {}


def diagnose(run: Run, seed: int) -> list[str]:
    """Return the warnings about a `run` that is over, and that had this `seed`."""
    setup, first = run.setup, run.recorder.first_objective
    if not np.isfinite(first):
        advice = "check the model and its loss" if is_model(setup.problem) else "choose another `x0`"
        return [f"f(x₀) is {first}, so the start is at fault and not the method; {advice}"]
    found = []
    if run.is_noisy_after_all:
        found.append("the objective is noisy, so the log holds its luckiest values; set `noisy: true`")
    if run.status != DIVERGED and _may_be_held_by_a_bound(run):
        found.append(
            "it ends on a bound, which forward differences along fixed directions cannot leave, since they are "
            "clipped; set `differences: central`"
        )
    elif run.status != DIVERGED and "mu" in setup.method.options:
        mu = setup.method.options["mu"]
        if (run.hooks.differences or _check_at_the_start(run, seed, mu)).differences_are_noise:
            found.append(f"with mu = {show(mu)}, its finite differences are zero or rounding noise; raise mu")
    traits = traits_of(run.state.method)
    if run.status == DIVERGED and traits.default_alpha and not traits.gradients and setup.tau < setup.problem.n:
        found.append(
            f"it diverged on minibatches of τ = {setup.tau}. It chooses its own step lengths by the values on one "
            "minibatch, so it needs a larger τ, and a smaller α may not help"
        )
    if setup.method.code and isinstance(setup.problem, LinearModel):
        found += _about_the_penalties(run, setup.problem)
    return found


def _about_the_penalties(run: Run, model: LinearModel) -> list[str]:
    """Return the warnings about a user's method that does not heed the constraint or the penalties of `model`."""
    found = []
    if run.status != DIVERGED and np.abs(run.point).sum() > model.penalty.radius * (1 + 1e-6):
        found.append("it ends outside the radius; project with oracle.penalty.descend or oracle.penalty.prox")
    for name in _ignored_by(run.setup, model) if run.state.oracle.meter.spent[GRADIENTS] else ():
        found.append(f"it ignores the {name} penalty, so it minimises another function; see oracle.penalty")
    return found


def _may_be_held_by_a_bound(run: Run) -> bool:
    """Return whether `run` ends on a bound, with a method that only ever looks to one side along a few directions."""
    options, box = run.setup.method.options, run.setup.problem.box
    if not box.is_bounded or options.get("differences") is not Differences.forward:
        return False
    is_free = box.lower < box.upper
    if options.get("directions") is Distribution.coordinate:
        return bool((is_free & (run.point == box.upper)).any())
    is_in_a_corner = is_free.any() and ((run.point == box.lower) | (run.point == box.upper)).all()
    return options.get("directions") is Distribution.orthonormal and bool(is_in_a_corner)


def _check_at_the_start(run: Run, seed: int, mu: object) -> RoundingCheck:
    """A compiled oracle keeps no record of its differences, but one difference at x₀ costs little."""
    problem = run.setup.problem
    check = RoundingCheck.of(problem.precision)
    if isinstance(mu, float):
        x0 = starting_point(run.setup, seed)
        shifted = x0 + mu * _direction(problem.dim)
        problem.box.confine(shifted)
        oracle, batch = run.recorder.oracle, run.state.sampler.batch
        check.see(*(problem.measure(oracle, x, batch)["objective"] for x in (x0, shifted)))
    return check


@lru_cache(maxsize=1)
def _direction(dim: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(dim) / np.sqrt(dim)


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
