"""Reading a large LIBSVM file, against scikit-learn."""

import os
from unittest.mock import patch

import numpy as np
from harness import race, report, scratch
from sklearn.datasets import load_svmlight_file

from zorun.datasets.sources import OwnFile


def read_first(path):
    """A true parse, and the filling of an empty cache."""
    with scratch() as cache, patch.dict(os.environ, ZORUN_CACHE=str(cache)):
        OwnFile(path).load()


with scratch() as folder:
    rng, path = np.random.default_rng(0), folder / "large"
    rows = [
        f"{rng.choice([-1, 1])} " + " ".join(f"{j}:{rng.normal():g}" for j in np.sort(rng.choice(5000, 50, False)) + 1)
        for _ in range(2000)
    ]
    block = "\n".join(rows) + "\n"
    path.write_text(block * (10**8 // len(block) + 1))
    ours, theirs = race(lambda: read_first(path), lambda: load_svmlight_file(str(path)), rounds=2)
report("a LIBSVM file of 100 MB: against scikit-learn", theirs / ours, least=1, detail=f"{ours:.1f} s, {theirs:.1f} s")
