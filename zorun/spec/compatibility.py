"""The rules for which methods, problems and settings work together. They are checked before any run starts."""

from typing import NamedTuple

import numpy as np

from zorun.engine import memory
from zorun.engine.setup import Setup
from zorun.errors import OptionError
from zorun.methods.base import owns_its_loop, traits_of
from zorun.methods.directions import Distribution
from zorun.methods.schedules import SCHEDULES
from zorun.problems.black_box.python import FunctionProblem

# The largest d for which a method may keep a d × d matrix.
MAX_MATRIX_DIM = 10_000


class Refusal(NamedTuple):
    """The `reason` why a setup cannot run, and the `key` of the spec whose line the message points at."""

    reason: str
    key: str = "method"


def find_refusal(setup: Setup, problem_name: str) -> Refusal | None:
    """Return the first rule that `setup` breaks, or None if it can run. Messages call its problem `problem_name`."""
    problem, name, method = setup.problem, setup.method.name, setup.method.make()
    offers, penalty = problem.offers, problem.penalty
    traits = traits_of(method)

    # The problem must give what the method needs.
    if traits.gradients and not offers.gradients:
        if offers.rows:
            cause = f"the loss of {problem_name} has no slope(m, y); give it one, or use a zeroth-order method"
        else:
            cause = f"{problem_name} is a black box that only gives values; use a zeroth-order method"
            cause += ", or give it a `gradient`" if setup.problem_code and isinstance(problem, FunctionProblem) else ""
        return Refusal(f"{name} needs gradients, but {cause}")
    if traits.rows and not offers.rows:
        return Refusal(f"{name} works on rows of data, so it needs a linear model, which {problem_name} is not")
    if traits.needs_radius and penalty.radius == np.inf:
        return Refusal(f"{name} works on an ℓ₁ ball, but {problem_name} has no radius; set `radius` under `problem`")

    # The method must be able to handle the problem's constraint, penalty, smoothness and size.
    if penalty.radius < np.inf and not traits.honours_radius:
        return Refusal(
            f"{name} has no projection, so it cannot honour the radius of {problem_name}; set `radius: none`"
        )
    if penalty.l1 > 0 and not traits.honours_l1:
        return Refusal(f"{name} cannot honour the l1 penalty of {problem_name}; set `l1: 0`, or use another method")
    if traits.curvature and not offers.curvature:
        return Refusal(f"{name} needs second derivatives, and {problem_name} gives no curvature")
    has_basis = any(value is Distribution.orthonormal for value in setup.method.options.values())
    if (traits.square_matrix or has_basis) and problem.dim > MAX_MATRIX_DIM:
        return Refusal(
            f"{name} keeps {traits.square_matrix or 'a random basis'}, a d × d matrix. With the d = {problem.dim:,} of "
            f"{problem_name} that takes {8 * problem.dim**2 / 1e9:,.1f} GB of memory; "
            f"the limit is d = {MAX_MATRIX_DIM:,}"
        )

    # A solver that owns its loop sees only values, and shows no iterates.
    if owns_its_loop(method) and traits.gradients:
        return Refusal(f"{name} owns its loop, and so gets only values; its traits cannot ask for gradients")
    if owns_its_loop(method) and setup.average:
        reason = f"{name} reports its best point and has no iterates to average; give its entry `average: false`"
        return Refusal(reason, "average")

    # The other settings must suit the method and the problem.
    if traits.full_batch and setup.tau != problem.n:
        return Refusal(f"{name} always has τ = n; use sgd for minibatches", "tau")
    if setup.sampling.make().is_weighted and not traits.gradients:
        reason = f"{setup.sampling.name} sampling weights gradient estimates, and {name} is not a gradient method"
        return Refusal(reason, "sampling")
    if setup.sampling.make().is_weighted and not offers.rows and setup.tau < problem.n:
        reason = f"{setup.sampling.name} sampling needs a linear model, which {problem_name} is not"
        return Refusal(reason, "sampling")
    if setup.formula:
        try:
            setup.formula.check()
        except OptionError as error:
            return Refusal(error.cause, "schedule")
    elif SCHEDULES[setup.schedule].needs_l2 and not penalty.l2:
        reason = f"the step {SCHEDULES[setup.schedule].formula} needs l2 > 0, which {problem_name} does not have here"
        return Refusal(reason, "schedule")
    cost = "gradients" if traits.gradients else "queries"
    if setup.budget.counts_cost and setup.budget.unit != cost:
        reason = f"{name} spends {cost} and no {setup.budget.unit}; give it a budget in {cost}, epochs or iterations"
        return Refusal(reason, "budget")
    return _refusal_for_memory(setup, problem_name)


def _refusal_for_memory(setup: Setup, problem_name: str) -> Refusal | None:
    for_the_run = memory.bytes_for_run(setup)
    if not for_the_run:
        return None
    needed, total = memory.bytes_of_this_process() + for_the_run, memory.total_memory()
    if needed <= total:
        return None
    return Refusal(
        f"{setup.method.name} would need about {needed / memory.GB:,.1f} GB of memory at τ = {setup.tau} for the "
        f"{setup.problem.dim:,} trainable weights of {problem_name}, but the limit is {total / memory.GB:,.1f} GB. "
        "Train fewer weights, or use a method that needs less. The limit is the machine's memory, or ZORUN_MEMORY"
    )
