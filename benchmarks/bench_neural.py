"""The MLP's step against the plain forward passes that it stands for."""

from itertools import pairwise

import numpy as np
from harness import engine, report, seconds, setups_of

MLP = {"dataset": "mnist", "problem": "mlp", "method": "mistp", "alpha": 0.1, "sampling": "reshuffle", "checkpoints": 1}


def forward(layers, images, classes):
    out = images
    for weights, biases in layers[:-1]:
        out = np.maximum(out @ weights + biases, 0)
    logits = out @ layers[-1][0] + layers[-1][1]
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return -np.log(odds[np.arange(len(classes)), classes] / odds.sum(axis=1) + 1e-15).mean()


# At τ = n the method is STP, which knows f(x).
for tau, steps, passes in ((6000, 20, 3), ("n", 8, 2)):
    (setup,) = setups_of({**MLP, "tau": tau, "budget": {"iterations": steps}})
    network, run = setup.problem, engine(setup)
    batch = network.features[: setup.tau].toarray(), network.classes[: setup.tau]
    shapes, rng = list(pairwise(network.widths)), np.random.default_rng(0)
    layers = [(rng.standard_normal(shape, np.float32), rng.standard_normal(shape[1], np.float32)) for shape in shapes]
    ours, theirs = np.inf, np.inf
    for _ in range(3):
        ours = min(ours, run().recorder.seconds / steps)
        theirs = min(theirs, seconds(lambda: [forward(layers, *batch) for _ in range(6)]) / 6 * passes)  # noqa: B023
    detail = f"{ours * 1e3:.0f} ms, {theirs * 1e3:.0f} ms"
    report(f"mlp: a step against {passes} forward passes, τ = {tau}", theirs / ours, least=1, detail=detail)
