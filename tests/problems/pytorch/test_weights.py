"""The weights that runs store: the final ones, the best ones, and those of earlier results."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from click.testing import CliRunner
from torch import nn

import zorun
from tests.helpers import ROOT, command, finished, finished_with_pauses, write
from tests.problems.pytorch.specs import setup_for
from tests.problems.pytorch.tiny import N, model_and_loss
from zorun import InputError
from zorun.cli import cli
from zorun.store.cache import decode

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_workers")]

# The training loss keeps falling as the weight nears 3, but the held-out metrics are best where it passes 1.
OVERFITTING = """
from typing import NamedTuple
import torch, zorun

class Net(NamedTuple):
    best: str = "dev_accuracy"
    precision: str = "float32"

    def build(self):
        kind = getattr(torch, self.precision)
        model = torch.nn.Linear(1, 1, bias=False, dtype=kind)
        model.weight.data *= 0
        model.register_buffer("steps", torch.zeros(()))

        def loss(rows):
            model.steps += model.training
            model.has_stepped = bool(model.steps)
            return (model.weight.float() - 3).square().sum()

        def metrics():
            error = (model.weight - 1).abs()
            return {"dev_accuracy": 1 - error, "dev_loss": error, "weight": model.weight}

        return zorun.torch_problem(model, loss, 1, metrics=metrics, keep_best=self.best, dtype=kind)
"""


def overfitting(**options):
    write("net.py", OVERFITTING)
    problem = {"target": "net.py:Net", **options}
    return {"problem": problem, "method": "sgd", "alpha": 0.05, "seeds": 1, "budget": {"iterations": 10}}


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize(("best", "steps"), [("dev_accuracy", 4), ("dev_loss", 4), ("objective", 10)])
def test_the_best_checkpoint_comes_back_with_its_buffers(best, steps, precision):
    spec = overfitting(best=best, precision=precision)
    weights = zorun.run(spec, name="net", plot=False).set_index("iteration")["weight"]
    for at, step in (("best", steps), ("final", 10)):
        model = zorun.load_model("results/net", spec, at=at, seed=0)
        assert (model.weight.item(), model.steps.item()) == (weights[step], step) and model.has_stepped
        assert model.weight.item() == pytest.approx(3 * (1 - 0.9**step), rel=0.02)
    assert zorun.load_points("results/net")["best"][0].tolist() == [weights[steps]]


def test_the_best_weights_survive_pauses():
    setup = setup_for(options=overfitting()["problem"], method="sgd", tau=1, checkpoints=12)
    whole, resumed = finished(setup).trace().arrays, finished_with_pauses(setup)[0].trace().arrays
    assert whole["best"] == resumed["best"] != resumed["final"]
    assert np.array_equal(whole["best_state"], resumed["best_state"])


def test_the_best_weights_outlast_a_divergence():
    spec = overfitting() | {"alpha": 50}
    assert set(zorun.run(spec, name="net", plot=False)["status"]) == {"diverged"}
    assert zorun.load_model("results/net", spec, at="best").weight.item() == 0
    with pytest.raises(InputError, match="no run that ended well"):
        zorun.load_model("results/net", spec)


def test_a_wrong_name_for_the_best_is_refused():
    with pytest.raises(InputError, match=r"keep_best.*did you mean 'dev_accuracy'"):
        zorun.run(overfitting(best="dev_acuracy"))
    spec = {**overfitting(), "problem": {"target": f"{Path(__file__).with_name('tiny.py')}:Tiny"}}
    zorun.run(spec, name="net", plot=False)
    for at, message in (("best", "only if torch_problem gets keep_best"), ("last", "unknown checkpoint 'last'")):
        with pytest.raises(InputError, match=message):
            zorun.load_model("results/net", spec, at=at)


@pytest.mark.parametrize(("criterion", "alpha"), [("final", 0.02), ("best", 1 / 6)])
def test_a_search_can_tune_on_the_best_checkpoint_and_stores_no_weights(criterion, alpha):
    """With α = 1/6 the first step lands on 1, and with α = 0.02 the last one lands near it."""
    search = {"grid": [0.02, 1 / 6], "extend": 0, "seeds": [7], "metric": "dev_accuracy"}
    write("net.yaml", yaml.safe_dump(overfitting() | {"search": search}))
    CliRunner().invoke(cli, ["grid-search", "net.yaml", "--criterion", criterion], catch_exceptions=False)
    assert pd.read_csv("results/net/search/best.csv")["alpha"].tolist() == pytest.approx([alpha], rel=1e-4)
    stored = []
    for path in Path("results/net/runs").glob("*.run"):
        with path.open("rb") as file:
            stored.append(list(decode(file).arrays))
    assert stored == [["table"], ["table"]]
    # A run with a candidate's settings and seed must not take the candidate for its own.
    zorun.run("net.yaml", overrides={"alpha": 0.02, "seeds": [7]}, plot=False)
    assert zorun.load_model("results/net", "net.yaml", at="best").weight.item() == pytest.approx(1, abs=0.01)


def test_a_model_that_is_drawn_at_import_is_the_same_whether_or_not_pytorch_was_loaded():
    spec = overfitting()
    write("net.py", OVERFITTING.replace("class Net", "START = torch.rand(())\nclass Net").replace("*= 0", "*= START"))
    write("net.yaml", yaml.safe_dump(spec))
    command("run", "net.yaml", "--no-plot")
    assert zorun.load_model("results/net", "net.yaml").weight.item() == zorun.load("results/net")["weight"].iloc[-1]


def test_a_loaded_model_has_weights_of_its_own():
    """Parameters that were views of one vector could not be saved with safetensors."""
    model, loss = model_and_loss()
    problem = zorun.torch_problem(model, loss, N)
    arrays = finished(setup_for(lambda: problem, method="adam")).trace().arrays
    assert problem.trained_model(arrays, "final") is model
    assert (
        nn.utils.parameters_to_vector(each for each in model.parameters() if each.requires_grad).tolist()
        == arrays["final"].tolist()
    )
    assert all(each.untyped_storage().nbytes() == each.nbytes for each in model.parameters())


def test_the_models_that_e07b440_stored_still_load():
    shutil.copytree(ROOT / "tests/fixtures/models-e07b440", "old")
    points = zorun.load_points("old/net")
    assert len(points) == 2
    for label, objective in zip(points["label"], points["objective"], strict=True):
        model = zorun.load_model("old/net", "old/net.yaml", label=label).eval()
        inputs = (torch.arange(24.0).view(8, 3) / 16).to(model[0].weight.dtype)
        assert model(inputs).float().square().mean().item() == pytest.approx(objective, rel=0.01)
