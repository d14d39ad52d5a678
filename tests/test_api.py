import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import scipy.optimize

import zorun
from tests.helpers import assert_same, tiny

CENTRE = np.array([1.0, -2.0, 3.0])


class Counted:
    def __init__(self):
        self.calls = 0

    def __call__(self, x, shift=0.0):
        self.calls += 1
        return float(np.sum((x - CENTRE - shift) ** 2))


@pytest.mark.parametrize("method", [zorun.mistp, zorun.rsgf, zorun.zo_cd, zorun.zo_svrg])
def test_the_methods_work_inside_scipy(method):
    function = Counted()
    result = scipy.optimize.minimize(
        function, np.zeros(3), args=(1.0,), method=method, options={"alpha": 0.02, "maxfev": 5000}
    )
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert 4990 < result.nfev == function.calls <= 5000
    assert result.success
    assert result.fun == function(result.x, 1.0)
    np.testing.assert_allclose(result.x, CENTRE + 1, atol=0.05)


def test_minimize_counts_repeats_and_leaves_its_inputs_alone():
    x0, state = np.zeros(3), np.random.get_state()[1].copy()
    first, again, other = (
        zorun.minimize(Counted(), x0, maxiter=50, seed=seed, directions="sphere") for seed in (1, 1, 2)
    )
    assert (first.nit, first.nfev) == (50, 2 + 3 * 50)
    assert list(first.x) == list(again.x) != list(other.x)
    assert zorun.minimize(Counted(), x0, options={"maxiter": 50, "noisy": False}).nfev == 3 + 2 * 50
    assert not x0.any()
    assert np.array_equal(np.random.get_state()[1], state)


@pytest.mark.parametrize("method", ["zo-sign", "spsa", "rsgf", "mistp", "cma"])
@pytest.mark.parametrize("noisy", [None, False])
def test_minimize_returns_the_best_point_that_it_evaluated(method, noisy):
    seen = []

    def f(x):
        seen.append((30 * (x - 1) @ (x - 1), x.tolist()))
        x[:] = 0
        return seen[-1][0]

    result = zorun.minimize(f, [0.99, 0.977], method, noisy=noisy, maxfev=60)
    assert (result.fun, result.x.tolist()) == min(seen)
    assert result.nfev == len(seen) <= 60


@pytest.mark.parametrize("method", ["mistp", "spsa", "scipy"])
@pytest.mark.parametrize("rows", [None, 3])
def test_minimize_returns_no_lucky_value_of_a_noisy_function(method, rows):
    rng = np.random.default_rng(0)
    results = [
        zorun.minimize(lambda *_: rng.standard_normal(), [0], method, n=rows, maxfev=200, seed=seed)
        for seed in range(30)
    ]
    assert abs(np.mean([result.fun for result in results])) < 0.6
    assert max(result.nfev for result in results) <= 200
    with pytest.raises(zorun.InputError, match="noisy: it is false"):
        zorun.minimize(lambda *_: rng.standard_normal(), [0], method, n=rows, noisy=False)


def test_a_finite_sum():
    rows = np.arange(20.0)
    result = zorun.minimize(
        lambda x, batch: np.mean((x - rows[batch]) ** 2), [0], "zo-cd", n=20, tau=5, alpha=0.5, schedule="inverse"
    )
    assert result.x == pytest.approx([9.5], abs=0.3)
    assert result.nfev == 3 * 20 + 1000 * 2 * 5


def test_a_callback_can_stop_the_run():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result.x)
        if len(seen) == 7:
            raise StopIteration

    result = zorun.minimize(Counted(), np.zeros(3), callback=callback)
    assert (result.nit, result.status, result.fun) == (7, 99, Counted()(seen[-1]))


def test_divergence_is_no_success():
    assert not zorun.minimize(Counted(), np.zeros(3), "zo-cd", alpha=10).success
    assert zorun.minimize(lambda x: 1e13 * ((x - 1) @ (x - 1) - 2), [0, 0], zorun.mistp).success


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "sgd"}, "black box"),
        ({"method": "mispt"}, "did you mean"),
        ({"alpha": -1}, "greater than 0"),
        ({"beta": 1}, "unknown option"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(ValueError, match=message):
        zorun.minimize(Counted(), np.zeros(3), **keywords)


def test_constraints_are_refused():
    with pytest.raises(ValueError, match="cannot honour constraints"):
        scipy.optimize.minimize(Counted(), np.zeros(3), method=zorun.mistp, constraints={"type": "eq", "fun": sum})


@pytest.mark.parametrize("method", ["zo-cd", "direct-search", "cma", "scipy"])
@pytest.mark.parametrize("bounds", [[(None, 0.5), (-1, 1), (-9, 9)], scipy.optimize.Bounds([-9, -1, -9], [0.5, 1, 9])])
def test_it_converges_in_a_box_and_says_so(method, bounds):
    function, state = Counted(), np.random.get_state()[1].copy()
    result = zorun.minimize(function, np.full(3, 0.1), method, bounds=bounds, tol=1e-7, maxfev=50_000)
    assert (result.converged, result.success, result.nfev) == (True, True, function.calls)
    assert result.x == pytest.approx([0.5, -1, 3], abs=0.02)
    assert np.array_equal(np.random.get_state()[1], state)


@pytest.mark.parametrize("method", ["mistp", "zo-sign", "zo-adam", "spsa", "cars", "direct-search", "cma", "scipy"])
def test_it_says_when_the_budget_ran_out(method):
    function = Counted()
    result = zorun.minimize(function, np.zeros(3), method, maxfev=40)
    assert (result.converged, result.success, result.message) == (False, True, "The budget is spent.")
    assert 36 < result.nfev == function.calls <= 40
    assert result.fun == function(result.x)
    assert not zorun.minimize(function, np.zeros(3), method, maxfev=40, tol=1e-9).success


def test_a_librarys_options_and_callbacks():
    seen = []
    loose, tight = (
        zorun.minimize(Counted(), np.ones(3), "scipy", options={"xatol": tol, "fatol": tol}, callback=seen.append)
        for tol in (1e-1, 1e-8)
    )
    assert loose.nfev < tight.nfev
    assert list(seen[-1]) == list(tight.x)
    assert zorun.minimize(Counted(), np.ones(3), "cma", callback=lambda x: next(iter(()))).status == 99


@pytest.mark.slow
def test_run_load_and_plot():
    log = zorun.run(tiny(title="Mine"), name="mine")
    assert_same(log, zorun.load("results/mine"))
    assert zorun.plot("results/mine")[0]._repr_png_().startswith(b"\x89PNG")
    assert zorun.load_points("results/mine").final[1].shape == (4,)


@pytest.mark.slow
def test_a_class_redefined_in_a_notebook_is_compiled_anew():
    def last_point(stride):
        class Walk(NamedTuple):
            def step(self, oracle, x, state, at):
                return x + stride

        zorun.run(tiny(method=Walk, x0="zeros", budget={"iterations": 3}), name="walk", plot=False)
        return zorun.load_points("results/walk").final[0][0]

    assert [last_point(1.0), last_point(2.0)] == [3, 6]


@pytest.mark.slow
@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_a_script_needs_no_main_guard(start_method):
    Path("script.py").write_text(
        f"import zorun, zorun.sweep.processes\nzorun.sweep.processes.START_METHOD = {start_method!r}\n"
        "def loss(x):\n    return x @ x\n"
        "spec = dict(problem=dict(target=loss, dim=2), method='mistp', alpha=0.1, budget=dict(iterations=5))\n"
        "log = zorun.run(spec, plot=False, jobs=2)\n"
        "print(len(log), set(log.status))\n"
    )
    assert (
        subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=200).stdout
        == "60 {'ok'}\n"
    )


def test_an_intermediate_result_has_fun_within_the_budget():
    function, seen = Counted(), []
    result = scipy.optimize.minimize(
        function,
        np.zeros(3),
        method=zorun.rsgf,
        callback=lambda *, intermediate_result: seen.append(intermediate_result),
        options={"maxfev": 100},
    )
    assert result.nfev == function.calls <= 100
    assert len(seen) > 20
    assert [each.fun for each in seen] == [function(each.x) for each in seen]


def test_scipy_may_pass_keywords_that_zorun_does_not_know():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="options: xatol$"):
        result = zorun.mistp(Counted(), np.zeros(3), workers=None, xatol=1e-3, maxiter=4, directions="sphere")
    assert result.nit == 4


def test_a_callback_that_is_an_empty_list_is_called():
    class History(list):
        def __call__(self, x):
            self.append(x)

    history = History()
    zorun.minimize(lambda x: x @ x, [1, 1], maxiter=20, callback=history)
    assert len(history) == 20


@pytest.mark.parametrize("maxfev", [40, 41, 42])
def test_a_callback_whose_value_spends_the_last_query_ends_the_run(maxfev):
    result = zorun.minimize(lambda x: x @ x, [1, 1], "rsgf", maxfev=maxfev, callback=lambda intermediate_result: None)
    assert maxfev - 3 < result.nfev <= maxfev


@pytest.mark.parametrize("name", ["run", "grid_search"])
def test_too_few_jobs_are_refused_before_the_spec_is_read(name, tmp_path):
    with pytest.raises(zorun.InputError, match="jobs must be at least 1, not 0"):
        getattr(zorun, name)(tmp_path / "missing.yaml", out=tmp_path, jobs=0)


def test_minimize_stops_at_the_first_step_that_leaves_the_finite_numbers():
    points = []
    with np.errstate(all="ignore"):
        result = zorun.minimize(lambda x: points.append(x) or (np.inf if len(points) > 20 else x[0]), [0.0], "rsgf")
    # The one call there is for the result.
    assert (result.status, result.nit, np.sum(~np.isfinite(points))) == (1, 10, 1)


def test_minimize_keeps_to_maxiter_under_a_larger_budget_of_queries():
    assert zorun.minimize(lambda x: x @ x, [1.0, 1.0], maxiter=777, maxfev=10**6).nit == 777
