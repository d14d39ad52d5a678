"""Each example runs from a copy outside the checkout, with fewer seeds and a smaller search than it asks for."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import ROOT, command

pytestmark = pytest.mark.slow
SMALLER = ["seeds=2", "search.seeds=1", "search.grid=[0.1, 1]", "search.extend=0"]


def log_of(name):
    for suffix in (".py", ".yaml"):
        shutil.copy(ROOT / "examples" / f"{name}{suffix}", ".")
    done = command("grid-search", f"{name}.yaml", "--run", *(word for each in SMALLER for word in ("--set", each)))
    assert "uncompiled" not in done.stderr
    assert Path(f"results/{name}-tuned/figure.png").is_file()
    return pd.read_parquet(f"results/{name}-tuned/log.parquet")


def test_the_polyak_step():
    log = log_of("polyak")
    own = log[(log["method"] == "SPS") & (log["iteration"] > 0)]
    assert own["step_size"].between(0, own["alpha"], inclusive="right").all()
    assert own["step_size"].nunique() > 10
    assert (log.groupby(["method", "seed"])["objective"].last() < np.log(2) / 3).sum() == 6
    assert Path("results/polyak-tuned/step-size.png").is_file()


def test_the_federated_method(real_data):
    log = log_of("federated")
    np.testing.assert_array_equal(log["bits"], log["iteration"] * 10 * 64 * 124)
    np.testing.assert_array_equal(log["queries"], log["iteration"] * 10 * log["local"] * 2 * 10)
    gaps = log.groupby(["local", "seed"])["gap"]
    assert (gaps.last() < gaps.first() / 2).all()


def test_the_noisy_simulator():
    runs = log_of("simulator").groupby(["method", "seed"])
    assert runs["queries"].last().tolist() == [600] * 8
    assert (runs["mean_cost"].last() < 0.6 * runs["mean_cost"].first()).all()
