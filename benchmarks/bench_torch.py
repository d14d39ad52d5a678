"""MeZO on PyTorch models, against a plain PyTorch loop: the time of a step on one thread, and the peak memory."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
import yaml
from harness import ZORUN, report, scratch
from torch_tasks import ALPHA, BATCH

TASKS = Path(__file__).with_name("torch_tasks.py")
STEPS = {"distilbert": 20, "cnn": 2000}
ROUNDS = 3


class Measured(NamedTuple):
    step_seconds: float
    largest_mb: float
    together_mb: float


def peak_of(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def watched(arguments, **environment):
    """Run a program. Returns its output, the peak of its largest process, and the peak of all its processes' sum."""
    largest = together = 0
    how = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": {**os.environ, **environment}}
    with psutil.Popen(list(map(str, arguments)), **how) as program:
        while program.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                processes = [program, *program.children(recursive=True)]
                together = max(together, sum(process.memory_info().rss for process in processes))
                largest = max(largest, *map(peak_of, processes))
            time.sleep(0.1)
        output, errors = program.communicate()
    if program.returncode:
        sys.exit(errors)
    return output, largest / 1e6, together / 1e6


def plain(name):
    output, largest, together = watched([sys.executable, TASKS, name, STEPS[name]])
    return Measured(float(output), largest, together)


def with_zorun(name):
    """The whole command. The run is saved and resumed several times, as a long one is."""
    spec = {
        "problem": {"target": f"{TASKS}:Task", "task": name},
        "method": "mezo",
        "tau": BATCH[name],
        "alpha": ALPHA[name],
        "seeds": 1,
        "budget": {"iterations": STEPS[name]},
        "checkpoints": 1,
    }
    with scratch() as folder:
        (folder / "spec.yaml").write_text(yaml.safe_dump(spec))
        _, largest, together = watched([*ZORUN, "run", folder / "spec.yaml", "--out", folder], ZORUN_SAVE_SECONDS="3")
        last = pd.read_parquet(folder / "spec" / "log.parquet").iloc[-1]
    assert (last["status"], last["iteration"]) == ("ok", STEPS[name])
    return Measured(last["seconds"] / STEPS[name], largest, together)


def race(name):
    """The best time of each, and the most memory. They take turns."""
    rounds = [(plain(name), with_zorun(name)) for _ in range(ROUNDS)]
    best = {"step_seconds": "min", "largest_mb": "max", "together_mb": "max"}
    return [Measured(*pd.DataFrame(each).agg(best)) for each in zip(*rounds, strict=True)]


theirs, ours = race("distilbert")
times = f"{ours.step_seconds:.2f} s against {theirs.step_seconds:.2f} s"
report("MeZO on all of DistilBERT, steps a second", theirs.step_seconds / ours.step_seconds, least=2, detail=times)
for what, peak, most in (("the largest process", ours.largest_mb, 1.3), ("all processes", ours.together_mb, 2.5)):
    sizes = f"{peak:.0f} MB against {theirs.largest_mb:.0f} MB"
    report(f"its peak memory, of {what}", peak / theirs.largest_mb, most=most, detail=sizes)

theirs, ours = race("cnn")
times = f"{1e3 * ours.step_seconds:.2f} ms against {1e3 * theirs.step_seconds:.2f} ms"
report("MeZO on a small CNN, time of a step", ours.step_seconds / theirs.step_seconds, most=1.1, detail=times)
