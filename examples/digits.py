"""A small convolutional network on MNIST, as a problem for zorun."""

from typing import NamedTuple

import torch
from torch import nn
from torch.nn.functional import cross_entropy

import zorun


def tensors_of(samples, device):
    """Return the images and the labels of some rows of the data set, whose pixels zorun keeps in a sparse matrix."""
    pixels = samples.features.astype("float32").toarray()
    standardised = torch.from_numpy(pixels).sub_(0.13).div_(0.31)
    return standardised.view(-1, 1, 28, 28).to(device), torch.tensor(samples.labels).long().to(device)


class Digits(NamedTuple):
    width: int = 16
    device: str = "cpu"

    def build(self, data):
        images, labels = tensors_of(data.train, self.device)
        test_images, test_labels = tensors_of(data.test, self.device)
        model = nn.Sequential(
            nn.Conv2d(1, self.width, kernel_size=5, stride=2, padding=2),
            nn.ReLU(),
            nn.Conv2d(self.width, 2 * self.width, kernel_size=5, stride=2, padding=2),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(2 * self.width * 7 * 7, 10),
        )

        # From PyTorch's smaller default weights, the zeroth-order methods spend most of this budget on a plateau.
        for convolution in (model[0], model[2]):
            nn.init.kaiming_normal_(convolution.weight)
        model.to(self.device)

        def loss(rows):
            return cross_entropy(model(images[rows]), labels[rows])

        def metrics():
            predictions = torch.cat([model(chunk).argmax(dim=1) for chunk in test_images.split(500)])
            return {"accuracy": (predictions == test_labels).float().mean()}

        return zorun.torch_problem(model, loss, n=len(labels), metrics=metrics, log_rows=2000)
