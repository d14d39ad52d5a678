"""Combinations that cannot work, refused before the run with the reason."""

from typing import NamedTuple

import numpy as np

from zorun.engine.setup import Setup
from zorun.methods.base import owns_its_loop, traits_of
from zorun.methods.directions import Distribution
from zorun.methods.schedules import SCHEDULES

LARGEST_SQUARE = 10_000


class Refusal(NamedTuple):
    # The key of the spec to point at.
    key: str
    reason: str


def refusal(setup: Setup, problem_name: str) -> Refusal | None:
    problem, method, made = setup.problem, setup.method.name, setup.method.make()
    traits = traits_of(made)
    offers, (l2, l1, radius, _) = problem.offers, problem.penalty
    square = traits.square_matrix or "a random basis" * any(
        v is Distribution.orthonormal for v in setup.method.options.values()
    )
    spends = "gradients" if traits.gradients else "queries"
    rules = [
        (
            traits.gradients and offers.rows and not offers.gradients,
            "method",
            f"{method} needs gradients, but the loss of {problem_name} has no slope(m, y); "
            "give it one, or use a zeroth-order method",
        ),
        (
            traits.gradients and not offers.gradients,
            "method",
            f"{method} needs gradients, but {problem_name} is a black box that only gives values; "
            "use a zeroth-order method",
        ),
        (traits.rows and not offers.rows, "method", f"{method} works on rows of data, and {problem_name} has none"),
        (
            traits.needs_radius and radius == np.inf,
            "method",
            f"{method} works on an ℓ₁ ball, but {problem_name} has no radius; set `radius` under `problem`",
        ),
        (
            radius < np.inf and not traits.honours_radius,
            "method",
            f"{method} has no projection, so it cannot honour the radius of {problem_name}",
        ),
        (l1 > 0 and not traits.honours_l1, "method", f"{method} cannot honour the l1 penalty of {problem_name}"),
        (
            traits.curvature and not offers.curvature,
            "method",
            f"{method} needs second derivatives, and {problem_name} gives no curvature",
        ),
        (
            square and problem.dim > LARGEST_SQUARE,
            "method",
            f"{method} keeps {square}, a d × d matrix. With the d = {problem.dim:,} of {problem_name} that takes "
            f"{8 * problem.dim**2 / 1e9:,.1f} GB of memory; the limit is d = {LARGEST_SQUARE:,}",
        ),
        (owns_its_loop(made) and traits.gradients, "method", f"{method} owns its loop, and so gets only values"),
        (
            owns_its_loop(made) and setup.average,
            "average",
            f"{method} reports its best point and has no iterates to average; give its entry `average: false`",
        ),
        (traits.full_batch and setup.tau != problem.n, "tau", f"{method} always has τ = n; use sgd for minibatches"),
        (
            setup.sampling.make().is_weighted and not traits.gradients,
            "sampling",
            f"{setup.sampling.name} sampling weights gradient estimates, and {method} is not a gradient method",
        ),
        (
            SCHEDULES[setup.schedule].needs_l2 and not l2,
            "schedule",
            f"the schedule {setup.schedule} needs l2 > 0, which {problem_name} does not have here",
        ),
        (
            setup.budget.counts_cost and setup.budget.unit != spends,
            "budget",
            f"{method} spends {spends} and no {setup.budget.unit}; give it a budget in {spends}, epochs or iterations",
        ),
    ]
    return next((Refusal(key, reason) for applies, key, reason in rules if applies), None)
