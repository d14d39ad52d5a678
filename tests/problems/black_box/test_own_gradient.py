import numpy as np
import pytest
import scipy.optimize
from numba import njit

import zorun
from tests.helpers import curves_of, doc_examples, finished, finished_with_pauses, setup_of, table_of, tiny, write

pytestmark = pytest.mark.usefixtures("without_workers")
WARNING = "disagrees with finite differences"


def own(loss, gradient, method="sgd", **options):
    problem = {"target": loss, "gradient": gradient, "dim": 3, **options}
    return {"dataset": None, "problem": problem, "method": method, "tau": 1, "budget": {"iterations": 20}}


def take_a_step(changes):
    zorun.run(tiny(**{**changes, "budget": {"iterations": 1}}, seeds=1), plot=False)


@pytest.mark.parametrize("method", ["sgd", "gd", "smd", "adagrad", "ons", "adam", {"name": "sgd", "momentum": 0.5}])
def test_a_method_takes_the_steps_that_it_takes_on_the_built_in_function(method):
    changes = {**own(scipy.optimize.rosen, scipy.optimize.rosen_der, method), "alpha": 1e-4, "x0": [0.5, 0.1, -1]}
    setup = setup_of(**changes)
    built_in = setup_of(**{**changes, "problem": {"name": "function", "f": "rosenbrock", "dim": 3}})
    table = table_of(finished(setup))
    np.testing.assert_allclose(finished(setup).point, finished(built_in).point, rtol=1e-10)
    assert table[["queries", "gradients"]].iloc[-1].tolist() == [0, 20]
    np.testing.assert_array_equal(table["best"], table["objective"].cummin())
    assert table_of(finished_with_pauses(setup)[0]).equals(table)


def test_a_finite_sum_gets_its_rows_and_args_and_stays_in_the_box():
    def gradient(x, rows, scale):
        assert (x <= 2).all()
        return scale * (x - rows.mean())

    def loss(x, rows, scale):
        return scale * ((x - rows[:, None]) ** 2).sum(axis=1).mean() / 2

    run = finished(setup_of(**{**own(loss, gradient, n=30, args={"scale": 2}, upper=2), "tau": 4}))
    assert run.point.tolist() == [2, 2, 2]
    assert table_of(run)["gradients"].iloc[-1] == 80


@pytest.mark.slow
def test_a_numba_objective_may_have_a_python_gradient():
    run = finished(setup_of(**own(njit(lambda x: (x**2).sum()), lambda x: 2 * x, x0=1)))
    assert not run.why_uncompiled
    np.testing.assert_allclose(run.point, 0.8**20)


@pytest.mark.parametrize(
    "gradient", [lambda x: x[:2], lambda x: x[:, None], lambda x: 1.0, lambda x: None, lambda x: (1.0, x)]
)
def test_a_wrong_shape_is_an_error(gradient):
    with pytest.raises(zorun.InputError, match=r"problem\.gradient.*must return a vector of 3 numbers"):
        curves_of(**own(np.sum, gradient))


def test_reading_the_spec_does_not_call_the_objective():
    assert curves_of(**own(lambda x: 1 / 0, lambda x: x))
    write("mine.py", "import numpy\nONES = numpy.ones(3)\n")
    with pytest.raises(zorun.InputError, match="is not a function"):
        curves_of(**own(np.sum, "mine.py:ONES"))


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize(
    "gradient", [lambda x: x, lambda x: -2 * x, lambda x: 2 * x * [1, 1, 0], lambda x: 2.2 * x, lambda x: x * np.nan]
)
def test_a_wrong_gradient_gets_a_warning(gradient, precision, caplog):
    take_a_step(own(lambda x: x @ x, gradient, precision=precision, x0=[1, -2, 3]))
    assert WARNING in caplog.text


@pytest.mark.parametrize(
    ("loss", "gradient", "options"),
    [
        (scipy.optimize.rosen, scipy.optimize.rosen_der, {}),
        (scipy.optimize.rosen, scipy.optimize.rosen_der, {"x0": 1}),
        (lambda x: np.maximum(x, 0).sum(), lambda x: 1.0 * (x > 0), {"x0": 0}),
        (lambda x: (x**3).sum(), lambda x: 3 * x**2, {"x0": 0}),
        (lambda x: 1e12 + x @ x, lambda x: 2 * x, {}),
        (lambda x: 1e-30 * (x @ x), lambda x: 2e-30 * x, {"x0": 1e6}),
        (lambda x: float(np.float32(x @ x)), lambda x: 2 * x, {"precision": "float32"}),
        (lambda x: (x**1.5).sum(), lambda x: 1.5 * x**0.5, {"x0": 0, "lower": 0, "upper": [1, 1e-9, 0]}),
        (lambda x: x @ x + np.random.normal(), lambda x: 2 * x, {}),
        (lambda x: x @ x, lambda x: 2 * x + np.random.normal(size=3), {}),
    ],
)
def test_a_right_gradient_gets_none(loss, gradient, options, caplog):
    take_a_step(own(loss, gradient, **options))
    assert WARNING not in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "saga"}, "needs a linear model"),
        ({"sampling": "importance"}, "needs a linear model"),
        ({"problem": {"target": np.sum, "dim": 3}}, "or give it a `gradient`"),
    ],
)
def test_what_needs_more_is_refused(changes, message):
    with pytest.raises(zorun.InputError, match=message):
        curves_of(**own(lambda x, rows: x @ x, lambda x, rows: 2 * x, n=9) | changes)


def test_runs_are_computed_again_when_only_the_gradient_behaves_differently(monkeypatch):
    source = "import os\ndef loss(x):\n    return x @ x\ndef grad(x):\n    return float(os.environ['FACTOR']) * x\n"
    write("sim.py", source)
    finals = []
    for factor in ("2", "1"):
        monkeypatch.setenv("FACTOR", factor)
        finals.append(zorun.run(tiny(**own("sim.py:loss", "sim.py:grad", x0=1)), plot=False)["objective"].iloc[-1])
    assert finals == pytest.approx([3 * 0.8**40, 3 * 0.9**40])


def test_the_docs_example(caplog):
    (spec,) = [each for each in doc_examples("own-problems.md") if "fit.py" in str(each)]
    finals = zorun.run({**spec, "seeds": 1}, plot=False).groupby("method")["gap"].last()
    assert (finals < 1e-3).all()
    assert WARNING not in caplog.text
