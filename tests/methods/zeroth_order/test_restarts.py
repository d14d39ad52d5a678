from types import SimpleNamespace

import cma
import numpy as np
import pytest
import scipy.optimize
import scipy.stats

import zorun
from tests.helpers import finished, setup_of, table_of
from zorun.engine.streams import METHOD_STREAM, generator
from zorun.methods.zeroth_order.safeguards import restart_points

RASTRIGIN = {"name": "function", "f": "rastrigin", "dim": 2, "x0": 2.985}


def on_rastrigin(method, seed=0, **box):
    changes = {"dataset": None, "tau": 1, "alpha": None, "budget": {"queries": 3000}}
    return finished(setup_of(problem={**RASTRIGIN, **box}, method=method, **changes), seed)


# With a wide first step, a single run of CMA-ES may find the global minimum by luck.
@pytest.mark.parametrize(
    "method", [{"name": "cma", "alpha": 0.01}, {"name": "scipy"}, {"name": "scipy", "solver": "L-BFGS-B"}]
)
def test_restarts_spend_the_budget_and_leave_a_local_minimum(method):
    single, repeated = (on_rastrigin({**method, "restarts": flag}, lower=-5, upper=5) for flag in (False, True))
    assert table_of(single)["queries"].iloc[-1] < 1500
    assert table_of(repeated)["queries"].iloc[-1] == 3000
    assert str(repeated.trace().stop_reason) == "budget spent"
    assert table_of(repeated)["objective"].iloc[-1] < table_of(single)["objective"].iloc[-1] - 0.5


def test_a_restarted_run_depends_on_its_seed():
    runs = [on_rastrigin({"name": "scipy", "restarts": True}, seed) for seed in (0, 0, 1)]
    assert table_of(runs[0]).equals(table_of(runs[1]))
    assert not table_of(runs[0]).equals(table_of(runs[2]))
    assert "ignores_seed" not in runs[0].trace().notes


def test_it_queries_the_points_of_a_plain_loop_of_restarts():
    ours, theirs = [], []

    def recording(points):
        return lambda x: points.append(x.copy()) or scipy.optimize.rosen(x)

    zorun.minimize(recording(ours), [1.5, 2], "scipy", restarts=True, maxiter=600, noisy=False)
    rng, start = generator(0, METHOD_STREAM), np.array([1.5, 2])
    while len(theirs) < 600:
        scipy.optimize.minimize(recording(theirs), start, method="Nelder-Mead")
        start = rng.normal([1.5, 2])
    # The first call is the log's, and so is the last.
    np.testing.assert_array_equal(ours[1:-1], theirs[:600])


def test_cma_doubles_its_population(monkeypatch):
    sizes = []

    class Watched(cma.CMAEvolutionStrategy):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            sizes.append(self.popsize)

    monkeypatch.setattr(cma, "CMAEvolutionStrategy", Watched)
    on_rastrigin({"name": "cma", "restarts": True, "tol": 1e-3, "options": {"popsize": 5}})
    assert sizes[:3] == [5, 10, 20]


def test_new_starts_are_uniform_in_the_box_and_otherwise_gaussian_around_the_first():
    f = SimpleNamespace(lower=np.array([2, -np.inf, 7, 3]), upper=np.array([4, np.inf, np.inf, 3]), calls=1)
    points = []
    for point in restart_points(f, np.array([2.0, 5, 7, 3]), np.random.default_rng(0)):
        points.append(point)
        f.calls += len(points) < 2000
    boxed, free, one_sided, fixed = np.transpose(points)
    assert scipy.stats.kstest(boxed, scipy.stats.uniform(2, 2).cdf).pvalue > 0.01
    assert scipy.stats.kstest(free, scipy.stats.norm(5, 1).cdf).pvalue > 0.01
    assert scipy.stats.kstest(one_sided, scipy.stats.halfnorm(7, 1).cdf).pvalue > 0.01
    assert set(fixed) == {3}
