"""The models of bench_torch.py, and MeZO on them in plain PyTorch. It imports nothing of zorun by itself.

`python torch_tasks.py NAME STEPS` runs the plain loop, and prints the seconds that a step takes and `tensors_mb`.
"""

import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn.functional import cross_entropy

BATCH = {"distilbert": 16, "cnn": 32, "opt": 16}
ALPHA = {"distilbert": 1e-6, "cnn": 1e-4, "opt": 1e-7}
MU = 1e-3


def distilbert():
    """All the weights of DistilBERT, with a prompt, on the sentences of SST-2 that have at most ten words."""
    from transformers import AutoModelForMaskedLM, AutoTokenizer

    name = "distilbert/distilbert-base-uncased"
    model, tokenizer = AutoModelForMaskedLM.from_pretrained(name).eval(), AutoTokenizer.from_pretrained(name)
    lines = Path(os.environ["ZORUN_MIRROR"], "sst2", "train.tsv").read_text(encoding="utf-8").splitlines()[1:]
    pairs = [pair for pair in (line.split("\t") for line in lines) if len(pair[0].split()) <= 10]
    tokens = tokenizer([f"{text} It was [MASK]." for text, _ in pairs]).input_ids
    labels = torch.tensor([int(label) for _, label in pairs])
    words = tokenizer.convert_tokens_to_ids(["terrible", "great"])

    def loss(rows):
        batch = tokenizer.pad({"input_ids": [tokens[row] for row in rows]}, return_tensors="pt")
        hidden = model.distilbert(**batch).last_hidden_state[batch.input_ids == tokenizer.mask_token_id]
        logits = model.vocab_projector(model.vocab_layer_norm(model.activation(model.vocab_transform(hidden))))
        return cross_entropy(logits[:, words], labels[rows])

    return model, loss, len(labels)


def cnn():
    """A network of 28,938 weights, on MNIST's test images."""
    import gzip

    def content(name, header):
        packed = Path(os.environ["ZORUN_MIRROR"], f"t10k-{name}-ubyte.gz").read_bytes()
        return torch.tensor(np.frombuffer(gzip.decompress(packed), np.uint8, offset=header))

    images, labels = content("images-idx3", 16).view(-1, 1, 28, 28) / 255, content("labels-idx1", 8).long()
    convolutions = [nn.Conv2d(1, 16, 5, 2, 2), nn.ReLU(), nn.Conv2d(16, 32, 5, 2, 2), nn.ReLU()]
    model = nn.Sequential(*convolutions, nn.Flatten(), nn.Linear(32 * 7 * 7, 10)).eval()
    return model, lambda rows: cross_entropy(model(images[rows]), labels[rows]), len(labels)


def opt():
    """A model of OPT-1.3B's shape with random weights, in float16 on a GPU. It predicts rows of 32 random tokens."""
    from transformers import AutoModelForCausalLM, OPTConfig

    shape = {"hidden_size": 2048, "ffn_dim": 8192, "num_hidden_layers": 24, "num_attention_heads": 32}
    with torch.device("cuda"):
        model = AutoModelForCausalLM.from_config(OPTConfig(**shape), dtype=torch.float16).eval()
        tokens = torch.randint(model.config.vocab_size, (1000, 32))

    def loss(rows):
        batch = tokens[rows]
        return model(batch, labels=batch, use_cache=False).loss

    return model, loss, len(tokens)


def tensors_mb():
    """The most memory that this process's tensors have taken on a GPU."""
    return torch.cuda.max_memory_allocated() / 1e6 if torch.cuda.is_initialized() else 0


class Task(NamedTuple):
    task: str

    def build(self):
        import zorun

        model, loss, n = globals()[self.task]()
        dtype = next(model.parameters()).dtype
        return zorun.torch_problem(model, loss, n, dtype=dtype, log_rows=16, metrics=lambda: {"mb": tensors_mb()})


@torch.no_grad()
def plain_mezo(name, steps):
    """Take the steps with three passes over the weights each, since the way back and the descent share one."""
    torch.set_num_threads(1)
    model, loss, n = globals()[name]()
    parameters, rng = list(model.parameters()), np.random.default_rng(0)
    generator = torch.Generator(parameters[0].device)

    def move(seed, length):
        generator.manual_seed(seed)
        for parameter in parameters:
            parameter.add_(torch.empty_like(parameter).normal_(generator=generator), alpha=length)

    loss(np.arange(16))
    started = time.perf_counter()
    for seed in range(steps):
        rows = rng.choice(n, BATCH[name], replace=False)
        move(seed, MU)
        ahead = loss(rows).item()
        move(seed, -2 * MU)
        behind = loss(rows).item()
        move(seed, MU - ALPHA[name] * (ahead - behind) / (2 * MU))
    return (time.perf_counter() - started) / steps


if __name__ == "__main__":
    print(plain_mezo(sys.argv[1], int(sys.argv[2])), tensors_mb())
