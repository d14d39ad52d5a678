"""Putting a run together from its setup and its seed."""

from typing import Any

import numpy as np

from zorun.engine.loop import RunState
from zorun.engine.setup import Setup
from zorun.engine.streams import BATCH_STREAM, METHOD_STREAM, NOISE_STREAM, X0_STREAM, generator
from zorun.methods.base import Iteration, Vector, owns_its_loop
from zorun.methods.first_order.lazy import lazy_where_it_pays
from zorun.methods.samplers.uniform import UniformSampler
from zorun.methods.schedules import SCHEDULES
from zorun.problems.base import GRADIENTS, QUERIES, Meter


def starting_point(setup: Setup, seed: int) -> Vector:
    problem = setup.problem
    if setup.x0 == "gaussian":
        rng = generator(seed, X0_STREAM)
        x = rng.standard_normal(problem.dim)
        problem.box.fold_in(x, rng)
    else:
        x = np.zeros(problem.dim) if setup.x0 == "zeros" else np.array(setup.x0, dtype=float)
    problem.admit(x)
    return x


def assemble(setup: Setup, seed: int, compiled: bool = True) -> RunState:
    problem, method, x = setup.problem, setup.method.make(), starting_point(setup, seed)
    batch_rng, method_rng = generator(seed, BATCH_STREAM), generator(seed, METHOD_STREAM)
    meter = Meter.of(**{setup.budget.unit: setup.total}) if setup.budget.counts_cost else Meter.of()
    make_oracle = problem.oracle_to_compile if compiled and not owns_its_loop(method) else problem.oracle
    oracle = make_oracle(meter, generator(seed, NOISE_STREAM))
    sampler = _sampler(setup, x)
    sampler.draw(batch_rng)
    schedule = SCHEDULES[setup.schedule](float(setup.alpha or np.nan), float(problem.penalty.l2))
    at = Iteration(0, schedule.step_size(1), sampler.batch, method_rng)
    state = method.start(oracle, x, at) if hasattr(method, "start") and not owns_its_loop(method) else None
    # Anything that reads x at every step needs it up to date: the running mean, or a user's method.
    if not (setup.average or setup.method.code or problem.why_uncompiled):
        state = lazy_where_it_pays(state, oracle, x)
    mean = x.copy() if setup.average else np.zeros(0)
    cost = GRADIENTS if setup.budget.unit == "gradients" else QUERIES
    state, clock = () if state is None else state, np.zeros(5, np.int64)
    return RunState(method, state, oracle, sampler, schedule, x, mean, clock, cost, batch_rng, method_rng)


def _sampler(setup: Setup, x0: Vector) -> Any:
    problem, sampling = setup.problem, setup.sampling.make()
    if setup.tau == problem.n:
        return UniformSampler.of(problem.n, problem.n)
    return sampling.sampler(problem.n, setup.tau, lambda: problem.row_facts(x0, setup.draws))
