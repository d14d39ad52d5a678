import numpy as np
import pytest

from tests.helpers import finished, setup_of
from zorun.methods.schedules import SCHEDULES


@pytest.mark.parametrize(
    ("name", "fourth"), [("constant", 2), ("inverse", 0.5), ("inverse-sqrt", 1), ("strongly-convex", 5)]
)
def test_the_fourth_step_size(name, fourth):
    assert SCHEDULES[name].make(2.0, 0.1).step_size(4) == pytest.approx(fourth)


@pytest.mark.parametrize("name", SCHEDULES)
def test_the_compiled_loop_takes_the_steps_of_the_schedule(name):
    problem = {"name": "ridge", "l2": 0.5}
    setup = setup_of(problem=problem, method="gd", schedule=name, alpha=0.01, x0="zeros", budget={"iterations": 5})
    x = np.zeros(4)
    for t in range(1, 6):
        x -= SCHEDULES[name].make(0.01, 0.5).step_size(t) * setup.problem.gradient(x)
    np.testing.assert_allclose(finished(setup).point, x, rtol=1e-10)
