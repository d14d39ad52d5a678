"""One perturbation that fools a black-box classifier on several images (Liu et al., 2018)."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from zorun.datasets.dataset import Dataset, dense
from zorun.errors import InputError, OptionError
from zorun.files import digest
from zorun.jit import kernel
from zorun.methods.base import Batch, Oracle, Vector
from zorun.methods.samplers.base import Sampler
from zorun.metrics import BATCH_OBJECTIVE, ImageGrid, Metric
from zorun.options import Count, Index, NonNegative
from zorun.problems.base import Meter, Problem, Sampling
from zorun.problems.black_box.oracle import BlackBox
from zorun.problems.neural.classifier import Classifier

# The classifier's probabilities have a floor of 1e-20.
LARGEST_MARGIN = -np.log(1e-20)


@kernel
def _perturb(originals: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the images ½·tanh(atanh(1.9999999a) + x) and their distortions, for each x and each a of `originals`.

    `shifts` has a row tanh(x) for each point. By the addition formula, that one tanh serves every image.
    """
    n, d = originals.shape
    images, distortions = np.empty((len(shifts), n, d), np.float32), np.empty((len(shifts), n))
    for p in range(len(shifts)):
        for i in range(n):
            total = 0.0
            for j in range(d):
                scaled = 1.9999999 * originals[i, j]
                pixel = 0.5 * (scaled + shifts[p, j]) / (1 + scaled * shifts[p, j])
                images[p, i, j] = pixel
                total += (pixel - originals[i, j]) ** 2
            distortions[p, i] = total
    return images, distortions


@kernel
def _margins(logits: np.ndarray, digit: int) -> np.ndarray:
    """Return max(0, ln p_digit − max ln p_other) for each row of `logits`, where p is their softmax with a floor.

    A difference of log-probabilities is that of the logits. The floor matters only where p_digit rounds to 1.
    """
    margins = np.empty(len(logits))
    for i in range(len(logits)):
        largest_other = -np.inf
        for other in range(logits.shape[1]):
            if other != digit:
                largest_other = np.maximum(largest_other, logits[i, other])
        lead = np.maximum(logits[i, digit] - largest_other, 0.0)
        margins[i] = np.minimum(lead, LARGEST_MARGIN)
    return margins


class AttackProblem(Problem):
    """The attack that `options` describe, on test images of `data`. Each image is one row, and x has its size."""

    start = "zeros"
    precision = "float32"
    metrics = (
        BATCH_OBJECTIVE,
        Metric("distortion", in_summary=False),
        Metric("attack_loss", in_summary=False),
        Metric("least_distortion", awaits_success=True),
    )
    pictures = (
        ImageGrid(
            name="digits",
            title="images and predicted labels",
            ranked_by="least_distortion",
            rank_title="distortion",
            table="distortions",
            images="adversarial_images",
            captions="predicted_labels",
            original_images="original_images",
            original_captions="original_labels",
        ),
    )

    def __init__(self, data: Dataset, options: "Attack") -> None:
        self.options = options
        self.classifier = Classifier.load(options.model)
        self.indices, self.originals = self._choose_images(data)
        self.n, self.dim = self.originals.shape

    def _choose_images(self, data: Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices and the centred pixels of the digit's first test images that the classifier gets right."""
        digit, wanted, test = self.options.digit, self.options.images, data.test
        if test is None or test.features.min() < 0 or test.features.max() > 1:
            raise InputError(f"the attack needs test images with pixels from 0 to 1, which {data.name} lacks")
        candidates = np.flatnonzero(test.labels == digit)
        if not len(candidates):
            raise OptionError("digit", f"no test image of {data.name} has the label {digit}")
        images = dense(test.features[candidates]) - 0.5
        self.classifier.check(images[:2], len(np.unique(data.train.labels)))
        correct: list[int] = []
        for start in range(0, len(images), 50):
            correct += list(start + np.flatnonzero(self.classifier.run(images[start : start + 50]).argmax(1) == digit))
            if len(correct) >= wanted:
                return candidates[correct[:wanted]], images[correct[:wanted]]
        raise OptionError("images", f"the classifier gets only {len(correct)} test images of digit {digit} right")

    def fingerprint(self) -> str:
        return digest(self.classifier.model)

    def perturbed(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the adversarial images, as points × images × pixels, and their distortions at the `points`."""
        return _perturb(self.originals, np.tanh(points))

    def margins(self, images: np.ndarray) -> np.ndarray:
        """Return how far the true digit leads in log-probability on each of `images`. It is 0 if it does not."""
        logits = self.classifier.run(images.reshape(-1, self.dim))
        return _margins(logits.astype(np.float64), self.options.digit).reshape(images.shape[:-1])

    def combine(self, distortions: np.ndarray, margins: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the two terms of f_B, from the `distortions` of all images and the `margins` of those in `rows`."""
        if self.options.reduce == "max":
            return distortions.sum(axis=-1) / self.n, self.options.c * margins.max(axis=-1)
        return distortions[..., rows].mean(axis=-1), self.options.c * margins.mean(axis=-1)

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> "AttackOracle":
        return AttackOracle(self, meter)

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        assert isinstance(oracle, AttackOracle)
        (images,), (distortions,) = self.perturbed(x[None])
        margins = self.margins(images)
        distortion, attack_loss = map(float, self.combine(distortions, margins, oracle.everything.rows))
        return {
            "objective": distortion + attack_loss,
            "batch_objective": sum(map(float, self.combine(distortions, margins[batch.rows], batch.rows))),
            "distortion": distortion,
            "attack_loss": attack_loss,
            "least_distortion": oracle.least_distortion if oracle.least_distortion < np.inf else np.nan,
        }


class AttackOracle(BlackBox):
    """The oracle of an `AttackProblem`. It also keeps the best iterate that fools the classifier on every image.

    Attributes:
        least_distortion: The mean distortion of that iterate, or ∞ until there is one.
        best: That iterate.
        last_seen: The last iterate that was examined.
        hardest: The index of the image that had the largest margin when all were last classified.
    """

    def __init__(self, problem: AttackProblem, meter: Meter) -> None:
        super().__init__(problem, meter)
        self.problem = problem
        self.least_distortion, self.best = np.inf, np.zeros(problem.dim)
        self.last_seen = np.zeros(0)
        self.hardest = 0

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> Vector:
        problem = self.problem
        images, distortions = problem.perturbed(points)
        distortion, attack_loss = problem.combine(distortions, problem.margins(images[:, rows]), rows)
        return distortion + attack_loss

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        """Keep x if it is the best so far, asking the classifier as little as possible."""
        started = time.perf_counter()
        if not np.array_equal(x, self.last_seen):
            self.last_seen = x.copy()
            images, distortions = self.problem.perturbed(x[None])
            distortion = distortions.sum() / self.problem.n
            if distortion < self.least_distortion and self._fools(images[0]):
                self.least_distortion, self.best = distortion, x.copy()
        self.logging_seconds += time.perf_counter() - started

    def _fools(self, images: np.ndarray) -> bool:
        # The image that resisted last time usually settles it alone.
        if self.problem.margins(images[[self.hardest]])[0] > 0:
            return False
        margins = self.problem.margins(images)
        self.hardest = int(margins.argmax())
        return bool(margins.max() == 0)

    def save(self) -> dict[str, np.ndarray]:
        return {"least": np.array([self.least_distortion]), "best": self.best, "hardest": np.array([self.hardest])}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.least_distortion, self.best, self.hardest = saved["least"][0], saved["best"], int(saved["hardest"][0])

    def artifacts(self, x: Vector | None) -> dict[str, np.ndarray]:
        if x is None:
            return {}
        problem, succeeded = self.problem, self.least_distortion < np.inf
        (images,), _ = problem.perturbed((self.best if succeeded else x)[None])
        return {
            **({"best": self.best} if succeeded else {}),
            "original_images": problem.originals + 0.5,
            "original_labels": np.full(problem.n, problem.options.digit),
            "adversarial_images": images + 0.5,
            "predicted_labels": problem.classifier.run(images).argmax(axis=1),
        }


class Attack(NamedTuple):
    """A black-box attack: distortion + c·margin, for one perturbation of the first `images` test images of `digit`.

    Attributes:
        digit: The true class of the attacked images.
        images: The number of images. Only those that the classifier gets right are taken.
        c: The weight of the margin against the distortion.
        reduce: `mean` is the finite sum. `max` takes the mean distortion of all the images and the largest margin in B.
        model: An ONNX file of a classifier that gives logits. By default it is the published classifier of MNIST.
    """

    digit: Index = 1
    images: Count = 10
    c: NonNegative = 1.0
    reduce: Literal["max", "mean"] = "max"
    model: Path | None = None

    def build(self, data: Dataset) -> Problem:
        return AttackProblem(data, self)
