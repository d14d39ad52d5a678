"""All that decides a run's numbers, but for its seed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zorun.engine.parts import Part, ProblemFactory
from zorun.files import digest
from zorun.problems.base import Problem
from zorun.usercode import Target
from zorun.version import NUMERICS_REVISION

MOST_EPOCH_CHECKPOINTS, DEFAULT_CHECKPOINTS = 500, 200


class Budget(NamedTuple):
    unit: str
    amount: float

    @property
    def counts_cost(self) -> bool:
        """Whether the oracle ends the run, and not a count of iterations."""
        return self.unit in ("queries", "gradients")


@dataclass(frozen=True)
class Setup:
    problem: Problem
    problem_key: str
    method: Part
    sampling: Part
    tau: int
    alpha: float
    schedule: str
    average: bool
    budget: Budget
    checkpoints: int | None
    x0: str | tuple[float, ...]
    factory: ProblemFactory | None = None
    # What `--force` renews: users' code may depend on things that no key can hold.
    generation: str = ""

    @cached_property
    def code(self) -> tuple[Target, ...]:
        """What it runs from outside zorun."""
        return (*(self.factory.part.code if self.factory else ()), *self.method.code)

    @property
    def why_unidentified(self) -> str:
        """Why its code cannot be identified, if it cannot."""
        return next((target.why_unidentified for target in self.code if target.why_unidentified), "")

    @property
    def epoch(self) -> int:
        return math.ceil(self.problem.n / self.tau)

    @cached_property
    def total(self) -> int:
        """The budget, in iterations unless it counts a cost."""
        if self.budget.unit == "epochs":
            return max(round(self.budget.amount * self.epoch), 1)
        return int(self.budget.amount)

    @cached_property
    def marks(self) -> list[int]:
        """Where the checkpoints after the start fall, in the unit of `total`."""
        if (
            self.checkpoints is None
            and self.budget.unit == "epochs"
            and 1 <= self.budget.amount <= MOST_EPOCH_CHECKPOINTS
        ):
            return [*range(self.epoch, self.total, self.epoch), self.total]
        count = min(self.checkpoints or DEFAULT_CHECKPOINTS, self.total)
        return [-(-self.total * k // count) for k in range(1, count + 1)]

    @property
    def draws(self) -> int:
        """How many rows the run samples, or under a budget of costs a bound on that."""
        return self.total if self.budget.counts_cost else self.total * self.tau

    @property
    def effort(self) -> float:
        """A rough measure of a run's length, to order the work and to weight the progress."""
        return self.draws * (1 + 10 / self.tau)

    @cached_property
    def key(self) -> str:
        counted = self.budget.unit if self.budget.counts_cost else "iterations"
        marks = digest(np.array(self.marks, "<i8").tobytes())
        parts = [self.problem_key, self.method.identity, self.sampling.identity]
        settings = [self.tau, self.alpha, self.schedule, self.average, counted, marks, self.x0]
        return digest([NUMERICS_REVISION, parts, settings, self.generation if self.code else ""])
