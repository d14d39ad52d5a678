"""What the benchmarks share. Each prints zorun's ratio to a peer, measured in one run.

The goal is twice the peer's speed. A ratio has a target only if the machine's noise cannot decide it.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.usercode import running

ROOT = Path(__file__).resolve().parent.parent
ZORUN = [sys.executable, "-m", "zorun"]

threadpool_limits(1)


def report(what: str, value: float, unit: str = "×", *, least: float = 0, most: float = 0, detail: str = "") -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}" if most else ""
    verdict = "" if not target else "met" if (value >= least if least else value <= most) else "MISSED"
    _print_line(what, f"{value:.3g}", unit, target, verdict, detail)


def check(what: str, holds: bool, *, detail: str = "") -> None:
    """A target that is no number."""
    _print_line(what, "yes" if holds else "no", "", "", "met" if holds else "MISSED", detail)


def _print_line(what: str, value: str, unit: str, target: str, verdict: str, detail: str) -> None:
    """run_all.py looks for the word MISSED."""
    print(f"{what:66} {value:>8} {unit:3} {target:14} {verdict:6} {detail}".rstrip(), flush=True)


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(*contenders: Callable[[], Any], rounds: int = 3) -> list[float]:
    """Each one's best time. They take turns, so that a slow spell of the machine falls on all."""
    return [min(times) for times in zip(*([seconds(each) for each in contenders] for _ in range(rounds)), strict=True)]


def setups_of(spec: Any) -> list[Setup]:
    return [setup for curve in expand(load_spec(spec)) for setup in curve.setups]


def engine(setup: Setup, seed: int = 0) -> Callable[[], Run]:
    """One whole run in this process, logging included, compiled beforehand."""
    with running(setup.code):
        Run(setup, seed).start()

    def go() -> Run:
        run = Run(setup, seed)
        run.go()
        assert run.status == "ok" or run.recorder.position == setup.total
        return run

    return go


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def command(*arguments: Any, **environment: Any) -> float:
    """Run zorun, as `timed` does."""
    return timed(*ZORUN, *arguments, **environment)


def timed(*arguments: Any, **environment: Any) -> float:
    """Run a program, and return its wall time."""
    variables = {**os.environ, **{name: str(value) for name, value in environment.items()}}
    started = time.perf_counter()
    done = subprocess.run(list(map(str, arguments)), env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started


def fresh_run(*arguments: Any, **environment: Any) -> float:
    """`zorun run` into an empty folder."""
    with scratch() as out:
        return command("run", *arguments, "--out", out, **environment)
