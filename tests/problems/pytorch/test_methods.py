"""Every kind of method on a PyTorch model, against PyTorch's own optimisers and against plain loops."""

from typing import NamedTuple

import numpy as np
import pytest
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

import zorun
from tests.helpers import finished, finished_with_pauses, table_of
from tests.methods.test_contract import SOLVERS, ZEROTH_ORDER
from tests.problems.pytorch.specs import setup_for, steps_of, trainable_of
from tests.problems.pytorch.tiny import N, model_and_loss
from zorun.engine.run import Run
from zorun.engine.work import work
from zorun.methods.seeded import SeededDirection

STEPPING = [name for name in ZEROTH_ORDER if name not in SOLVERS]


@pytest.mark.parametrize("tau", [6, "n"])
@pytest.mark.parametrize(
    ("method", "optimiser"),
    [
        ("sgd", lambda weights: torch.optim.SGD(weights, 0.05)),
        ({"name": "sgd", "momentum": 0.9}, lambda weights: torch.optim.SGD(weights, 0.05, momentum=0.9)),
        ("adam", lambda weights: torch.optim.Adam(weights, 0.05)),
        (
            {"name": "adam", "beta1": 0.5, "epsilon": 0.1},
            lambda weights: torch.optim.Adam(weights, 0.05, (0.5, 0.999), 0.1),
        ),
    ],
)
def test_first_order_methods_equal_pytorchs_own(method, optimiser, tau):
    setup = setup_for(lambda: zorun.torch_problem(*model_and_loss(), N, chunk_rows=5), method=method, tau=tau)
    model, loss = model_and_loss()
    theirs = optimiser(trainable_of(model))
    for run, rows in steps_of(setup):
        theirs.zero_grad()
        loss(rows).backward()
        theirs.step()
        assert run.point == pytest.approx(parameters_to_vector(trainable_of(model)).tolist(), abs=1e-5)
    last = table_of(run).iloc[-1]
    assert last["objective"] == pytest.approx(loss(np.arange(N)).item(), rel=1e-5)
    assert (last["iteration"], last["gradients"], last["queries"]) == (12, 12 * setup.tau, 0)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("decay", [0, 2])
@torch.no_grad()
def test_mezo_follows_its_formula(decay, is_large, shifting_in_place):
    if is_large:
        shifting_in_place()
    model, loss = model_and_loss()
    x = parameters_to_vector(trainable_of(model))

    def f(point, rows):
        vector_to_parameters(point, trainable_of(model))
        return loss(rows).item()

    for run, rows in steps_of(setup_for(method={"name": "mezo", "weight_decay": decay, "mu": 0.1})):
        z = torch.tensor(run.state.method_state.directions.vector)
        p = (f(x + 0.1 * z, rows) - f(x - 0.1 * z, rows)) / 0.2
        x = x - 0.05 * (p * z + decay * x)
        assert run.point == pytest.approx(x.tolist(), abs=1e-4)
    assert table_of(run)["queries"].iloc[-1] == 12 * 2 * 6


def test_mezo_is_rsgf_with_central_differences_along_gaussian_directions():
    setups = [
        setup_for(method=each)
        for each in ("mezo", {"name": "rsgf", "differences": "central", "directions": "gaussian"})
    ]
    assert np.array_equal(*(finished(setup).point for setup in setups))
    assert [setup.method.options["mu"] for setup in setups] == [1e-3, 1e-3]


@pytest.mark.parametrize("name", ["mezo", "zo-cd"])
@pytest.mark.parametrize(("mu", "is_too_small"), [(1e-12, True), (1e-2, False)])
def test_a_mu_that_is_lost_in_rounding_fails_the_run(name, mu, is_too_small):
    trace = work(setup_for(method={"name": name, "mu": mu}, budget={"iterations": 3}), 0, None, 60, print)
    assert ("try mu =" in trace.notes.get("reason", "")) == is_too_small
    assert (trace.status == "failed") == is_too_small


@pytest.mark.parametrize("name", ZEROTH_ORDER)
def test_every_zeroth_order_method_descends(name):
    alpha = {"scipy": None, "cma": 0.3, "cars": 0.5, "zo-svrg": 0.02, "zo-sign": 0.02, "mezo": 0.02}.get(name, 0.2)
    method = {"name": name, **({"solver": "Powell"} if name == "scipy" else {})}
    objective = table_of(finished(setup_for(method=method, alpha=alpha, tau="n", budget={"queries": 300 * N})))[
        "objective"
    ]
    assert objective.iloc[-1] < 0.85 * objective.iloc[0]


class ReadsAfterProbing(NamedTuple):
    """It would get a wrong x if the oracle had left that shifted."""

    def start(self, oracle, x, at):
        return zorun.Directions.of(zorun.Distribution.gaussian, x.size, at.rng)

    def step(self, oracle, x, directions, at):
        s = directions.next(at.rng)
        ahead, behind = oracle.probe(x, s, (0.1, -0.1), at.batch)
        return 0.99 * x - at.alpha * (ahead - behind) * s.vector


@pytest.mark.parametrize("method", [*STEPPING, ReadsAfterProbing])
def test_shifting_in_place_gives_the_steps_that_copies_give(method, shifting_in_place):
    # Wide differences keep the rounding errors of float32 small.
    has_mu = method not in ("mistp", "cars", "direct-search", ReadsAfterProbing)
    how = {"method": {"name": method, "mu": 0.1} if has_mu else method, "alpha": 3 if method == "cars" else 0.02}
    with_copies = finished(setup_for(**how))
    shifting_in_place()
    in_place = finished(setup_for(**how))
    assert with_copies.setup.problem.settings.may_copy_x and not in_place.setup.problem.settings.may_copy_x
    assert in_place.point == pytest.approx(with_copies.point, abs=1e-3)
    assert np.abs(in_place.point - in_place.setup.problem.own_start()).max() > 5e-3


@pytest.mark.parametrize("length", [1e8, np.inf, np.nan])
def test_a_wild_probe_leaves_x_as_it_was(length, shifting_in_place):
    shifting_in_place()
    run = Run(setup_for(), 0)
    state = run.state
    s = state.method_state.directions.next(state.method_rng)
    with np.errstate(all="ignore"):
        state.oracle.probe(state.x, s, (1e-3, length), state.sampler.batch)
    assert np.array_equal(state.x, run.setup.problem.own_start())


@pytest.mark.parametrize("method", ["mezo", "rsgf", "mistp", "spsa", "cars", "direct-search"])
def test_these_methods_never_hold_a_direction(method, monkeypatch):
    monkeypatch.delattr(SeededDirection, "vector")
    run = finished(setup_for(method=method))
    assert run.status == "ok"
    arrays, _ = run._changing()
    assert [name for name, each in arrays.items() if each.dtype.kind == "f" and each.nbytes >= run.state.x.nbytes] == [
        "x"
    ]


@pytest.mark.parametrize("method", ["mezo", "mistp", "zo-adam", "adam"])
@pytest.mark.parametrize("tau", [6, "n"])
def test_pausing_changes_no_number(method, tau, shifting_in_place):
    shifting_in_place()
    setup = setup_for(options={"trains": True}, method=method, tau=tau)
    whole, (resumed, pauses) = finished(setup), finished_with_pauses(setup)
    assert pauses == 12
    assert table_of(whole).equals(table_of(resumed))
    assert np.array_equal(whole.point, resumed.point)


def test_random_numbers_in_the_loss_are_shared_within_a_step_and_new_in_the_next():
    values = []
    for run, _ in steps_of(setup_for(options={"trains": True}, tau="n")):
        oracle, x0 = run.state.oracle, run.setup.problem.own_start()
        values.append(oracle.values(np.array([x0, x0]), oracle.everything).tolist())
        assert not oracle.is_exact(oracle.everything)
    assert all(first == second for first, second in values)
    assert len({first for first, _ in values}) == 12


def test_without_random_numbers_mistp_reuses_its_value_on_all_the_rows():
    assert table_of(finished(setup_for(tau="n")))["queries"].iloc[-1] == (3 + 11 * 2) * N
