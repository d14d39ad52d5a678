"""The numbers of short runs, which may change only together with NUMERICS_REVISION.

Processors round differently, because Numba fuses and reorders arithmetic to suit each one. So every tolerance must be
far above what rounding does to its run, and far below what a change to the method does. Both are tested here.
"""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import CLASSES, ROOT, finished, setup_of, table_of
from tests.own_model import attack_on_own_model, own_model
from zorun.engine.assembly import starting_point
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.version import NUMERICS_REVISION

RECORDED = json.loads((ROOT / "tests/fixtures/numerics.json").read_bytes())[str(NUMERICS_REVISION)]
IN_FLOAT32 = ("mlp", "attack", "short attack by differences")


def on_logistic(name):
    options = {"interval": 3, "hessian_batch": 20} if name == "sqn" else {}
    radius = {"radius": 2} if name.endswith("eg") else {}
    return {"method": {"name": name, **options}, "problem": {"name": "logistic", **radius}}


CASES = {
    **{name: on_logistic(name) for name in METHODS if name not in ("cars", "cma", "scipy")},
    # CARS divides a second difference by about α², so a small α would magnify its rounding errors.
    "cars with a large α": {**on_logistic("cars"), "alpha": 3},
    **{name: {"method": "saga", "sampling": name, "tau": 1} for name in SAMPLERS},
    "svm": {
        "method": "sgd",
        "problem": {"name": "svm", "l1": 0.1, "radius": 1},
        "schedule": "inverse",
        "average": True,
    },
    "mlp": {"problem": {"name": "mlp", "hidden": [4]}},
    "another seed": {"x0": "zeros"},
    "attack": {**attack_on_own_model(), "method": "mistp"},
    # Once it reaches the kink of its objective, two runs that round differently go separate ways.
    "short attack by differences": {**attack_on_own_model("mean"), "method": "rsgf", "budget": {"iterations": 10}},
}
each_case = pytest.mark.parametrize("name", CASES)


def tolerance(name):
    return 1e-4 if name in IN_FLOAT32 else 1e-9


def final_objective(name, alpha_factor=1.0, start_shift=0.0):
    if "attack" in name:
        own_model()
    setup, seed = setup_of(**{"dataset": CLASSES, "alpha": 0.03, **CASES[name]}), 7 if name == "another seed" else 0
    if start_shift:
        start = starting_point(setup, seed)
        setup = replace(setup, x0=tuple(start + start_shift * np.random.default_rng(0).standard_normal(start.size)))
    return table_of(finished(replace(setup, alpha=setup.alpha * alpha_factor), seed))["objective"].iloc[-1]


def test_every_recorded_run_is_still_tested():
    assert RECORDED.keys() <= CASES.keys()


@each_case
def test_results_do_not_change_unless_the_numerics_revision_does(name):
    """If this fails, raise NUMERICS_REVISION and add the new numbers to the file. Never edit an old revision's."""
    value = final_objective(name)
    assert name in RECORDED, f'add "{name}": {value} to tests/fixtures/numerics.json'
    assert value == pytest.approx(RECORDED[name], rel=tolerance(name))


@each_case
def test_other_rounding_stays_far_within_the_tolerance(name):
    """A start that is a few units off in its last place makes every later operation round differently."""
    last_place = np.finfo(np.float32 if name in IN_FLOAT32 else np.float64).eps
    shifted = final_objective(name, alpha_factor=1 + last_place, start_shift=4 * last_place)
    assert shifted == pytest.approx(final_objective(name), rel=tolerance(name) / 10)


@each_case
def test_a_step_size_that_is_one_per_cent_off_is_noticed(name):
    assert final_objective(name, alpha_factor=1.01) != pytest.approx(final_objective(name), rel=tolerance(name))


def test_the_recorded_run_of_sqn_uses_its_curvature():
    assert RECORDED["sqn"] != pytest.approx(RECORDED["sgd"], rel=1e-3)
