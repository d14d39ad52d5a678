"""Names and import paths that users' programs may have taken from a released version."""

from importlib import import_module
from typing import NamedTuple

import pytest

import zorun
from tests.helpers import assert_same, tiny
from zorun.frozen_names import RELEASED_MODULES

DOCUMENTED = {
    "zorun": "Batch Converged Directions GradientOracle InputError Iteration Law Loss Method Metric Oracle Problem "
    "Sheet Solver Traits ZorunError __version__ compare function_problem load load_points minimize mistp plot rsgf "
    "run scipy_method zo_cd zo_svrg",
    "zorun.methods.base": "Batch Converged Direction GradientOracle Iteration Method Objective Oracle PROXIMAL Solver "
    "Traits Vector has_step_size owns_its_loop traits_of",
    "zorun.methods.directions": "COORDINATE Directions GAUSSIAN Law ORTHONORMAL RADEMACHER SPHERE",
    "zorun.problems.base": "BudgetSpent GRADIENTS MU Meter Offers Problem QUERIES Sampling UNLIMITED",
    "zorun.problems.black_box": "BlackBox",
    "zorun.jit": "compilable helper kernel outlined",
}


@pytest.mark.parametrize(("module", "names"), [*DOCUMENTED.items(), *RELEASED_MODULES.items()])
def test_it_can_be_imported(module, names):
    assert [name for name in names.split() if not hasattr(import_module(module), name)] == []


def test_an_old_name_is_the_new_one():
    assert (zorun.Law, zorun.Sheet) == (zorun.Distribution, zorun.ImageGrid)


@pytest.mark.slow
@pytest.mark.parametrize("keyword", ["artifacts", "keepsakes"])
def test_a_function_problem_takes_its_artifacts_under_either_name(keyword):
    class Bowl(NamedTuple):
        def build(self):
            return zorun.function_problem(lambda x: x @ x, dim=2, **{keyword: lambda x: {"doubled": 2 * x}})

    zorun.run(tiny(dataset=None, problem={"target": Bowl}, tau=1, seeds=1), name="bowl", plot=False)
    (run,) = zorun.load_points("results/bowl").itertuples()
    assert run.doubled.tolist() == (2 * run.final).tolist()


@pytest.mark.slow
def test_an_old_path_gives_the_very_class_and_works_as_a_target():
    from zorun.methods.mistp import MiSTP

    assert MiSTP is import_module("zorun.methods.zeroth_order.mistp").MiSTP
    by_path = zorun.run(tiny(method={"target": "zorun.methods.mistp:MiSTP"}), plot=False)
    assert_same(by_path.assign(method="mistp"), zorun.run(tiny(), plot=False))
