"""Fine-tuning a masked language model on SST-2, with the prompt "<sentence> It was [MASK]."

It needs the package `transformers`, which downloads the model, and GLUE's SST-2 files, which you download yourself.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import cross_entropy
from transformers import AutoModelForMaskedLM, AutoTokenizer
from transformers.utils.logging import disable_progress_bar

import zorun

LABEL_WORDS = [" terrible", " great"]
DOWNLOAD = "https://dl.fbaipublicfiles.com/glue/data/SST-2.zip"


def read_sentences(name):
    """Return the (sentence, label) pairs of a file of SST-2, which lies beside this file or in zorun's mirror."""
    folders = [Path(__file__).parent / "SST-2", Path(os.environ.get("ZORUN_MIRROR", "."), "sst2")]
    for path in (folder / name for folder in folders):
        if path.is_file():
            return [line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()[1:]]
    raise zorun.InputError(f"there is no {folders[0] / name}; download {DOWNLOAD} and unpack it beside sentiment.py")


class Prompts:
    """Labelled sentences as prompts, which `model` completes with one of the label words."""

    def __init__(self, model, tokenizer, sentences):
        self.model, self.tokenizer = model, tokenizer
        self.tokens = tokenizer([f"{text} It was {tokenizer.mask_token}." for text, _ in sentences]).input_ids
        self.labels = torch.tensor([int(label) for _, label in sentences], device=model.device)
        self.word_ids = [tokenizer.encode(word, add_special_tokens=False)[0] for word in LABEL_WORDS]

    def logits(self, rows):
        batch = self.tokenizer.pad({"input_ids": [self.tokens[row] for row in rows]}, return_tensors="pt")
        batch = batch.to(self.model.device)
        is_mask = batch.input_ids == self.tokenizer.mask_token_id

        def keep_the_masks(encoder, inputs, output):
            """Spare the model the prediction of every other word."""
            output.last_hidden_state = output.last_hidden_state[is_mask]

        with self.model.base_model.register_forward_hook(keep_the_masks):
            return self.model(**batch).logits[:, self.word_ids]

    def loss(self, rows):
        return cross_entropy(self.logits(rows), self.labels[rows])

    def metrics(self):
        # Sentences of like length need little padding.
        rows = np.argsort([len(tokens) for tokens in self.tokens])
        logits = torch.cat([self.logits(rows[first : first + 16]) for first in range(0, len(rows), 16)])
        is_right = logits.argmax(dim=1) == self.labels[rows]
        return {"dev_loss": cross_entropy(logits, self.labels[rows]), "accuracy": is_right.float().mean()}


class Sentiment(NamedTuple):
    model: str = "distilbert/distilbert-base-uncased"
    trainable: str = "*"
    most_words: int = 20
    device: str = "cpu"

    def build(self):
        disable_progress_bar()
        model, tokenizer = AutoModelForMaskedLM.from_pretrained(self.model), AutoTokenizer.from_pretrained(self.model)
        model.to(self.device)
        short = [pair for pair in read_sentences("train.tsv") if len(pair[0].split()) <= self.most_words]
        train, dev = Prompts(model, tokenizer, short), Prompts(model, tokenizer, read_sentences("dev.tsv"))
        return zorun.torch_problem(
            model, train.loss, n=len(short), trainable=self.trainable, metrics=dev.metrics, log_rows=64
        )
