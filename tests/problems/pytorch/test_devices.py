"""x as a tensor. These tests use the CPU with other types than float32, and `make test-gpu` runs them on a GPU."""

import itertools
import os
import runpy
from typing import NamedTuple

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.utils import parameters_to_vector

import zorun
from tests.helpers import ROOT, finished, finished_with_pauses, table_of
from tests.problems.pytorch.specs import setup_for, steps_of, trainable_of
from tests.problems.pytorch.tiny import N, model_and_loss
from zorun.engine.run import Run
from zorun.methods.seeded import SeededDirection
from zorun.problems.pytorch.vector import TensorVector, as_tensor

DEVICE = os.environ.get("ZORUN_TEST_DEVICE", "cpu")
# In float32, the CPU would use NumPy.
PRECISE = "float64" if DEVICE == "cpu" else "float32"
HALVES = ["float16", "bfloat16"]
LOZO = runpy.run_path(str(ROOT / "examples/lozo.py"))["LOZO"]
# Wide differences keep the rounding errors small.
WITHOUT_COPYING = [
    *({"name": name, "mu": 0.1} for name in ("mezo", "rsgf", "spsa")),
    {"name": "mezo", "mu": 0.1, "weight_decay": 0.5},
    {"name": "rsgf", "mu": 0.1, "directions": "coordinate"},
    "mistp",
    {"name": "cars", "alpha": 3},
    "direct-search",
    "sgd",
    {"name": "sgd", "momentum": 0.9},
    "adam",
]


class WrittenForNumPy(NamedTuple):
    def start(self, oracle, x, at):
        return x.copy()

    def step(self, oracle, x, previous, at):
        s = at.rng.standard_normal(x.shape) / np.linalg.norm(x)
        ahead, behind = oracle.along(x, s, (0.1, -0.1), at.batch)
        velocity, previous[:] = x - previous, x
        x[:5] += 0.1 * velocity[:5]
        np.clip(x, -1.5, 1.5, out=x)
        return x - at.alpha * (ahead - behind) * s


BY_COPYING = [
    *({"name": name, "mu": 0.1} for name in ("zo-cd", "zo-sign", "zo-adam", "zo-svrg")),
    {"name": "rsgf", "mu": 0.1, "q": 3},
    {"name": "mistp", "directions": "orthonormal"},
    {"name": "mezo", "mu": 0.1, "average": True},
    {"name": "scipy", "solver": "Nelder-Mead", "tau": "n", "budget": {"iterations": 40}},
    "adagrad",
    "smd",
    {"target": WrittenForNumPy},
]


def on_device(precision=PRECISE, dtype=None, trains=False, dropout=0.5, **changes):
    kind = {"device": DEVICE, "precision": precision, "dtype": dtype or precision}
    return setup_for(options={**kind, "trains": trains, "dropout": dropout}, **changes)


@pytest.fixture
def without_the_host(monkeypatch):
    monkeypatch.setattr(TensorVector, "__array__", lambda *_, **__: pytest.fail("x was copied to the host"))


@pytest.mark.parametrize("size", [3, 1001, 2**22 + 2**17 + 6])
@pytest.mark.parametrize("kind", [{}, {"signs": True}, {"is_unit": True}])
@pytest.mark.slow
def test_a_direction_has_the_entries_that_it_has_in_numpy(size, kind):
    x, expected = TensorVector(torch.ones(size, device=DEVICE)), np.ones(size, np.float32)
    length = size**0.5 if "is_unit" in kind else 0.5
    for point in (x, expected):
        SeededDirection(size, 2**63 - 5, **kind).move(point, length)
    assert np.abs(np.asarray(x) - expected).max() < 3e-6


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("method", [*WITHOUT_COPYING, *BY_COPYING], ids=str)
def test_a_method_takes_the_steps_that_it_takes_in_numpy(method, is_large, shifting_in_place, request):
    expected = finished(setup_for(method=method, alpha=0.02))
    if is_large:
        shifting_in_place()
    if method in WITHOUT_COPYING:
        request.getfixturevalue("without_the_host")
    run = finished(on_device(method=method, alpha=0.02))
    assert isinstance(run.state.x, TensorVector) and run.state.x.tensor.device.type == DEVICE
    assert as_tensor(run.point).tolist() == pytest.approx(expected.point.tolist(), abs=1e-3)
    assert table_of(run).to_numpy() == pytest.approx(table_of(expected).to_numpy(), abs=1e-3)
    assert np.abs(expected.point - expected.setup.problem.own_start()).max() > 5e-3


@pytest.mark.parametrize("has_master_copy", [False, True])
@pytest.mark.parametrize(("precision", "tolerance"), [("float16", 0.01), ("bfloat16", 0.05)])
@pytest.mark.parametrize("method", [{"name": "mezo", "mu": 0.1}, "sgd", "adam"], ids=str)
def test_half_precision_stays_near_float32(method, precision, tolerance, has_master_copy, without_the_host):
    dtype = "float32" if has_master_copy else precision
    expected, run = (
        finished(make(method=method)) for make in (setup_for, lambda **how: on_device(precision, dtype, **how))
    )
    x, model = as_tensor(run.point), run.setup.problem.model.module
    assert (x.dtype, x.device.type) == (getattr(torch, dtype), DEVICE)
    assert (model.head.weight.dtype, model.head.weight.device.type) == (getattr(torch, precision), DEVICE)
    assert (model.head.weight.data_ptr() != x.data_ptr()) == has_master_copy
    assert table_of(run)["objective"].tolist() == pytest.approx(table_of(expected)["objective"].tolist(), abs=tolerance)
    assert run.recorder.last_objective < run.recorder.first_objective - 2 * tolerance


@pytest.mark.parametrize("precision", sorted({"float32", PRECISE}))
def test_adam_with_batch_norm_in_training_mode_equals_a_plain_loop(precision):
    model, loss = model_and_loss(True, DEVICE, precision, dropout=0)
    optimiser = torch.optim.Adam(trainable_of(model), 0.05)
    for run, rows in steps_of(on_device(precision, trains=True, dropout=0, method="adam")):
        optimiser.zero_grad()
        loss(rows).backward()
        optimiser.step()
        assert as_tensor(run.point).tolist() == pytest.approx(
            parameters_to_vector(trainable_of(model)).tolist(), abs=1e-4
        )
    ours = run.setup.problem.model.module.norm
    assert ours.num_batches_tracked == 12 and ours.training
    assert ours.running_var.tolist() == pytest.approx(model.norm.running_var.tolist(), rel=1e-4)
    model.eval()
    assert run.recorder.last_objective == pytest.approx(loss(np.arange(N)).item(), rel=1e-4)


@pytest.mark.parametrize("precision", [PRECISE, *HALVES])
@pytest.mark.parametrize("method", ["mezo", "adam", {"target": LOZO, "interval": 5}], ids=["mezo", "adam", "lozo"])
def test_equal_seeds_repeat_and_a_run_resumes(method, precision, shifting_in_place):
    shifting_in_place()
    setup = on_device(precision, trains=True, method=method, alpha=0.01)
    first, second, (resumed, pauses) = finished(setup), finished(setup), finished_with_pauses(setup)
    assert pauses == 12
    assert table_of(first).equals(table_of(second)) and table_of(first).equals(table_of(resumed))
    assert np.array_equal(resumed.trace().arrays["final"], np.asarray(first.point))
    assert not table_of(first).equals(table_of(finished(setup, seed=1)))


def test_dropout_is_shared_within_a_step_and_new_in_the_next():
    values, x0 = [], np.array(on_device().problem.own_start())
    for run, _ in steps_of(on_device(trains=True, tau="n")):
        oracle = run.state.oracle
        values.append([oracle.value(x0, oracle.everything) for _ in range(2)])
        assert oracle.has_drawn[0]
    assert all(first == second for first, second in values)
    assert len({first for first, _ in values}) == 12


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_blocks_are_the_parameters_themselves(precision):
    run = Run(on_device(precision), 0)
    run.start()
    blocks, parameters = run.state.oracle.blocks(run.state.x), dict(run.setup.problem.model.module.named_parameters())
    assert [name for name, _ in blocks] == [name for name in parameters if "frozen" not in name]
    assert all((w.shape, w.data_ptr()) == (parameters[name].shape, parameters[name].data_ptr()) for name, w in blocks)


@pytest.mark.parametrize("is_large", [False, True])
def test_lozo_follows_its_formula(is_large, shifting_in_place, without_the_host):
    if is_large:
        shifting_in_place()
    model, loss = model_and_loss(False, DEVICE, PRECISE)
    setup = on_device(method={"target": LOZO, "rank": 1, "interval": 4}, alpha=0.01)
    before, rights = as_tensor(setup.problem.own_start()).clone(), []
    for run, rows in steps_of(setup):
        change = as_tensor(run.point) - before
        _, singular_values, right = torch.linalg.svd(change[:15].view(5, 3))
        assert singular_values[1] < 0.02 * singular_values[0]
        rights.append(right[0])
        # A step is −α(∇f·s)s, so it goes downhill.
        nn.utils.vector_to_parameters(before, trainable_of(model))
        gradient = torch.autograd.grad(loss(rows), trainable_of(model), materialize_grads=True)
        assert parameters_to_vector(gradient) @ change < 0
        before = before + change
    is_kept = [bool(abs(first @ second) > 0.9995) for first, second in itertools.pairwise(rights)]
    assert is_kept == [t % 4 != 0 for t in range(1, 12)]


@pytest.mark.parametrize("length", [0.5, np.inf, np.nan])
def test_a_long_probe_in_half_precision_leaves_x_as_it_was(length, shifting_in_place):
    shifting_in_place()
    state = Run(on_device("bfloat16"), 0).state
    before = np.array(state.x)
    state.oracle.probe(state.x, state.method_state.directions.next(state.method_rng), (length,), state.sampler.batch)
    assert np.array_equal(state.x, before)


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "drift"), [(torch.float16, 8e-4), (torch.bfloat16, 6e-3)])
def test_half_precision_drifts_as_the_manual_says(dtype, drift):
    torch.manual_seed(0)
    start = 0.05 * torch.randn(2000, device=DEVICE)
    x = TensorVector(start.to(dtype))
    for seed, length in itertools.product(range(1000), (-1e-3, 2e-3, -1e-3)):
        SeededDirection(x.size, seed).move(x, length)
    assert (x.tensor - start).std().item() == pytest.approx(drift, rel=0.25)


@pytest.mark.filterwarnings("ignore:RNN module")
def test_a_recurrent_layer_that_flattens_its_weights_is_trained():
    def build(device):
        torch.manual_seed(0)
        model, inputs = nn.LSTM(3, 5, batch_first=True).to(device), torch.randn(N, 4, 3).to(device)

        def loss(rows):
            model.flatten_parameters()
            return (model(inputs[rows])[0] - 1).square().mean()

        return zorun.torch_problem(model, loss, N)

    ours, expected = (finished(setup_for(lambda each=each: build(each), method="adam")) for each in (DEVICE, "cpu"))
    assert ours.recorder.last_objective == pytest.approx(expected.recorder.last_objective, rel=0.01)
    assert ours.recorder.last_objective < 0.7 * ours.recorder.first_objective


EXPRESSIONS = [
    "1 - 2 * x / (x**2 + np.sqrt(abs(x)))",
    "np.maximum(-x, 0.5)",
    "x + np.arange(6)",
    "x[1:4] * x[::2]",
    "x[::-1] + x[[0, 0, 1, 1, 2, 2]] + x[3]",
    "x[x > 0]",
    "x @ x + x.sum() + np.linalg.norm(x) + max(x) + len(x)",
    "np.concatenate([x, np.sign(x)])",
    "np.where(x > 0, x, 0).astype(int)",
    "x.reshape(2, 3).T",
    "np.zeros_like(x) + np.ones_like(x) + np.zeros(x.shape, x.dtype)",
]
STATEMENTS = [
    "x *= 0.5",
    "x -= np.arange(6)",
    "x[2:] = 7",
    "x[1] += 1",
    "x[x < 0] = 0",
    "part = x[:3]; part += x[3:]",
    "x[1:] += x[:-1]",
    "x.fill(3)",
    "np.copyto(x, np.arange(6))",
    "np.add.at(x, [0, 0], 1)",
    "np.sign(x, out=x)",
    "y = x.copy(); y[0] = 9",
    "import copy; y, z = copy.copy(x), copy.deepcopy(x); y *= 2; z *= 3",
]


@pytest.mark.parametrize("code", [*(f"x = {each}" for each in EXPRESSIONS), *STATEMENTS])
def test_x_behaves_as_an_array(code, monkeypatch):
    monkeypatch.setattr("zorun.problems.pytorch.entries.PIECE_ON_A_CPU", 4)
    values = [1, -2, 0.5, 4, -0.25, 3]
    results = []
    for x in (np.array(values, np.float32), TensorVector(torch.tensor(values, dtype=torch.bfloat16, device=DEVICE))):
        exec(code, names := {"np": np, "x": x})
        results.append(np.asarray(names["x"]))
    np.testing.assert_allclose(*results, rtol=1e-6)


@pytest.mark.parametrize("code", ["x.reshape(2, 3)[0] = 1", "np.split(x, 2)[0][0] = 1", "np.asarray(x)[0] = 1"])
def test_a_write_that_could_not_reach_x_is_refused(code):
    with pytest.raises(ValueError, match="read-only"):
        exec(code, {"np": np, "x": TensorVector(torch.zeros(6, dtype=torch.float16, device=DEVICE))})
