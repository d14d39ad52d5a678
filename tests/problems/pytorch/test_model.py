"""What `torch_problem` does with a model: which weights it takes, that it leaves them alone, and what it refuses."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from torch import nn

import zorun
from tests.helpers import finished, table_of, write
from tests.problems.pytorch.specs import setup_for
from tests.problems.pytorch.tiny import N, model_and_loss, state_of
from zorun import InputError
from zorun.engine.work import work
from zorun.problems.base import Meter


def objective_at_start(problem):
    return problem.measure(None, problem.own_start(), None)["objective"]


@pytest.mark.parametrize(
    ("trainable", "dim"),
    [
        (None, 15 + 2 + 6 + 5),
        ("*.bias", 3 + 1 + 3 + 5),
        (["head.weight"], 15),
        (["head.weight", "embedding.*", "frozen.weight"], 15 + 9),
    ],
)
def test_x_holds_each_chosen_parameter_once(trainable, dim):
    model, loss = model_and_loss()
    problem = zorun.torch_problem(model, loss, N, trainable=trainable)
    assert (problem.dim, problem.own_start().dtype) == (dim, np.float32)
    assert objective_at_start(problem) == loss(np.arange(N)).item()


def test_a_pattern_can_choose_a_frozen_layer_for_autograd():
    model, loss = model_and_loss()
    problem = zorun.torch_problem(model, loss, N, trainable="frozen.bias")
    found = problem.oracle(Meter.of()).gradient(problem.own_start(), np.arange(5))
    model.frozen.bias.requires_grad_()
    loss(np.arange(5)).backward()
    assert found == pytest.approx(model.frozen.bias.grad.tolist())


@pytest.mark.parametrize("large", [2**24, 16])
@pytest.mark.parametrize("method", ["mezo", "adam"])
def test_no_run_changes_the_model_or_the_next_run(method, large, monkeypatch):
    monkeypatch.setattr("zorun.large_arrays.LARGE", large)
    model, loss = model_and_loss(trains=True)
    before = state_of(model)
    setup = setup_for(lambda: zorun.torch_problem(model, loss, N), method=method)
    first, second = (np.delete(work(setup, 0, None, 60, print).table, 3, axis=1) for _ in range(2))
    assert np.array_equal(first, second)
    assert len(set(first[:, -1])) == 5
    assert state_of(model) == before
    assert model.head.weight is model.embedding.weight


def test_nor_does_a_loss_that_fails():
    model, loss = model_and_loss(trains=True)
    before = state_of(model)
    problem = zorun.torch_problem(model, lambda rows: loss(rows) + {}["missing"], N, threads=3)
    threads = torch.get_num_threads()
    with pytest.raises(KeyError), problem.in_use():
        problem.oracle(Meter.of()).value(np.ones(problem.dim), np.arange(4))
    assert (state_of(model), torch.get_num_threads()) == (before, threads)


def test_a_large_model_can_still_be_trained_and_pickled_afterwards(monkeypatch):
    monkeypatch.setattr("zorun.large_arrays.LARGE", 16)
    model = nn.Sequential(*(nn.Linear(30, 30) for _ in range(5)))
    size = len(pickle.dumps(model))
    problem = zorun.torch_problem(model, lambda rows: 0.0, 1)
    with problem.in_use():
        start = problem.own_start()
    model[0].bias.data += 1
    assert model[0].bias.tolist() == pytest.approx(start[900:930] + 1)
    assert len(pickle.dumps(model)) < 1.1 * size
    assert np.array_equal(problem.own_start(), start)


def test_a_model_that_changes_its_own_weights_is_refused():
    model = nn.Sequential(nn.Embedding(3, 2, max_norm=0.1))
    with pytest.raises(InputError, match=r"changed the parameter 0\.weight in place"):
        objective_at_start(zorun.torch_problem(model, lambda rows: model(torch.tensor(rows)).mean(), 3))


@pytest.mark.parametrize(("noise", "warnings"), [(np.random.rand, 1), (lambda: torch.rand(()), 0)])
def test_noise_that_cannot_be_shared_within_a_step_draws_a_warning(noise, warnings):
    model, loss = model_and_loss()
    problem = zorun.torch_problem(model, lambda rows: loss(rows) + noise(), N)
    assert sum("gave two values" in each for each in problem.warnings_at_start(problem.own_start())) == warnings


def test_a_loss_that_is_a_sum_is_refused():
    model, loss = model_and_loss()
    problem = zorun.torch_problem(model, lambda rows: len(rows) * loss(rows), N)
    with pytest.raises(InputError, match="must return their mean"):
        problem.warnings_at_start(problem.own_start())


def test_a_loss_that_ignores_the_model_or_its_rows_draws_a_warning():
    (model, loss), (_, other_loss) = model_and_loss(), model_and_loss()
    for wrong, words in ((other_loss, "Does it call the model"), (lambda rows: loss(np.arange(N)), "ignores its rows")):
        problem = zorun.torch_problem(model, wrong, N, trainable="head.*")
        (warning,) = problem.warnings_at_start(problem.own_start())
        assert words in warning


def test_the_weights_that_have_no_effect_are_named():
    problem = zorun.torch_problem(*model_and_loss(), N)
    (warning,) = problem.warnings_at_start(problem.own_start())
    assert "tried: unused.weight, unused.bias. Is" in warning


def test_weights_that_autograd_cannot_see_may_still_have_an_effect():
    torch.manual_seed(0)
    model, inputs = nn.ModuleList([nn.Linear(3, 2), nn.Linear(3, 2)]), torch.randn(20, 3)

    def loss(rows):
        return model[0](inputs[rows]).gather(1, model[1](inputs[rows]).argmax(1, keepdim=True)).mean()

    problem = zorun.torch_problem(model, loss, 20)
    assert problem.warnings_at_start(problem.own_start()) == []


@pytest.mark.parametrize("is_sampled", [False, True])
def test_an_error_rate_is_not_taken_for_a_mistake(is_sampled):
    for seed in range(20):
        torch.manual_seed(seed)
        model, inputs, labels = nn.Linear(4, 3), torch.randn(50, 4), torch.randint(3, (50,))

        def error_rate(rows, model=model, inputs=inputs, labels=labels):
            shares = model(inputs[rows]).softmax(dim=1)
            predicted = torch.multinomial(shares, 1)[:, 0] if is_sampled else shares.argmax(dim=1)
            return (predicted != labels[rows]).float().mean()

        problem = zorun.torch_problem(model, error_rate, 50)
        assert problem.warnings_at_start(problem.own_start()) == []


def test_the_log_takes_the_same_rows_in_chunks():
    model, loss = model_and_loss()
    calls = []
    problem = zorun.torch_problem(model, lambda rows: calls.append(rows) or loss(rows), N, log_rows=11, chunk_rows=4)
    values = [objective_at_start(problem) for _ in range(2)]
    rows = np.concatenate(calls[:3])
    assert [len(each) for each in calls] == [4, 4, 3] * 2
    assert len(set(rows)) == 11 and rows.max() > 11
    assert values[0] == values[1] == pytest.approx(loss(rows).item(), rel=1e-6)


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-5), (torch.bfloat16, 0.05)])
@pytest.mark.parametrize("method", [{"name": "mezo", "mu": 0.3}, "sgd"])
def test_a_model_of_another_type_gets_copies_of_x(method, dtype, tolerance):
    model, loss = model_and_loss()
    model.to(dtype)
    problem = zorun.torch_problem(model, loss, N, metrics=lambda: {"bias": model.head.bias[0]})
    other, usual = (finished(setup_for(each, method=method, alpha=0.02)) for each in (lambda: problem, "Tiny"))
    assert other.point == pytest.approx(usual.point, abs=tolerance)
    assert table_of(other)["bias"].iloc[-1] == pytest.approx(other.point[-5], abs=tolerance)
    assert model.head.bias.dtype == dtype


def test_sparse_gradients():
    table = nn.Embedding(3, 2, sparse=True)
    problem = zorun.torch_problem(table, lambda rows: table(torch.tensor(rows)).sum(dim=1).mean(), 3)
    assert problem.oracle(Meter.of()).gradient(problem.own_start(), np.array([0, 2])).tolist() == [
        0.5,
        0.5,
        0,
        0,
        0.5,
        0.5,
    ]


@pytest.mark.parametrize("change", ["head.bias", "frozen.weight", "norm.running_var"])
def test_any_other_weight_or_buffer_makes_another_problem(change):
    models = [model_and_loss() for _ in range(3)]
    models[2][0].state_dict()[change].add_(1e-3)
    first, same, other = (zorun.torch_problem(model, loss, N).fingerprint() for model, loss in models)
    assert first == same != other


def sharing_memory():
    model = nn.Sequential(nn.Linear(2, 2), nn.Linear(2, 2))
    model[1].weight = nn.Parameter(model[0].weight.T)
    return model


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "net"}, "model: it must be a torch.nn.Module, but it is a str"),
        ({"model": nn.ReLU()}, "no trainable parameter"),
        ({"model": nn.LazyLinear(2)}, "call the model once first"),
        ({"model": nn.Linear(2, 2, device="meta")}, "weight is on the device 'meta'"),
        ({"model": nn.Linear(2, 2, dtype=torch.complex64)}, "only real numbers"),
        ({"model": sharing_memory()}, "0.weight and 1.weight are two tensors that share their memory"),
        ({"loss": lambda x, rows: 0}, "loss: <lambda> must be a function that takes an array of row indices"),
        ({"metrics": lambda x: {}}, "must take no argument"),
        ({"trainable": ["bias", "wieght"]}, "'wieght' does not match the whole name of any parameter: weight, bias"),
        ({"trainable": []}, "no trainable parameter"),
        ({"trainable": nn.Linear(1, 1).parameters()}, "trainable: it must hold patterns"),
        ({"n": 0}, "n: must be greater than or equal to 1"),
        ({"log_rows": 0.5}, "log_rows: must be a valid integer"),
        ({"threads": 0}, "threads: must be"),
        ({"dtype": torch.float16}, "dtype: it must be float32, which is the default, or the type of the trainable"),
        ({"dtype": "float32"}, "so torch.float32, but it is 'float32'"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        zorun.torch_problem(**{"model": nn.Linear(2, 2), "loss": lambda rows: 0, "n": 3, **arguments})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": "zeros"}, "x0: a run on a model starts from that model's own weights"),
        ({"method": "saga"}, "needs a linear model"),
        ({"method": "sgd", "sampling": "importance"}, "needs a linear model"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        setup_for(**changes)


def test_a_loss_without_a_graph_serves_only_zeroth_order_methods():
    model, loss = model_and_loss()
    problem = zorun.torch_problem(model, lambda rows: loss(rows).item(), N)
    assert finished(setup_for(lambda: problem, method="mezo")).status == "ok"
    with pytest.raises(InputError, match="autograd cannot trace"):
        setup_for(lambda: problem, method="adam")


@pytest.mark.slow
def test_without_pytorch_zorun_works_and_says_what_to_install():
    write("net.py", "import torch")
    script = """
import sys
sys.modules["torch"] = None
from zorun import *
assert minimize(lambda x: x @ x, [1.0], method="cars").fun < 1e-3
spec = {"problem": {"target": "net.py:Net"}, "method": "mezo", "budget": {"epochs": 1}}
for attempt in (lambda: torch_problem(None, None, 1), lambda: run(spec)):
    try:
        attempt()
    except ZorunError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.count("pip install 'zorun[torch]'") == 2, done.stderr
