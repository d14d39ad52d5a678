"""Applies MiSTP's theorems to the linear problems of a spec."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from zorun.engine.assembly import starting_point
from zorun.errors import InputError
from zorun.methods.directions import Distribution
from zorun.problems.linear.optimum import SmoothModel
from zorun.spec.curve import Curve
from zorun.spec.load import Spec
from zorun.text import show
from zorun.theory.level_set import level_set_constants
from zorun.theory.theorems import Bounds, theorem_bounds


class Case(NamedTuple):
    """The bounds for one problem, distribution of directions and way of sampling, with a line that names these."""

    description: str
    bounds: Bounds


def cases(spec: Spec, curves: Sequence[Curve], epsilon: float) -> Iterator[Case]:
    """Yield the bounds for reaching the accuracy `epsilon`, for each case among the `curves` of `spec`.

    Curves that differ only in τ are one case. Only MiSTP's curves count, unless there are none: then all the curves
    count, with Gaussian directions.
    """
    mistp_curves = [curve for curve in curves if curve.first.method.name == "mistp"]
    groups: dict[tuple[str, str, bool], list[Curve]] = {}
    for curve in mistp_curves or curves:
        setup = curve.first
        directions = setup.method.options["directions"] if mistp_curves else Distribution.gaussian
        groups.setdefault((setup.problem_key, directions.name, setup.sampling.name == "replace"), []).append(curve)

    for (_, distribution, with_replacement), group in groups.items():
        problem = group[0].first.problem
        if not (isinstance(problem, SmoothModel) and problem.is_smooth and problem.is_convex):
            raise InputError(
                f"{spec.document.place(('problem',))}: the theorems need a smooth, unconstrained linear problem: "
                "ridge or logistic, without l1, radius or nonconvex"
            )
        x0 = starting_point(group[0].first, spec.schema.seeds[0])
        constants = level_set_constants(problem, x0, max_norm=distribution == "coordinate")
        taus = list(dict.fromkeys(curve.first.tau for curve in group))
        settings = group[0].settings["problem"]
        description = (
            f"{settings['name']} (l2 = {show(settings['l2'])}), n = {problem.n}, d = {problem.dim}, "
            f"{distribution} directions, {'with' if with_replacement else 'without'} replacement, ε = {show(epsilon)}"
        )
        yield Case(description, theorem_bounds(constants, distribution, with_replacement, taus, epsilon))
