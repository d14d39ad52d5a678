"""`zorun bounds`: MiSTP's theorems, for the linear problems of a spec."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from zorun.engine.assembly import starting_point
from zorun.errors import InputError
from zorun.methods.directions import Distribution
from zorun.problems.linear.model import LinearModel
from zorun.spec.expand import Curve
from zorun.spec.load import Spec
from zorun.text import show
from zorun.theory.level_set import level_set_constants
from zorun.theory.theorems import Bounds, theorem_bounds


class Case(NamedTuple):
    description: str
    bounds: Bounds


def cases(spec: Spec, curves: Sequence[Curve], epsilon: float) -> Iterator[Case]:
    """One case for each problem, law of directions and way of sampling, at the τ that the spec gives it."""
    groups: dict[tuple[str, str, bool], list[Curve]] = {}
    for curve in [curve for curve in curves if curve.first.method.name == "mistp"] or curves:
        setup = curve.first
        law = setup.method.options["directions"] if setup.method.name == "mistp" else Distribution.gaussian
        groups.setdefault((setup.problem_key, law.name, setup.sampling.name == "replace"), []).append(curve)
    for (_, law_name, with_replacement), group in groups.items():
        problem, settings = group[0].first.problem, group[0].settings["problem"]
        if not (type(problem) is LinearModel and problem.is_smooth and problem.is_convex):
            raise InputError(
                f"{spec.document.place(('problem',))}: the theorems need a smooth, unconstrained linear problem: "
                "ridge or logistic, without l1, radius or nonconvex"
            )
        x0 = starting_point(group[0].first, spec.schema.seeds[0])
        constants = level_set_constants(problem, x0, max_norm=law_name == "coordinate")
        taus = list(dict.fromkeys(curve.first.tau for curve in group))
        description = (
            f"{settings['name']} (l2 = {show(settings['l2'])}), n = {problem.n}, d = {problem.dim}, "
            f"{law_name} directions, {'with' if with_replacement else 'without'} replacement, ε = {show(epsilon)}"
        )
        yield Case(description, theorem_bounds(constants._asdict(), law_name, with_replacement, taus, epsilon))
