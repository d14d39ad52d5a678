"""All that decides a run's numbers, apart from its seed."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zorun.engine.parts import Part, ProblemFactory
from zorun.files import digest
from zorun.methods.base import Method, Vector
from zorun.methods.samplers.base import SamplingScheme
from zorun.methods.schedules import SCHEDULES, Formula
from zorun.metrics import DISTANCE
from zorun.problems.base import Problem
from zorun.problems.black_box.python import FunctionProblem, Python
from zorun.problems.box import Start
from zorun.problems.linear.model import LinearModel
from zorun.problems.own_metrics import MetricsOptions
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import Target
from zorun.version import NUMERICS_REVISION

# By default there is a checkpoint after each epoch, if there are at most so many.
MOST_EPOCH_CHECKPOINTS = 500
DEFAULT_CHECKPOINTS = 200


class Budget(NamedTuple):
    """How long a run lasts: an `amount` of epochs, iterations, queries or gradients."""

    unit: str
    amount: float

    @property
    def counts_cost(self) -> bool:
        """Whether the oracle's meter ends the run, and not a count of iterations."""
        return self.unit in ("queries", "gradients")


@dataclass(frozen=True)
class Setup:
    """One method with all its settings on one problem. With a seed, it makes a run."""

    problem: Problem
    # A hash that is equal for the same problem on the same data, in any experiment.
    problem_key: str
    method: Part[Method]
    sampling: Part[SamplingScheme]
    tau: int
    # It is NO_ALPHA for a method that has no step size.
    alpha: float
    # The name of the schedule, or its formula.
    schedule: str
    # Whether the log follows the mean of the iterates.
    average: bool
    budget: Budget
    # How many follow the one at the start, or None for the default.
    checkpoints: int | None
    x0: Start
    # How to build the problem again in another process.
    factory: ProblemFactory | None = None
    # A token that `--force` renews, because users' code may depend on things that no key can hold.
    generation: str = ""
    added_metrics: Part[MetricsOptions] | None = None
    # The x* of the log's `distance`, once it has been found.
    minimiser: Vector | None = field(default=None, compare=False)
    # Whether a search is trying it. Its runs on a model then store no weights.
    is_candidate: bool = False
    # Whether x* is wanted even where a solver must find it.
    solves_for_distance: bool = True
    # What the probes of a user's objective have shown: whether two calls at one point may differ, whether the seed
    # decides its values, and whether it takes so long that its calls must go through Python, to be recorded.
    is_noisy: bool = False
    repeats: bool = True
    is_slow: bool = False

    def for_seed(self, seed: int) -> "Setup":
        """Return the setup with the instance of its problem that the run with this `seed` solves."""
        setup = self
        if self.problem.varies_by_seed:
            problem = self.problem.for_seed(seed)
            solution = problem.solution()
            setup = replace(self, problem=problem, minimiser=solution.point if solution else None)
        if self.is_noisy and isinstance(setup.problem, FunctionProblem):
            return replace(setup, problem=setup.problem.as_noisy())
        return setup

    @property
    def skips_distance(self) -> bool:
        """Whether its log goes without a `distance` that it could have, to spare solving for x*."""
        needs_solver = isinstance(self.problem, LinearModel) and DISTANCE in self.problem.metrics
        return needs_solver and not self.solves_for_distance

    @property
    def problem_code(self) -> tuple[Target, ...]:
        """The code from outside zorun that its problem has, with that of any added metrics."""
        parts = [self.factory and self.factory.part, self.added_metrics]
        return tuple(target for part in parts if part for target in part.code)

    @cached_property
    def code(self) -> tuple[Target, ...]:
        """All the code from outside zorun that it runs."""
        return (*self.problem_code, *self.method.code)

    @cached_property
    def objective_key(self) -> str:
        """Its `problem_key`, but the same for any number of `workers`, so that adding some loses no recorded call."""
        part = self.factory and self.factory.part
        return part.identity_but_for_workers if part and part.target.load() is Python else self.problem_key

    @cached_property
    def probes_key(self) -> str:
        """The name under which the probes of its problem are stored, or "" if that needs none."""
        if not self.problem_code:
            return ""
        return digest([self.objective_key, self.x0, self.problem.declarations()])

    @property
    def why_unidentified(self) -> str:
        """The reason, if some of its code cannot be identified."""
        return next((target.why_unidentified for target in self.code if target.why_unidentified), "")

    @property
    def epoch(self) -> int:
        """The number of iterations in one epoch."""
        return math.ceil(self.problem.n / self.tau)

    @cached_property
    def total(self) -> int:
        """The budget, in queries or gradients if it counts those, and otherwise in iterations."""
        if self.budget.unit == "epochs":
            return max(round(self.budget.amount * self.epoch), 1)
        return int(self.budget.amount)

    @cached_property
    def formula(self) -> Formula | None:
        """Its schedule, if that is a formula."""
        if self.schedule in SCHEDULES:
            return None
        sizes = {"n": self.problem.n, "d": self.problem.dim, "epoch": self.epoch}
        return Formula(self.schedule, sizes if self.budget.counts_cost else {**sizes, "T": self.total})

    @cached_property
    def checkpoint_positions(self) -> list[int]:
        """Where the checkpoints after the start fall, in the unit of `total`."""
        has_few_epochs = self.budget.unit == "epochs" and 1 <= self.budget.amount <= MOST_EPOCH_CHECKPOINTS
        if self.checkpoints is None and has_few_epochs:
            return [*range(self.epoch, self.total, self.epoch), self.total]
        count = min(self.checkpoints or DEFAULT_CHECKPOINTS, self.total)
        # This rounds up, in whole numbers.
        return [-(-self.total * k // count) for k in range(1, count + 1)]

    @property
    def draws(self) -> int:
        """How many rows a run samples. Under a budget of queries or gradients it is an upper bound."""
        return self.total if self.budget.counts_cost else self.total * self.tau

    @property
    def effort(self) -> float:
        """A rough measure of a run's length, by which the work is ordered and the progress is weighted."""
        return self.draws * (1 + 10 / self.tau)

    @cached_property
    def key(self) -> str:
        """The hash under which its runs are cached."""
        counted = self.budget.unit if self.budget.counts_cost else "iterations"
        positions = digest(np.array(self.checkpoint_positions, "<i8").tobytes())
        parts = [self.problem_key, self.method.identity, self.sampling.identity]
        parts += [self.added_metrics.identity] if self.added_metrics else []
        parts += ["candidate"] if self.is_candidate and is_model(self.problem) else []
        parts += ["no distance"] if self.skips_distance else []
        settings = [self.tau, self.alpha, self.schedule, self.average, counted, positions, self.x0]
        return digest([NUMERICS_REVISION, *parts, *settings, self.generation if self.code else ""])

    @cached_property
    def calls_key(self) -> str:
        """The hash under which its runs' expensive calls are kept, whatever their budget, or "" if they never are."""
        if not (self.problem_code and isinstance(self.problem, FunctionProblem)):
            return ""
        parts = [self.objective_key, self.method.identity, self.sampling.identity, self.generation]
        return digest([*parts, self.tau, self.alpha, self.schedule, self.average, self.x0])
