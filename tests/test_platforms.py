"""What differs on Windows, simulated as Python's documentation describes it."""

import ast
import io
import ntpath
import os
import re
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from tests.helpers import ROOT
from zorun import cli
from zorun.errors import ZorunError
from zorun.files import relative_path, writing_to
from zorun.sweep import processes
from zorun.sweep.pool import Pool


@pytest.mark.parametrize(("platform", "signals"), [("linux", 1), ("darwin", 1), ("win32", 0)])
def test_sigint_is_not_sent_where_it_would_kill_at_once(platform, signals, monkeypatch):
    child, kill = Mock(), Mock()
    monkeypatch.setattr(processes, "_descendants", lambda pid: [])
    monkeypatch.setattr(processes, "os", Mock(kill=kill))
    monkeypatch.setattr(processes, "sys", Mock(platform=platform))
    processes.stop_gracefully([child], interrupt=True)
    assert kill.call_count == signals
    assert [call[0] for call in child.mock_calls if call[0] in ("process.join", "stop")] == ["process.join", "stop"]


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr("zorun.sweep.pool.sys", Mock(platform="win32"))
    assert (Pool(8).jobs, Pool(128).jobs) == (8, 61)


@pytest.mark.parametrize(("chosen", "written"), [("", "τ = −1".encode()), ("cp1252", b"? = ?1")])
def test_redirected_output_is_utf_8_unless_the_user_chose(chosen, written, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "cp1252"))
    cli._set_output_encoding()
    print("τ = −1", end="", flush=True)
    assert sys.stdout.buffer.getvalue() == written
    assert sys.stderr.encoding == sys.stdout.encoding


def test_a_tuned_spec_reaches_a_file_on_another_drive(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", lambda path, start: ntpath.relpath(f"C:{path}", f"D:{start}"))
        moved = relative_path(Path("data.csv"), Path("results"))
    assert Path(moved) == Path("data.csv").resolve()


def test_windows_is_told_to_close_a_file_that_cannot_be_replaced(monkeypatch):
    monkeypatch.setattr("zorun.files.sys", Mock(platform="win32"))
    with pytest.raises(ZorunError, match="Close any program"), writing_to(Path("table.csv")):
        raise PermissionError(13, "Access is denied")


def uses_the_locales_encoding(call):
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    keywords = {keyword.arg for keyword in call.keywords}
    modes = [each.value for each in call.args if isinstance(each, ast.Constant) and isinstance(each.value, str)]
    # Archives and executors have a method `open` too, but none is called with a mode alone or with nothing.
    opens_a_file = name == "open" and (isinstance(call.func, ast.Name) or len(call.args) + len(keywords) == len(modes))
    opens_text = opens_a_file and not any(re.fullmatch(r"[rwax+]*b\+?", mode) for mode in modes)
    return (opens_text or name in ("read_text", "write_text")) and "encoding" not in keywords


@pytest.mark.slow
def test_no_file_is_opened_in_the_locales_encoding():
    calls = [
        (path, node)
        for path in (ROOT / "zorun").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
    ]
    assert [f"{path}:{call.lineno}" for path, call in calls if uses_the_locales_encoding(call)] == []
