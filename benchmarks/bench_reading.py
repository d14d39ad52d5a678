"""Reading files of 100 MB: CSV and Parquet against Arrow's own readers, and LIBSVM against scikit-learn."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from harness import fresh_run, race, report, scratch
from sklearn.datasets import load_svmlight_file

from zorun.datasets.sources import OwnFile

COLUMNS = 20
# The rows of 100 MB, how to write them, and Arrow's reader.
TABLES = {
    "csv": (620_000, pyarrow.csv.write_csv, pyarrow.csv.read_csv),
    "parquet": (620_000, pyarrow.parquet.write_table, pyarrow.parquet.read_table),
}
# The seconds and the kilobytes that a second file takes in a fresh process. The first file loads the libraries.
COST = """
import pathlib, re, sys, time
from zorun.datasets.sources import OwnFile
marks = []
for path in sys.argv[1:]:
    OwnFile(pathlib.Path(path)).load()
    marks.append((time.perf_counter(), int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])))
print(marks[1][0] - marks[0][0], marks[1][1] - marks[0][1])
"""


def write_table(path, rows, write):
    values = np.random.default_rng(0).normal(size=(COLUMNS, rows)).round(5)
    write(pa.table(list(values), names=[f"c{k}" for k in range(COLUMNS)]), path)
    return path


def command_on(path):
    """One step and no f*, so that all that grows with the file is reading it and two values of f."""
    spec = path.with_name(f"{path.name}.yaml")
    keys = "problem: ridge\nmethod: mistp\nalpha: 0.1\nseeds: 1\nbudget: {iterations: 1}\ngap: false\n"
    spec.write_text(f"dataset: {{path: {path.name}}}\n{keys}")
    return lambda: fresh_run(spec, "--no-plot")


def least_cost(first, path):
    runs = [
        subprocess.run([sys.executable, "-c", COST, first, path], capture_output=True, check=True) for _ in range(5)
    ]
    return np.array([run.stdout.split() for run in runs], float).min(axis=0)


def bench_table(suffix, folder):
    rows, write, read = TABLES[suffix]
    tiny, tenth, whole = (write_table(folder / f"{n}.{suffix}", n, write) for n in (100, rows // 10, rows))
    command_on(tiny)()
    small, large, arrow = race(command_on(tiny), command_on(whole), lambda: read(whole), rounds=5)
    what, added = f"{suffix} of {whole.stat().st_size / 1e6:.0f} MB", large - small
    detail = f"it adds {added:.2f} s, Arrow takes {arrow:.2f} s"
    # The aim is 1, but the speed of fresh memory alone moves this ratio by a factor of two.
    report(f"{what}: a command's share of 2 × Arrow + 0.5 s", added / (2 * arrow + 0.5), most=2, detail=detail)
    for cost, ratio in zip(("time", "memory"), least_cost(tiny, whole) / least_cost(tiny, tenth), strict=True):
        report(f"{what}: its {cost} against a tenth of the rows", ratio, most=11)


with scratch() as folder:
    for suffix in TABLES:
        bench_table(suffix, folder)
    rng, path = np.random.default_rng(0), folder / "large"
    rows = [
        f"{rng.choice([-1, 1])} " + " ".join(f"{j}:{rng.normal():g}" for j in np.sort(rng.choice(5000, 50, False)) + 1)
        for _ in range(2000)
    ]
    block = "\n".join(rows) + "\n"
    path.write_text(block * (10**8 // len(block) + 1))
    ours, theirs = race(OwnFile(path).load, lambda: load_svmlight_file(str(path)), rounds=3)
report("a LIBSVM file of 100 MB: against scikit-learn", theirs / ours, least=1, detail=f"{ours:.1f} s, {theirs:.1f} s")
