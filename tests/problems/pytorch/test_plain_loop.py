"""Within a run, a model with modes, buffers and attributes behaves as it does in a plain training loop."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.functional import cross_entropy, linear, mse_loss

import zorun
from tests.helpers import finished, finished_with_pauses, table_of
from tests.problems.pytorch.specs import setup_for, steps_of
from zorun import InputError
from zorun.engine.run import Run
from zorun.problems.base import Meter

N = 12


class Counting(nn.Linear):
    """Its output depends on how often it has been called in training mode, which it keeps in the given `place`."""

    def __init__(self, place):
        super().__init__(3, 1)
        self.place, self.number, self.calls = place, 0, []
        self.register_buffer("in_place", torch.zeros(()))
        self.register_buffer("replaced", torch.zeros(()))
        self.register_buffer("absent", None)
        self.frozen = nn.Parameter(torch.zeros(()), requires_grad=False)

    def forward(self, inputs):
        if self.training:
            match self.place:
                case "in_place" | "frozen":
                    getattr(self, self.place).data += 1
                case "replaced" | "number":
                    setattr(self, self.place, getattr(self, self.place) + 1)
                case "absent":
                    self.absent = torch.ones(()) + (self.absent or 0)
                case "calls":
                    self.calls.append(None)
        count = self.in_place + self.replaced + self.frozen + self.number + (self.absent or 0) + len(self.calls)
        return super().forward(inputs) + count / 10


class Merging(nn.Linear):
    """Its trainable `update` is added to its frozen weight in eval mode, and is taken out again for training."""

    def __init__(self):
        super().__init__(3, 1)
        self.requires_grad_(False)
        self.update, self.is_merged = nn.Parameter(torch.zeros(1, 3)), False

    def train(self, mode=True):
        if self.is_merged == mode:
            self.weight.data += -self.update.data if mode else self.update.data
            self.is_merged = not mode
        return super().train(mode)

    def forward(self, inputs):
        return linear(inputs, self.weight if self.is_merged else self.weight + self.update, self.bias)


def regression(make):
    torch.manual_seed(0)
    model, inputs, targets = make(), torch.randn(N, 3), torch.randn(N, 1)
    return model, lambda rows: mse_loss(model(inputs[rows]), targets[rows])


PLACES = ["in_place", "replaced", "absent", "frozen", "number", "calls"]
MODELS = {
    **{place: lambda place=place: Counting(place) for place in PLACES},
    "merging": Merging,
    "spectral norm": lambda: nn.Sequential(nn.utils.spectral_norm(nn.Linear(3, 4)), nn.Linear(4, 1)),
    "one layer in eval mode": lambda: nn.Sequential(nn.BatchNorm1d(3).eval(), nn.BatchNorm1d(3), nn.Linear(3, 1)),
    "script": lambda: torch.jit.script(nn.Sequential(nn.BatchNorm1d(3), nn.Linear(3, 1))),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit")


@each_model
def test_sgd_and_its_log_equal_a_plain_loop(make):
    setup = setup_for(lambda: zorun.torch_problem(*regression(make), N), method="sgd", checkpoints=12)
    model, loss = regression(make)
    optimiser, modes = torch.optim.SGD(model.parameters(), 0.05), [each.training for each in model.modules()]

    @torch.no_grad()
    def logged():
        model.eval()
        value = loss(np.arange(N)).item()
        for module, mode in zip(model.modules(), modes, strict=True):
            module.train(mode)
        return value

    logged()
    for run, rows in steps_of(setup):
        optimiser.zero_grad()
        loss(rows).backward()
        optimiser.step()
        assert run.recorder.last_objective == pytest.approx(logged(), rel=1e-4)


@each_model
def test_each_run_starts_from_the_model_as_built_and_pausing_changes_nothing(make):
    setup = setup_for(lambda: zorun.torch_problem(*regression(make), N), method={"name": "mezo", "mu": 0.1})
    first, second = table_of(finished(setup)), table_of(finished(setup))
    resumed, pauses = finished_with_pauses(setup)
    assert first.equals(second) and first.equals(table_of(resumed))
    # A list cannot be saved, so that run goes on to its end.
    assert pauses == (1 if make is MODELS["calls"] else 12)


@pytest.mark.parametrize("place", [each for each in PLACES if each != "frozen"])
def test_measuring_changes_no_run_even_if_the_loss_and_the_metrics_turn_training_on(place):
    def build():
        model, loss = regression(lambda: Counting(place))
        return zorun.torch_problem(
            model, lambda rows: model.train() and loss(rows), N, metrics=lambda: {"test": model.train()(torch.ones(3))}
        )

    seldom, often = (finished(setup_for(build, method="sgd", checkpoints=each)) for each in (1, 12))
    assert table_of(seldom).iloc[-1].tolist() == table_of(often).iloc[-1].tolist()


def test_a_buffer_that_is_filled_once_agrees_with_the_note_that_it_is():
    def build():
        model, loss = regression(lambda: Counting(None))

        def filling(rows):
            if not model.number:
                model.in_place += 4
                model.number = 1
            return loss(rows)

        return zorun.torch_problem(
            model, filling, N, metrics=lambda: {"both": filling([0]) * 0 + model.in_place + model.number}
        )

    run, _ = finished_with_pauses(setup_for(build))
    assert set(table_of(run)["both"]) == {5}


def test_the_mode_is_the_one_in_which_build_leaves_the_model():
    modes = []

    def build():
        model, loss = regression(lambda: nn.Linear(3, 1))
        problem = zorun.torch_problem(model, lambda rows: modes.append(model.training) or loss(rows), N)
        model.eval()
        return problem

    finished(setup_for(build))
    assert set(modes) == {False}


def test_a_value_is_not_reused_while_the_buffers_change_the_function():
    oracles = [
        Run(
            setup_for(lambda mode=mode: zorun.torch_problem(*regression(lambda: Counting("in_place").train(mode)), N)),
            0,
        ).state.oracle
        for mode in (True, False)
    ]
    assert [oracle.is_exact(oracle.everything) for oracle in oracles] == [False, True]


def test_the_log_values_and_gradients_have_one_function_on_a_padded_encoder():
    torch.manual_seed(0)
    model = nn.TransformerEncoder(nn.TransformerEncoderLayer(4, 2, 8, batch_first=True), 1).eval()
    inputs, is_padding = torch.randn(N, 5, 4), torch.arange(5) > torch.arange(N)[:, None] % 4

    def loss(rows):
        return (model(inputs[rows], src_key_padding_mask=is_padding[rows])[..., 0] - 1).square().mean()

    with_autograd = loss(np.arange(N)).item()
    problem = zorun.torch_problem(model, loss, N, chunk_rows=5)
    x, oracle = problem.own_start(), problem.oracle(Meter.of())
    assert oracle.value(x, oracle.everything) == problem.measure(oracle, x, None)["objective"]
    assert oracle.value(x, oracle.everything) == pytest.approx(with_autograd, rel=1e-6)
    assert torch.backends.mha.get_fastpath_enabled()


def test_a_weighted_mean_of_sorted_rows_is_nearly_right_in_chunks():
    torch.manual_seed(0)
    labels = (torch.arange(2000) >= 1700).long()
    model, inputs = nn.Linear(2, 2), torch.randn(2000, 2) + 3 * labels[:, None]

    def loss(rows):
        return cross_entropy(model(inputs[rows]), labels[rows], torch.tensor([1.0, 10.0]))

    whole = loss(np.arange(2000))
    gradient = torch.cat([each.ravel() for each in torch.autograd.grad(whole, list(model.parameters()))])
    problem = zorun.torch_problem(model, loss, 2000)
    x, oracle = problem.own_start(), problem.oracle(Meter.of())
    assert problem.measure(oracle, x, None)["objective"] == pytest.approx(whole.item(), rel=0.01)
    assert oracle.gradient(x, oracle.everything) == pytest.approx(gradient.tolist(), rel=0.05)


@pytest.mark.parametrize("method", ["mezo", "adam"])
def test_a_loss_that_needs_autograd_is_told_how_to_get_it(method):
    model, times = nn.Sequential(nn.Linear(1, 4), nn.Tanh(), nn.Linear(4, 1)), torch.rand(N, 1)

    def loss(rows):
        t = times[rows].requires_grad_()
        return (torch.autograd.grad(model(t).sum(), t, create_graph=True)[0] - 1).square().mean()

    with pytest.raises(InputError, match=r"(?s)in loss.*Put @torch\.enable_grad\(\) on"):
        finished(setup_for(lambda: zorun.torch_problem(model, loss, N), method=method))
    run = finished(setup_for(lambda: zorun.torch_problem(model, torch.enable_grad(loss), N), method=method))
    assert run.recorder.last_objective < run.recorder.first_objective


def test_a_loss_with_torch_func_runs_under_adam():
    model, times = nn.Sequential(nn.Linear(1, 4), nn.Tanh(), nn.Linear(4, 1)), torch.rand(N, 1)
    slopes = torch.func.vmap(torch.func.grad(lambda t: model(t).sum()))
    problem = zorun.torch_problem(model, lambda rows: (slopes(times[rows]) - 1).square().mean(), N)
    run = finished(setup_for(lambda: problem, method="adam"))
    assert run.recorder.last_objective < run.recorder.first_objective


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize("layout", [torch.sparse_coo, torch.sparse_csr])
def test_a_sparse_buffer_is_never_made_dense(layout):
    """It would take four terabytes."""
    model, loss = regression(lambda: nn.Linear(3, 1))
    matrix = torch.sparse_coo_tensor([[0, 5], [7, 2]], [1.0, 2.0], (10**6, 10**6))
    model.register_buffer("matrix", matrix.to_sparse(layout=layout))
    run, _ = finished_with_pauses(setup_for(lambda: zorun.torch_problem(model, loss, N), budget={"iterations": 2}))
    assert list(run.trace().arrays) == ["final"]
    assert (model.matrix @ torch.ones(10**6))[[0, 5]].tolist() == [1, 2]
