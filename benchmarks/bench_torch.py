"""MeZO on PyTorch models, against a plain PyTorch loop: the time of a step on one thread, and the peak memory.

`python bench_torch.py cpu` or `gpu` runs only that part. The GPU's needs an idle NVIDIA card.
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
import torch
import yaml
from harness import ROOT, ZORUN, report, scratch
from torch_tasks import ALPHA, BATCH

TASKS = Path(__file__).with_name("torch_tasks.py")
STEPS = {"distilbert": 20, "cnn": 2000, "opt": 300}
LOZO = {"target": f"{ROOT}/examples/lozo.py:LOZO"}
ROUNDS = 3


class Measured(NamedTuple):
    step_seconds: float
    tensors_mb: float
    largest_mb: float
    together_mb: float
    card_mb: float


def used_on_the_card():
    query = ["nvidia-smi", "--query-gpu=memory.used", "--format=csv,noheader,nounits"]
    return sum(map(int, subprocess.check_output(query).split())) * 2**20 if shutil.which(query[0]) else 0


def peak_of(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def watched(arguments, **environment):
    """Run a program. Returns its output, and the peaks of its largest process, of all its processes and of the GPU."""
    largest = together = card = 0
    how = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": {**os.environ, **environment}}
    with psutil.Popen(list(map(str, arguments)), **how) as program:
        while program.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                processes = [program, *program.children(recursive=True)]
                together = max(together, sum(process.memory_info().rss for process in processes))
                largest = max(largest, *map(peak_of, processes))
            card = max(card, used_on_the_card())
            time.sleep(0.1)
        output, errors = program.communicate()
    if program.returncode:
        sys.exit(errors)
    return output, largest / 1e6, together / 1e6, card / 1e6


def plain(name):
    output, *peaks = watched([sys.executable, TASKS, name, STEPS[name]])
    return Measured(*map(float, output.split()), *peaks)


def with_zorun(name, method="mezo"):
    """The whole command. On the CPU, the run is saved and resumed several times, as a long one is."""
    spec = {
        "problem": {"target": f"{TASKS}:Task", "task": name},
        "method": method,
        "tau": BATCH[name],
        "alpha": ALPHA[name],
        "seeds": 1,
        "budget": {"iterations": STEPS[name]},
        "checkpoints": 1,
    }
    with scratch() as folder:
        (folder / "spec.yaml").write_text(yaml.safe_dump(spec))
        _, *peaks = watched([*ZORUN, "run", folder / "spec.yaml", "--out", folder], ZORUN_SAVE_SECONDS="3")
        last = pd.read_parquet(folder / "spec" / "log.parquet").iloc[-1]
    assert (last["status"], last["iteration"]) == ("ok", STEPS[name])
    return Measured(last["seconds"] / STEPS[name], last["mb"], *peaks)


def race(name):
    """The best time of each, and the most memory. They take turns."""
    rounds = [(plain(name), with_zorun(name)) for _ in range(ROUNDS)]
    best = dict.fromkeys(Measured._fields, "max") | {"step_seconds": "min"}
    return [Measured(*pd.DataFrame(each).agg(best)) for each in zip(*rounds, strict=True)]


def report_memory(what, ours, theirs, most=0):
    report(what, ours / theirs, most=most, detail=f"{ours:.0f} MB against {theirs:.0f} MB")


def times(ours, theirs):
    return f"{1e3 * ours.step_seconds:.2f} ms against {1e3 * theirs.step_seconds:.2f} ms"


def report_speed(what, ours, theirs):
    report(f"{what}, steps a second", theirs.step_seconds / ours.step_seconds, least=1, detail=times(ours, theirs))


def on_the_cpu():
    theirs, ours = race("distilbert")
    report_speed("MeZO on all of DistilBERT", ours, theirs)
    report_memory("its peak memory, of the largest process", ours.largest_mb, theirs.largest_mb, most=1.3)
    report_memory("its peak memory, of all processes", ours.together_mb, theirs.largest_mb, most=2.5)
    lozo = with_zorun("distilbert", LOZO)
    report_memory("LOZO's largest process, against MeZO's", lozo.largest_mb, ours.largest_mb, most=1.15)

    theirs, ours = race("cnn")
    time_of_a_step = ours.step_seconds / theirs.step_seconds
    report("MeZO on a small CNN, time of a step", time_of_a_step, detail=times(ours, theirs))


def on_a_gpu():
    theirs, ours = race("opt")
    report_speed("MeZO on OPT-1.3B's shape on a GPU", ours, theirs)
    report_memory("its peak memory there, of the run's tensors", ours.tensors_mb, theirs.tensors_mb, most=1.1)
    report_memory("its peak memory there, of the whole card", ours.card_mb, theirs.card_mb)
    lozo = with_zorun("opt", LOZO)
    report_memory("LOZO's tensors, against MeZO's", lozo.tensors_mb, ours.tensors_mb, most=1.15)
    report("LOZO's time of a step, against MeZO's", lozo.step_seconds / ours.step_seconds, detail=times(lozo, ours))


if __name__ == "__main__":
    parts = sys.argv[1:] or ["cpu", *(["gpu"] if torch.cuda.is_available() else [])]
    for part in parts:
        {"cpu": on_the_cpu, "gpu": on_a_gpu}[part]()
