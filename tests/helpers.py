import importlib.util
import os
import re
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml

from zorun.engine.run import Run
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

ROOT = Path(__file__).parent.parent
ZORUN = [sys.executable, "-m", "zorun"]
SMALL = {"name": "synthetic", "n": 40, "d": 4}
CLASSES = {"name": "synthetic", "n": 60, "d": 12, "density": 0.3, "task": "classification", "noise": 10}
TINY = {
    "dataset": SMALL,
    "problem": "ridge",
    "method": "mistp",
    "tau": 5,
    "alpha": 0.1,
    "seeds": 2,
    "budget": {"epochs": 3},
}


def require(condition, reason):
    if not condition:
        (pytest.fail if os.environ.get("ZORUN_TESTS_MUST_RUN") else pytest.skip)(reason)


def require_torch(what):
    require(importlib.util.find_spec("torch"), f"{what} needs PyTorch, which `make test TORCH=1` installs")


def tiny(**changes):
    return {key: value for key, value in {**TINY, **changes}.items() if value is not None}


def doc_examples(page):
    """Write the page's Python blocks that start with a file's name, and return its YAML blocks."""
    text = (ROOT / "docs" / page).read_text()
    for name, source in re.findall(r"(?s)```python\n# (\w+\.py)\n(.*?)```", text):
        write(name, source)
    return list(map(yaml.safe_load, re.findall(r"(?s)```yaml\n(.*?)```", text)))


def own_objective(target="sim.py:loss", **options):
    """A short spec for a function of two variables, from 0."""
    problem = {"target": target, "dim": 2, **options}
    return {**tiny(problem=problem, tau=1, seeds=1, x0="zeros", budget={"iterations": 2}), "dataset": None}


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(textwrap.dedent(text))


def spec_file(name="spec.yaml", **changes):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(tiny(**changes), sort_keys=False))
    return path


def curves_of(**changes):
    return expand(load_spec(tiny(**changes)))


def setup_of(**changes):
    return curves_of(**changes)[0].first


def finished(setup, seed=0, **how):
    run = Run(setup, seed, **how)
    run.go()
    return run


def finished_with_pauses(setup, seed=0):
    """The run, carried into a fresh one at every point where it can pause; and how often that was."""
    run, pauses = Run(setup, seed), 0
    run.start()
    while not run.is_over:
        paused, run, pauses = run.trace(), Run(setup, seed), pauses + 1
        run.resume(paused)
        run.take_steps(1)
        run.go(seconds=-1)
    return run, pauses


def table_of(run):
    return pd.DataFrame(run.recorder.rows, columns=run.recorder.columns, dtype=float).drop(columns="seconds")


def numbers(log):
    """A log, or a folder's log, without the one column that may differ between two runs."""
    log = log if isinstance(log, pd.DataFrame) else pd.read_parquet(Path(log) / "log.parquet")
    return log.drop(columns="seconds")


def assert_same(first, second):
    pd.testing.assert_frame_equal(numbers(first), numbers(second), check_exact=True)


def command(*arguments, status=0, env=None, **how):
    done = subprocess.run(
        [*ZORUN, *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        timeout=300,
        **how,
    )
    assert done.returncode == status, done.stderr
    return done


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def hand_made(finals, **manifest):
    """Results whose runs fall in a straight line from 10 to the given values. None is a diverged run.

    `finals` maps (label, α) to one value a seed.
    """
    from zorun.store.manifest import Manifest
    from zorun.store.results import Results

    rows = [
        {
            "label": label,
            "method": label.lower(),
            "tau": 1,
            "alpha": float(alpha),
            "seed": seed,
            "iteration": t,
            "epoch": float(t),
            "queries": 3 * t,
            "gradients": 0,
            "seconds": 0.1 * t,
            "objective": 10 + t if final is None else np.interp(t, [0, 4], [10, final]),
            "status": "diverged" if final is None else "ok",
        }
        for (label, alpha), values in finals.items()
        for seed, final in enumerate(values)
        for t in range(2 if final is None else 5)
    ]
    return Results(Path("made"), pd.DataFrame(rows), Manifest(**manifest))
