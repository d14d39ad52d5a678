import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog, minimize
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.svm import LinearSVC

from tests.helpers import CLASSES, SMALL, tiny
from tests.problems.linear.test_linear import problem_of
from zorun.datasets.dataset import dense
from zorun.problems.linear import gram, hinge, optimum
from zorun.runner import dry_run
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.sweep.sweeper import Options


@pytest.mark.parametrize("formed", [True, False])
def test_ridge_and_lasso_optima_equal_those_of_scikit_learn(formed, monkeypatch):
    monkeypatch.setattr(optimum, "DENSE_HESSIAN", 100 * formed)
    for options, reference in (({"l2": 0.5}, Ridge(20)), ({"l2": 0, "l1": 3}, Lasso(3, tol=1e-14))):
        problem = problem_of(SMALL, name="ridge", **options)
        w = reference.set_params(fit_intercept=False).fit(problem.features, problem.targets).coef_
        assert problem.optimum() == pytest.approx(problem.objective(w), abs=1e-9)


@pytest.mark.slow
def test_a_solver_that_runs_out_of_work_gives_no_optimum(monkeypatch):
    monkeypatch.setattr(optimum, "MOST_WORK", 0)
    assert problem_of({**CLASSES, "d": 200}, name="logistic", l2=0, l1=1e-7).optimum() is None


def test_the_optimum_on_a_ball_equals_that_of_a_general_solver():
    problem = problem_of(SMALL, name="ridge", radius=3)
    inside = {"type": "ineq", "fun": lambda parts: 3 - parts.sum()}
    best = minimize(
        lambda p: problem.objective(p[:4] - p[4:]), np.zeros(8), bounds=[(0, None)] * 8, constraints=inside, tol=1e-12
    )
    assert problem.optimum() == pytest.approx(best.fun, rel=1e-7)


def test_svm_optima():
    problem = problem_of(CLASSES, name="svm", l2=0.1, intercept=False)
    reference = LinearSVC(C=1 / 6, loss="hinge", fit_intercept=False, tol=1e-10, max_iter=10**6)
    assert problem.optimum() == pytest.approx(
        problem.objective(reference.fit(dense(problem.features), problem.targets).coef_[0])
    )
    nearly = problem_of(CLASSES, name="svm", l2=1e-3, radius=1).optimum()
    assert nearly - 5e-4 <= problem_of(CLASSES, name="svm", radius=1).optimum() <= nearly + 1e-9


def test_the_optimum_on_abalone():
    assert problem_of("abalone", name="ridge").optimum() == pytest.approx(2.658997644, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "problem", "value"),
    [
        ("splice", {"name": "ridge"}, 0.332831343),
        ("a1a", {"name": "ridge"}, 0.215029526),
        ("australian", {"name": "logistic"}, 0.168135902),
        ("a1a", {"name": "logistic"}, 0.164863900),
        ("w8a", {"name": "logistic", "scale": 1, "l1": 1e-4, "l2": 0, "intercept": False}, 0.146882453),
    ],
)
def test_the_optima_on_real_data(real_data, dataset, problem, value):
    assert problem_of(dataset, **problem).optimum() == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("density", [0.01, 0.5, 1])
def test_the_gram_matrix_is_the_same_by_every_route(density, monkeypatch):
    monkeypatch.setattr(gram, "BLOCK", 3000)
    matrix, weights = sparse.random_array((250, 30), density=density, format="csr", rng=0), np.arange(250.0)
    full = matrix.toarray()
    assert gram.gram(matrix if density < 1 else full, weights) == pytest.approx(full.T @ np.diag(weights) @ full)


def counting_formations(monkeypatch):
    formed = []
    monkeypatch.setattr(optimum, "gram", lambda *given: formed.append(1) or gram.gram(*given))
    return formed


def test_the_hessian_of_an_easy_sparse_problem_is_never_formed(monkeypatch):
    formed = counting_formations(monkeypatch)
    problem = problem_of({**CLASSES, "n": 3000, "d": 900, "density": 0.01}, name="logistic", l2=1e-3, intercept=False)
    fitted = LogisticRegression(C=1 / 6, fit_intercept=False, tol=1e-12).fit(problem.features, problem.targets)
    assert problem.solution().point == pytest.approx(fitted.coef_[0], abs=1e-5)
    assert not formed


def test_that_of_an_ill_conditioned_one_is(monkeypatch):
    formed, rng = counting_formations(monkeypatch), np.random.default_rng(0)
    left, right = np.linalg.qr(rng.standard_normal((700, 600)))[0], np.linalg.qr(rng.standard_normal((600, 600)))[0]
    features, targets = left * np.geomspace(1, 1e-5, 600) @ right, rng.standard_normal(700)
    np.savez("a.npz", X=features, y=targets)
    problem = problem_of({"path": "a.npz"}, name="ridge", l2=0, intercept=False)
    monkeypatch.setattr(optimum, "FEWEST_CG_STEPS", 0)
    least = problem.objective(np.linalg.lstsq(features, targets)[0])
    assert problem.objective(optimum.Newton(problem).minimiser()) == pytest.approx(least, rel=1e-9)
    assert formed


@pytest.mark.parametrize("options", [{}, {"l1": 0.01}, {"radius": 2}, {"l1": 0.01, "radius": 1000}], ids=str)
@pytest.mark.parametrize(("n", "d"), [(300, 10), (40, 30), (30, 200)])
@pytest.mark.parametrize("kind", ["plain", "in any units", "binary", "with copies"])
def test_the_optimum_of_an_svm_without_l2_is_that_of_its_linear_programme(options, n, d, kind, monkeypatch):
    monkeypatch.setattr(hinge, "LARGEST_PROGRAMME", 0)
    rng = np.random.default_rng(0)
    features = rng.standard_normal((n, d))
    signs = np.sign(features @ rng.standard_normal(d) + rng.standard_normal(n))
    features = {
        "plain": features,
        "in any units": (features + 3) * 10 ** rng.uniform(-3, 3, d),
        "binary": sparse.csr_array(1.0 * (features > 1)).toarray(),
        "with copies": np.tile(features[: n // 2, : d // 2], (2, 2)),
    }[kind]
    np.savez("a.npz", X=features, y=signs)
    signed, l1 = features * signs[:, None], options.get("l1", 0)
    left = np.block([[-signed, signed, -np.eye(n)], [np.ones(2 * d), np.zeros(n)]])
    right = np.r_[-np.ones(n), options.get("radius", 1e12)]
    expected = linprog(np.r_[np.full(2 * d, l1), np.full(n, 1 / n)], left, right).fun
    found = problem_of({"path": "a.npz"}, name="svm", intercept=False, **options).optimum()
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_an_svm_on_all_of_a9a_has_the_optimum_of_liblinear(real_data):
    problem = problem_of("a9a", name="svm", l2=0.01, intercept=False)
    reference = LinearSVC(C=100 / problem.n, loss="hinge", fit_intercept=False, tol=1e-8, max_iter=10**6)
    least = problem.objective(reference.fit(problem.features, problem.targets).coef_[0])
    assert problem.optimum() == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("problem", ["ridge", "logistic", "svm"])
def test_a_dry_run_counts_the_solver_if_that_is_wanted_and_stops_it_early(problem, monkeypatch):
    def planned(**changes):
        spec = load_spec(tiny(dataset=CLASSES, problem=problem, method="sgd", **changes), name="s")
        return dry_run.plan(spec, expand(spec), [0], Options())

    # Each reading of the clock is a minute later, so the solver gets one step.
    monkeypatch.setattr(dry_run, "clock", type("Clock", (), {"now": iter(range(0, 10**6, 60)).__next__}))
    monkeypatch.setattr(dry_run, "seconds_per_run", lambda setup: 1.0)
    steps = {"ridge": 3, "logistic": 12, "svm": 30}[problem]
    assert planned().conclusion.endswith(f"about {2 * steps} min, of which {2 * steps} min for f*")
    assert planned(gap=False).seconds == 1


@pytest.mark.parametrize("name", ["svm", "ridge", "logistic"])
def test_a_column_that_is_the_rounded_sum_of_others_changes_little(name):
    rng = np.random.default_rng(0)
    parts = rng.standard_normal((500, 4)).astype(np.float32)
    signs = np.sign(parts[:, 0] + rng.standard_normal(500))
    np.savez("a.npz", X=parts, y=signs)
    np.savez("b.npz", X=np.c_[parts, parts.sum(axis=1)], y=signs)
    without, with_sum = (problem_of({"path": path}, name=name, l2=0).optimum() for path in ("a.npz", "b.npz"))
    assert without - 1e-2 < with_sum <= without + 1e-7


def test_an_svm_on_timestamps_has_the_optimum_of_the_times_since_the_first():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 600, 500)
    signs = np.sign(times - 300 + 200 * rng.standard_normal(500))
    np.savez("a.npz", X=times[:, None], y=signs)
    np.savez("b.npz", X=1.7e9 + times[:, None], y=signs)
    since, stamped = (problem_of({"path": path}, name="svm").optimum() for path in ("a.npz", "b.npz"))
    assert stamped == pytest.approx(since, abs=1e-6)
