"""Locks between processes, and running on a file system that has none."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import zorun
from tests.helpers import ROOT, spec_file
from zorun import jit
from zorun._numba import cache
from zorun.locks import exclusive
from zorun.methods.schedules import PowerLaw

HOLDER = """
import sys
from pathlib import Path
from zorun.locks import exclusive
with exclusive(Path("lock")) as is_held:
    print(is_held, flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def refuse(file, operation):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.fixture
def holder():
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], env=environment, text=True, **pipes) as process:
        assert process.stdout.readline() == "True\n"
        yield process


def test_a_held_lock_is_given_up_when_patience_ends(holder):
    with exclusive(Path("lock"), patience=0.05) as is_held:
        assert not is_held


@pytest.mark.slow
def test_a_waiter_gets_the_lock_of_a_killed_holder(holder):
    with exclusive(Path("lock"), on_wait=holder.kill) as is_held:
        assert is_held
    assert holder.wait() == -9


def test_a_run_needs_no_flock_and_ignores_a_stale_marker(no_flock, caplog):
    Path("results/spec").mkdir(parents=True)
    Path("results/spec/.lock").write_text(f"1\n{socket.gethostname()}\n")
    assert set(zorun.run(spec_file(), plot=False).status) == {"ok"}
    assert Path("results/spec/log.parquet").exists()
    assert caplog.text.count("cannot be locked") == 1


def double(schedule):
    return 2 * schedule.first


def test_compiling_needs_no_flock(no_flock):
    cache.compiled.cache_clear()
    assert jit.specialise(double, PowerLaw(21.0))(PowerLaw(21.0)) == 42
