"""An objective that is a Numba function runs inside the compiled loop, with the numbers that it has outside."""

import numba
import numpy as np
import pytest

import zorun
from tests.helpers import finished, finished_with_pauses, own_objective, setup_of, table_of, write
from zorun.engine.loop import advance


@numba.njit
def bowl(x, centre, depth=1.0):
    value = depth * np.sum((x - centre) ** 2)
    x[:] = 0
    return value


@numba.njit
def rows_bowl(x, batch):
    value = np.sum((x - batch.mean()) ** 2)
    batch[:] = 0
    return value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "options"),
    [(bowl, {"args": {"centre": np.array([1.0, 2.0])}, "upper": 1.5, "noise": 0.01}), (rows_bowl, {"n": 6})],
)
def test_it_is_compiled_in_and_keeps_its_numbers(function, options):
    def setup(target):
        spec = own_objective(target, **options)
        return setup_of(**{**spec, "tau": min(options.get("n", 1), 2), "budget": {"queries": 300}}, checkpoints=5)

    fast, plain = finished(setup(function)), finished(setup(function.py_func))
    assert (fast.loop is advance, plain.loop is advance) == (False, True)
    np.testing.assert_allclose(*(table_of(run).drop(columns="log_calls") for run in (fast, plain)), rtol=1e-12)
    assert table_of(finished_with_pauses(setup(function))[0]).equals(table_of(fast))


def test_what_cannot_be_called_by_address_runs_from_python():
    @numba.njit
    def with_scratch(x, scratch):
        scratch[0] = x[0] + 3
        return scratch[0]

    run = finished(setup_of(**own_objective(with_scratch, args={"scratch": np.zeros(1)})))
    assert (run.loop is advance, table_of(run)["objective"][0]) == (True, 3)


@pytest.mark.slow
def test_an_exception_in_it_fails_the_run_with_its_message():
    write(
        "sim.py",
        "import numba\n@numba.njit\ndef loss(x):\n    if x.any():\n        raise KeyError('far')\n    return 1\n",
    )
    log = zorun.run(own_objective(), plot=False)
    assert set(log.status) == {"failed"}
    assert "KeyError: 'far'" in log.reason[0]
