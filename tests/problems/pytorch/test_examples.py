"""The examples of docs/pytorch.md, and those of `examples/` at a small scale."""

import shutil
from pathlib import Path

import pytest
import torch
import yaml

import zorun
from tests.helpers import ROOT, doc_examples, write

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_workers")]


def copy_example(name):
    for suffix in (".py", ".yaml"):
        shutil.copy(ROOT / "examples" / f"{name}{suffix}", ".")
    return yaml.safe_load(Path(f"{name}.yaml").read_text()) | {"seeds": 1, "checkpoints": 1}


def test_the_docs():
    for spec in doc_examples("pytorch.md"):
        log = zorun.run(spec | {"seeds": 1}, plot=False)
        assert (log.groupby("method")["accuracy"].last() > 0.8).all()


def test_the_network_on_mnist(real_data):
    spec = copy_example("digits")
    methods = [method | {"budget": {"iterations": 60}} for method in spec["method"]]
    log = zorun.run(spec | {"method": methods, "alpha": 3e-3, "problem": spec["problem"] | {"width": 4}}, plot=False)
    last = log.groupby("method").last()
    assert last["queries"].to_dict() == {"adam": 0, "mezo": 60 * 2 * 32, "mistp": 60 * 3 * 32}
    assert last.loc["adam", "accuracy"] > 0.7


def test_the_prompt_scores_the_label_words_at_the_mask():
    """A tiny model with random weights stands in for DistilBERT, and four sentences for SST-2."""
    from transformers import DistilBertConfig, DistilBertForMaskedLM, DistilBertTokenizer

    words = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "it", "was", ".", "terrible", "great", "dull", "fun"]
    tokenizer = DistilBertTokenizer(vocab={word: k for k, word in enumerate(words)})
    torch.manual_seed(0)
    config = DistilBertConfig(vocab_size=12, dim=16, hidden_dim=16, n_layers=1, n_heads=2, initializer_range=0.3)
    model = DistilBertForMaskedLM(config).eval()
    for part in (model, tokenizer):
        part.save_pretrained("tiny")
    sentences = {"dull": 0, "fun fun fun": 1, "dull dull": 0, "fun": 1}
    for name in ("train", "dev"):
        write(f"SST-2/{name}.tsv", "sentence\tlabel\n" + "".join(f"{text}\t{y}\n" for text, y in sentences.items()))

    spec = copy_example("sentiment")
    methods = [method | {"budget": {"iterations": 40}} for method in spec["method"]]
    log = zorun.run(spec | {"method": methods, "tau": 4, "problem": spec["problem"] | {"model": "tiny"}}, plot=False)

    # The mask is the third token from the end.
    logits = [
        model(**tokenizer(f"{text} It was [MASK].", return_tensors="pt")).logits[0, -3, 8:10] for text in sentences
    ]
    expected = torch.nn.functional.cross_entropy(torch.stack(logits), torch.tensor([*sentences.values()])).item()
    losses = log.groupby("method")["dev_loss"]
    assert losses.first().tolist() == pytest.approx([expected] * 2, rel=1e-5)
    assert (losses.last() < expected).all()


def test_lozo_on_mnist(real_data):
    copy_example("digits")
    spec = copy_example("lozo") | {"alpha": 3e-5, "budget": {"iterations": 200}}
    objectives = zorun.run(spec, plot=False).groupby("method")["objective"]
    assert len(objectives) == 2 and (objectives.last() < objectives.first()).all()
