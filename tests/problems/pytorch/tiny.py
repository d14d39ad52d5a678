"""Tiny models, with the layers that make a model more than a function of its weights."""

import copy
from typing import NamedTuple

import torch
from torch import nn
from torch.nn.functional import cross_entropy

import zorun

N, WORDS = 24, 5


class Tangled(nn.Module):
    """It has tied weights, a frozen layer, a layer that it never uses, dropout and batch norm."""

    def __init__(self):
        super().__init__()
        self.embedding, self.frozen, self.unused = nn.Embedding(WORDS, 3), nn.Linear(3, 3), nn.Linear(1, 1)
        self.norm, self.dropout, self.head = nn.BatchNorm1d(3), nn.Dropout(0.5), nn.Linear(3, WORDS)
        self.head.weight = self.embedding.weight
        self.frozen.requires_grad_(False)
        self.norm.running_mean += 0.2

    def forward(self, words):
        return self.head(self.dropout(self.norm(self.frozen(self.embedding(words)).tanh())))


def model_and_loss(trains=False, device="cpu", precision="float32", dropout=0.5):
    """The same model each time. One that `trains` has dropout on, and changes the statistics of batch norm."""
    with torch.random.fork_rng():
        torch.manual_seed(0)
        model, words = Tangled().train(trains), torch.randint(WORDS, (N,)).to(device)
    model.to(device, getattr(torch, precision)).dropout.p = dropout

    def loss(rows):
        return cross_entropy(model(words[rows]).float(), (words[rows] + 1) % WORDS)

    return model, loss


def state_of(model):
    tensors = {name: tensor.tolist() for name, tensor in model.state_dict().items()}
    needs = [(each.requires_grad, each.grad) for each in model.parameters()]
    return copy.deepcopy((tensors, needs, [module.training for module in model.modules()]))


class Tiny(NamedTuple):
    trains: bool = False
    device: str = "cpu"
    precision: str = "float32"
    dtype: str = "float32"
    dropout: float = 0.5

    def build(self):
        model, loss = model_and_loss(self.trains, self.device, self.precision, self.dropout)
        dtype = getattr(torch, self.dtype)
        return zorun.torch_problem(model, loss, N, metrics=lambda: {"size": model.head.weight.norm()}, dtype=dtype)


class Wide(NamedTuple):
    """A least-squares problem with so many weights."""

    dim: int
    device: str = "cpu"
    precision: str = "float32"

    def build(self):
        kind = {"device": self.device, "dtype": getattr(torch, self.precision)}
        model, inputs = nn.Linear(self.dim, 1, bias=False, **kind), torch.randn(4, self.dim, **kind)
        return zorun.torch_problem(model, lambda rows: model(inputs[rows]).square().mean(), 4, dtype=kind["dtype"])
