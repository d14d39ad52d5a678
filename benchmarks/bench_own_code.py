"""Reading a large LIBSVM file, and the tutorial's method compiled."""

from pathlib import Path

import numpy as np
from harness import engine, race, report, scratch, setups_of
from sklearn.datasets import load_svmlight_file

from zorun.datasets.sources import OwnFile
from zorun.engine.run import Run

with scratch() as folder:
    rng, path = np.random.default_rng(0), folder / "large"
    rows = [
        f"{rng.choice([-1, 1])} " + " ".join(f"{j}:{rng.normal():g}" for j in np.sort(rng.choice(5000, 50, False)) + 1)
        for _ in range(2000)
    ]
    block = "\n".join(rows) + "\n"
    path.write_text(block * (10**8 // len(block) + 1))
    ours, theirs = race(OwnFile(path).load, lambda: load_svmlight_file(str(path)), rounds=2)
report("a LIBSVM file of 100 MB: against scikit-learn", theirs / ours, least=1, detail=f"{ours:.1f} s, {theirs:.1f} s")

setup = setups_of(Path(__file__).parent.parent / "docs/tutorial/momentum.yaml")[0]
assert not Run(setup, 0).why_uncompiled
fast, slow = race(engine(setup), lambda: Run(setup, 0, compiled=False).go())
report("the tutorial's method: compiled against uncompiled", slow / fast, least=2)
