import compileall
import contextlib
import os
import pty
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import zorun
from tests.helpers import ROOT, ZORUN, command, spec_file
from zorun.cli import cli
from zorun.methods.registry import METHODS


def test_help_has_examples_and_imports_nothing_heavy():
    done = command("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "zorun run ridge_abalone" in done.stdout
    assert not re.search(r"\| +(numpy|pandas|numba|pydantic)$", done.stderr, re.MULTILINE)
    assert all("zorun " in each.epilog for each in cli.commands.values())
    assert command("--version").stdout == f"zorun {zorun.__version__}\n"


@pytest.mark.slow
def test_list():
    text = command("list").stdout
    assert all(f"  {name} " in text for name in (*METHODS, "ridge_abalone", "attack", "bandit-is", "mnist"))
    assert "coupling: shared (shared, batch, none)" in text


# The command, without the lines that it prints only when the machine is slow.
WITHOUT_NOTICES_OF_DELAY = """
from zorun.cli import main
from zorun.sweep import optima, progress
optima.NOTICE_AFTER_SECONDS = progress.LINE_SECONDS = 1000
main()
"""


@pytest.mark.slow
def test_run_prints_results_to_stdout_and_divergence_is_a_result(monkeypatch):
    monkeypatch.setattr("tests.helpers.ZORUN", [sys.executable, "-c", WITHOUT_NOTICES_OF_DELAY])
    spec = spec_file(method=["mistp", {"name": "sgd", "alpha": 50}])
    dry = command("run", spec, "--dry-run")
    assert "4 runs, 0 cached, 4 to compute; estimated time" in dry.stdout
    assert not Path("results").exists()
    done = command("run", spec)
    assert "2/2 diverged" in done.stdout
    written = re.findall("wrote (.*)", done.stdout)
    assert [Path(path).name for path in written] == ["log.parquet", "manifest.json", "figure.png", "figure.pdf"]
    assert all(Path(path).stat().st_size for path in written)
    assert done.stderr == "spec: 4 runs, 0 cached, 4 to compute\n"
    assert "6 runs, 4 cached, 2 to compute" in command("run", spec, "--dry-run", "--set", "seeds=3").stdout


@pytest.mark.slow
def test_bad_input_stops_all_work_with_status_2():
    done = command("run", spec_file("good.yaml"), spec_file("bad.yaml", tau=41), status=2)
    assert re.fullmatch(r"error: bad\.yaml:\d+: tau: τ = 41 is above the number of rows, n = 40; .*\n", done.stderr)
    assert not Path("results").exists()
    assert "did you mean 'ridge_abalone'" in command("run", "ridge_abalon", status=2).stderr


@pytest.mark.slow
def test_missing_data_skips_only_its_own_spec():
    done = command(
        "run",
        spec_file("a.yaml", dataset="ijcnn1"),
        spec_file("b.yaml"),
        "--no-plot",
        status=1,
        env={"ZORUN_DATA": "d", "ZORUN_MIRROR": "empty"},
    )
    assert "a was not run: cannot get ijcnn1.bz2" in done.stderr
    assert Path("results/b/log.parquet").exists()


@pytest.mark.slow
def test_reproduce_runs_what_it_can_and_says_what_it_skipped(monkeypatch):
    ignored = shutil.ignore_patterns("svm_*", "sgd_*", "zo_*", "mistp_*", "sampler_*", "bandit_[deisv]*")
    shipped = shutil.copytree(ROOT / "experiments", Path("shipped").absolute(), ignore=ignored)
    for module in ("zorun.spec.shipped", "zorun.report.sections"):
        monkeypatch.setattr(f"{module}.shipped_folder", lambda: shipped)
    done = CliRunner().invoke(cli, ["reproduce", "--no-plot"], env={"ZORUN_MIRROR": "empty", "ZORUN_DATA": "d"})
    assert "Skipped mlp_mnist: cannot get train-images" in done.stdout
    page = Path("results/index.html").read_text()
    assert "cannot get a1a" in page
    assert page.count("Recorded at the full scale") == 6
    assert "zorun run ridge_abalone --set seeds=100" in page
    assert page.index("Figure 1, abalone") < page.index("<img") < page.index("Figure 5") < page.index("<table")
    assert [path.parent.name for path in Path("results").glob("*/log.parquet")] == ["ridge_abalone"]
    (figure,) = zorun.plot("results")
    assert (zorun.load("results").seed.nunique(), set(figure.numbers.seeds)) == (100, {10})


@pytest.mark.slow
def test_a_terminal_gets_a_live_bar_with_the_time_left():
    Path("sim.py").write_text("import time\ndef loss(x):\n    time.sleep(0.01)\n    return x @ x\n")
    spec = spec_file(dataset=None, tau=1, seeds=12, problem={"target": "sim.py:loss", "dim": 2})
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*ZORUN, "run", spec, "--no-plot", "--jobs", "1"], stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    os.close(theirs)
    seen = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(ours, 4096):
            seen += chunk
    assert process.wait() == 0
    assert re.search(r"━.*/12 runs, about \d+ s left", seen.decode())


def test_shell_completion():
    assert "_ZORUN_COMPLETE" in command("completion", "bash").stdout
    env = {"_ZORUN_COMPLETE": "bash_complete", "COMP_WORDS": "zorun run ridge_", "COMP_CWORD": "2"}
    assert command(env=env).stdout.split() == ["plain,ridge_abalone", "plain,ridge_splice"]


@pytest.mark.slow
def test_the_tutorial_from_an_installed_wheel_in_an_empty_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    site, work = tmp_path / "site", tmp_path / "work"
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site, "zip")
    shutil.copytree(ROOT / "docs/tutorial", work)
    compileall.compile_dir(site, quiet=1)
    installed = sorted(site.rglob("*"))
    env = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    tutorial = (ROOT / "docs/tutorial.md").read_text()
    assert all(path.read_text() in tutorial for path in (ROOT / "docs/tutorial").glob("*.*"))
    lines = re.findall(r"```sh\nzorun (.*)", tutorial)
    assert len(lines) >= 2
    for line in lines:
        done = command(*line.split(), env=env, cwd=work)
        assert "uncompiled" not in done.stderr
        assert sum(not each.startswith("warning") for each in done.stderr.splitlines()) <= 12
        assert max(map(len, done.stdout.splitlines())) <= 120
    assert all((work / path).is_file() for path in re.findall(r"\{(results/.*?)\}", tutorial))
    assert (work / "results/momentum-tuned/compare/table.csv").read_text().count("\n") == 5
    assert "study_bbob" in command("list", "specs", env=env, cwd=work).stdout
    assert "60 runs" in command("run", "ridge_abalone", env=env, cwd=work).stderr
    assert str(site) in command("run", "ridge_abalone", "--profile", "none", env=env, cwd=work, status=2).stderr
    assert sorted(site.rglob("*")) == installed
