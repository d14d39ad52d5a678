"""Putting a run together from its setup and its seed."""

from typing import NamedTuple, cast

import numpy as np

from zorun.engine.calls import Calls
from zorun.engine.loop import RunState
from zorun.engine.setup import Setup
from zorun.engine.streams import BATCH_STREAM, METHOD_STREAM, NOISE_STREAM, X0_STREAM, generator
from zorun.large_arrays import LARGE
from zorun.methods.base import Iteration, Oracle, Vector, initial_state, owns_its_loop, traits_of
from zorun.methods.registry import moves_after_each_probe
from zorun.methods.samplers.base import Sampler
from zorun.methods.samplers.uniform import UniformSampler
from zorun.methods.schedules import SCHEDULES, TABLE_LENGTH, Schedule, Table
from zorun.methods.seeded import SeedingGenerator
from zorun.methods.zeroth_order.inwards import stepping_inwards
from zorun.problems.base import GRADIENTS, QUERIES, Meter, OracleHooks
from zorun.problems.black_box.python import FunctionProblem
from zorun.problems.black_box.python_oracle import FunctionOracle
from zorun.problems.linear.lazy import make_lazy_if_cheaper
from zorun.problems.linear.model import LinearModel
from zorun.problems.linear.oracle import LinearOracle
from zorun.problems.own_oracle import for_the_engine
from zorun.problems.pytorch.interface import is_model


class Assembly(NamedTuple):
    """A run before its first step."""

    state: RunState
    # The oracle as the problem made it. The state may hold a wrapper around it.
    oracle: Oracle
    hooks: OracleHooks
    # The reason, if Numba cannot compile the user's loss of a linear model.
    why_uncompiled: str


def starting_point(setup: Setup, seed: int) -> Vector:
    """Return x₀ for the run of `setup` with this `seed`, within the problem's constraints."""
    problem = setup.problem
    if is_model(problem):
        return problem.own_start()
    if setup.x0 == "gaussian":
        rng = generator(seed, X0_STREAM)
        x = rng.standard_normal(problem.dim)
        problem.box.fold_in(x, rng)
    elif setup.x0 == "zeros":
        x = np.zeros(problem.dim)
    else:
        x = np.array(setup.x0, dtype=float)
    problem.admit(x)
    return x


def assemble(setup: Setup, seed: int, compiled: bool, calls: Calls | None = None) -> Assembly:
    """Make the parts of the run of `setup` with this `seed`. The other arguments are those of a `Run`."""
    problem, method = setup.problem, setup.method.make()
    x = starting_point(setup, seed)
    batch_rng, method_rng = generator(seed, BATCH_STREAM), generator(seed, METHOD_STREAM)
    if is_model(problem):
        method_rng = SeedingGenerator(method_rng.bit_generator)
        method_rng.moves_after_each_probe = moves_after_each_probe(method)

    meter = Meter.of(**{setup.budget.unit: setup.total}) if setup.budget.counts_cost else Meter.of()
    noise_rng = generator(seed, NOISE_STREAM)
    only_steps_on_values = not (owns_its_loop(method) or traits_of(method).gradients)
    if isinstance(problem, FunctionProblem) and compiled and only_steps_on_values and not setup.is_slow:
        problems_oracle: Oracle = problem.oracle_to_compile(meter, noise_rng)
    elif is_model(problem):
        problems_oracle = problem.oracle(meter, noise_rng, stores_weights=not setup.is_candidate)
    else:
        problems_oracle = problem.oracle(meter, noise_rng)
    if calls and isinstance(problems_oracle, FunctionOracle):
        calls.serve(problems_oracle)
    oracle, hooks = for_the_engine(problems_oracle, meter, problem.n)

    sampler = _sampler(setup, x)
    sampler.draw(batch_rng)
    schedule = _schedule(setup)
    method_state = initial_state(method, oracle, x, Iteration(0, schedule.step_size(1), sampler.batch, method_rng))
    why_uncompiled = problem.why_uncompiled if isinstance(problem, LinearModel) else ""
    # Anything that reads x at every step needs it up to date: the running mean, or a user's method.
    if isinstance(problems_oracle, LinearOracle) and not (setup.average or setup.method.code or why_uncompiled):
        method_state = make_lazy_if_cheaper(method_state, problems_oracle, x)
    if problem.box.is_bounded and not setup.method.code:
        method_state = stepping_inwards(method_state, x, *problem.box)
    keeps_x = may_be_cut_short(setup) and isinstance(x, np.ndarray) and x.nbytes < LARGE

    state = RunState(
        method=method,
        method_state=method_state,
        oracle=oracle,
        sampler=sampler,
        schedule=schedule,
        x=x,
        mean=x.astype(float) if setup.average else np.zeros(0),
        before=x.copy() if keeps_x else np.zeros(0),
        counters=np.zeros(5, np.int64),
        budgeted_cost=GRADIENTS if setup.budget.unit == "gradients" else QUERIES,
        batch_rng=batch_rng,
        method_rng=method_rng,
    )
    return Assembly(state, problems_oracle, hooks, why_uncompiled)


def may_be_cut_short(setup: Setup) -> bool:
    """Return whether the budget may stop a step that has changed x. A built-in method makes its queries first."""
    return bool(setup.method.code) and setup.budget.counts_cost


def _schedule(setup: Setup) -> Schedule:
    alpha = float(setup.alpha or np.nan)
    if not setup.formula:
        return SCHEDULES[setup.schedule].make(alpha, float(setup.problem.penalty.l2))
    table = Table(np.empty(TABLE_LENGTH))
    setup.formula.fill(table, alpha, 1)
    return table


def _sampler(setup: Setup, x0: Vector) -> Sampler:
    problem = setup.problem
    if setup.tau == problem.n:
        return UniformSampler.of(problem.n, problem.n)
    # Only a weighted sampler asks for these facts, and it is refused on any other problem.
    model = cast(LinearModel, problem)
    return setup.sampling.make().sampler(problem.n, setup.tau, lambda: model.row_facts(x0, setup.draws))
