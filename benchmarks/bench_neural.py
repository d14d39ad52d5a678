"""The MLP's step against the plain forward passes that it stands for, and the attack's time inside its classifier."""

import time
from dataclasses import replace

import numpy as np
from harness import engine, fresh_run, report, seconds, setups_of

from zorun.problems.neural.classifier import Classifier

MLP = {"dataset": "mnist", "problem": "mlp", "method": "mistp", "alpha": 0.1, "sampling": "reshuffle", "checkpoints": 1}


def forward(layers, images, classes):
    out = images
    for weights, biases in layers[:-1]:
        out = np.maximum(out @ weights + biases, 0)
    logits = out @ layers[-1][0] + layers[-1][1]
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return -np.log(odds[np.arange(len(classes)), classes] / odds.sum(axis=1) + 1e-15).mean()


# At τ = n the method is STP, which knows f(x).
for tau, steps, passes, target in ((6000, 20, 3, 1.5), ("n", 8, 2, 2)):
    (setup,) = setups_of({**MLP, "tau": tau, "budget": {"iterations": steps}})
    network, run = setup.problem, engine(setup)
    batch = network.features[: setup.tau].toarray(), network.classes[: setup.tau]
    layers = network.layers(np.random.default_rng(0).standard_normal(network.dim))
    ours, theirs = np.inf, np.inf
    for _ in range(3):
        ours = min(ours, run().recorder.seconds / steps)
        theirs = min(theirs, seconds(lambda: [forward(layers, *batch) for _ in range(6)]) / 6 * passes)  # noqa: B023
    detail = f"{ours * 1e3:.0f} ms, {theirs * 1e3:.0f} ms"
    report(f"mlp: a step against {passes} forward passes, τ = {tau}", theirs / ours, least=target, detail=detail)

(setup,) = setups_of({**MLP, "tau": "n", "budget": {"epochs": 20}, "checkpoints": 2})
finished = engine(setup)
started = time.perf_counter()
share = 1 - finished().recorder.seconds / (time.perf_counter() - started)
report("mlp: logging's share of a run, every ten epochs at τ = n", 100 * share, "%", most=10)

inside, unwatched = 0.0, Classifier.run


def watched(self, images):
    global inside
    started = time.perf_counter()
    logits = unwatched(self, images)
    inside += time.perf_counter() - started
    return logits


Classifier.run = watched
for setup in setups_of("attack_mnist"):
    steps = 100 if setup.method.options.get("estimator") else 600
    run = engine(replace(setup, budget=setup.budget._replace(amount=steps), checkpoints=1))
    inside = 0.0
    total = seconds(run)
    name = setup.method.name + "-ave" * bool(setup.method.options.get("estimator"))
    report(f"attack, {name}: time inside the classifier", 100 * inside / total, "%", least=85)

for name, short in (("mlp_mnist", "epochs=2"), ("attack_mnist", "iterations=50")):
    _, memory = fresh_run(name, "--set", "seeds=1", "--set", f"budget.{short}", "--set", "checkpoints=1")
    report(f"{name}: peak memory of a process", memory, "MB", most=1500)
