"""The one loop. Numba compiles it with the method and the problem, or Python runs it as it stands."""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from zorun import jit
from zorun.methods.base import Iteration, Vector
from zorun.methods.schedules import Schedule
from zorun.methods.vectors import assign
from zorun.usercode import Target

# The places on a machine's clock. The two costs are those of the last whole step.
ITERATION, QUERIES_DONE, GRADIENTS_DONE, STOP_ITERATION, STOP_COST = range(5)


class RunState(NamedTuple):
    """Everything that a run changes, all of it in place."""

    method: Any
    state: Any
    oracle: Any
    sampler: Any
    schedule: Schedule
    x: Vector
    # The running mean of the iterates, or empty.
    mean: Vector
    clock: np.ndarray
    budgeted_cost: int
    batch_rng: np.random.Generator
    method_rng: np.random.Generator


def advance(machine: RunState) -> None:
    """Step until the clock reaches either of its stops, or the oracle raises BudgetSpent."""
    m = jit.borrowed(machine)
    method, state, oracle, sampler, x = m.method, m.state, m.oracle, m.sampler, m.x
    clock, spent, batch = jit.with_memoryviews(m.clock), jit.with_memoryviews(oracle.meter.spent), sampler.batch
    last_iteration, most_cost, averages = clock[STOP_ITERATION], clock[STOP_COST], m.mean.size > 0
    # With all the rows in the batch there is nothing to draw.
    draws = batch.rows.size < oracle.everything.rows.size
    for t in range(clock[ITERATION] + 1, last_iteration + 1):
        if spent[m.budgeted_cost] >= most_cost:
            break
        moved = method.step(oracle, x, state, Iteration(t, m.schedule.step_size(t), batch, m.method_rng))
        if moved is not x:
            assign(x, moved)
        if draws:
            sampler.learn()
            sampler.draw(m.batch_rng)
        oracle.between_steps(x, sampler)
        if averages:
            blend(m.mean, x, 1 / t)
        clock[ITERATION], clock[QUERIES_DONE], clock[GRADIENTS_DONE] = t, spent[0], spent[1]


@jit.kernel
def blend(mean: Vector, x: Vector, share: float) -> None:
    for j in range(x.size):
        mean[j] += share * (x[j] - mean[j])


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for item in value:
            yield from leaves(item)
    else:
        yield value


def is_plain(state: Any) -> bool:
    """Whether a state is only arrays and constants. Another can neither be compiled nor be saved without pickling."""
    constant = int | float | str | Enum | np.generic | None
    return all(
        not part.dtype.hasobject if isinstance(part, np.ndarray) else isinstance(part, constant)
        for part in leaves(state)
    )


Driver = tuple[Callable[[RunState], None], str]
_drivers: dict[Any, Driver] = {}


def compile_loop(machine: RunState, code: Sequence[Target]) -> Driver:
    """The fastest form of `advance` for this machine, and the reason if Numba could not compile a user's code."""
    if jit.DISABLED or not isinstance(machine.oracle, tuple):
        return advance, ""
    if not is_plain(machine.state):
        return advance, "its state holds other objects than arrays, numbers and tuples of them"
    # Only these parts vary in type. Numba's own typing of a whole machine takes longer than a tiny run.
    kinds = (
        type(machine.oracle),
        _shape(getattr(machine.oracle, "loss", None)),
        type(getattr(machine.oracle, "function", None)),
        type(machine.sampler),
        type(machine.schedule),
    )
    key = (_shape(machine.method), _shape(machine.state), kinds, *(target.identity for target in code))
    if key not in _drivers:
        try:
            _drivers[key] = jit.specialise(advance, machine), ""
        except Exception as error:
            if not code:
                raise
            _drivers[key] = advance, jit.innermost_cause(error)
    return _drivers[key]


def _shape(value: Any) -> Any:
    """All that Numba's type of a value depends on."""
    if isinstance(value, np.ndarray):
        return (value.dtype, value.ndim, value.flags.c_contiguous, value.flags.f_contiguous, value.flags.writeable)
    return (type(value), *map(_shape, value)) if isinstance(value, tuple | list) else type(value)
