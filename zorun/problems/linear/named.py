"""The built-in linear models, as a spec names them."""

from typing import NamedTuple

import numpy as np

from zorun.datasets.dataset import Dataset
from zorun.options import Limit, NonNegative, Positive, formula
from zorun.problems.base import Problem
from zorun.problems.linear import losses
from zorun.problems.linear.hinge import HingeModel
from zorun.problems.linear.optimum import SmoothModel


class Ridge(NamedTuple):
    """Least squares: fᵢ = ½(aᵢ·x − yᵢ)².

    Attributes:
        l2: The weight λ of the penalty (λ/2)‖x‖².
        l1: The weight λ of the penalty λ‖x‖₁.
        radius: The z of the constraint ‖x‖₁ ≤ z.
        intercept: Whether to add a first column of ones, which is penalised like the rest.
        nonconvex: The weight λ of the penalty λ Σ xⱼ²/(1 + xⱼ²).
    """

    l2: NonNegative = formula("1/n")
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = False
    nonconvex: NonNegative = 0.0

    def build(self, data: Dataset) -> Problem:
        return SmoothModel(data, losses.SquaredLoss(), self, classify=False)


class Logistic(NamedTuple):
    """Logistic regression: fᵢ = scale·ln(1 + exp(−yᵢ aᵢ·x)).

    Its other options are those of `ridge`.

    Attributes:
        scale: The factor on the loss. The MiSTP paper has ½.
    """

    scale: Positive = 0.5
    l2: NonNegative = formula("1/n")
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = True
    nonconvex: NonNegative = 0.0

    def build(self, data: Dataset) -> Problem:
        return SmoothModel(data, losses.LogisticLoss(self.scale), self, classify=True)


class SVM(NamedTuple):
    """The linear support vector machine: fᵢ = max(0, 1 − yᵢ aᵢ·x).

    The options are those of `ridge`.
    """

    l2: NonNegative = 0.0
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = True
    nonconvex: NonNegative = 0.0

    def build(self, data: Dataset) -> Problem:
        return HingeModel(data, losses.HingeLoss(), self, classify=True)


class Sigmoid(NamedTuple):
    """Non-convex classification: fᵢ = (σ(aᵢ·x) − bᵢ)², with b in {0, 1}. Liu et al., NeurIPS 2018.

    The options are those of `ridge`.
    """

    l2: NonNegative = 0.0
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = True
    nonconvex: NonNegative = 0.0

    def build(self, data: Dataset) -> Problem:
        return SmoothModel(data, losses.SigmoidLoss(), self, classify=True)
