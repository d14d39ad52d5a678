"""Finding out, before any run, which metrics a user's code will add to the log."""

from collections.abc import Collection
from dataclasses import replace

from zorun.engine.assembly import assemble
from zorun.engine.isolation import isolated
from zorun.engine.loop import RunState
from zorun.engine.parts import Part
from zorun.engine.recorder import metrics_function
from zorun.engine.setup import Setup
from zorun.errors import InputError, OptionError, faults_of
from zorun.methods.base import Vector
from zorun.metrics import Metric
from zorun.options import option_types
from zorun.problems.own_metrics import MetricsOptions, call_metrics, describe, maximised
from zorun.problems.user_functions import accepts, name_of
from zorun.usercode import ObjectTarget, Target


def without_added_metrics(problem: Part) -> tuple[Part, Part[MetricsOptions] | None]:
    """Split a `problem` into the part that its class knows, and any metrics that the spec adds to it."""
    if "metrics" in option_types(problem.target.load()) or not isinstance(problem.options.get("metrics"), Target):
        return problem, None
    own = dict(problem.options)
    added = {option: own.pop(option) for option in MetricsOptions._fields}
    return replace(problem, options=own), Part("metrics", ObjectTarget(MetricsOptions), added)


def check_problem(setup: Setup, x0: Vector) -> tuple[Metric, ...]:
    """Try the problem of `setup` at the start `x0`, and return the metrics that its runs may log.

    Raises:
        OptionError: The user's code is at fault.
    """
    setup.problem.check(x0)
    if not setup.added_metrics:
        return tuple(setup.problem.metrics)
    added = setup.added_metrics.make()
    if not (callable(added.metrics) and accepts(added.metrics, 1)):
        raise OptionError("metrics", f"{name_of(added.metrics)} must be a function that takes x")
    with faults_of("metrics"):
        names = added.at(x0, taken=[metric.name for metric in setup.problem.metrics])
    return *setup.problem.metrics, *describe(names, maximised(added.maximise))


def metrics_of_method(setup: Setup, seed: int, taken: Collection[Metric]) -> tuple[Metric, ...]:
    """Return the metrics that the method of `setup` logs at the start of a run. Its problem's are `taken`."""
    if not metrics_function(setup.method.make()):
        return ()
    with isolated(setup, seed):
        return _first_metrics(assemble(setup, seed, compiled=False).state, setup.method.name, taken)


def _first_metrics(state: RunState, name: str, taken: Collection[Metric]) -> tuple[Metric, ...]:
    """It is a function of its own, so that x is gone when the problem gives back a GPU's memory."""
    function = metrics_function(state.method)
    if function is None or not accepts(function, 1):
        raise InputError(f"{name}.metrics must take (self, state)")
    return describe(call_metrics(function, state.method_state, [metric.name for metric in taken]))
