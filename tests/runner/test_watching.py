"""Following a sweep: its unfinished runs, its progress and its callback."""

import logging
import random
import shutil
import struct
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.text import Text

import zorun
from tests.helpers import ROOT, ZORUN, assert_same, doc_examples, numbers, tiny, wait_until
from zorun.cli import cli
from zorun.store.results import RUN

LONG = {"problem": {"name": "function", "f": "sphere", "dim": 3}, "dataset": None, "tau": 1, "checkpoints": 20}
SPEC = tiny(**LONG, method=["mistp", "cma"], budget={"queries": 300})


@pytest.fixture
def reports(without_workers, monkeypatch):
    """A run reports after each of its checkpoints."""
    monkeypatch.setattr("zorun.sweep.carrying.REPORT_SECONDS", 0)
    monkeypatch.setattr("zorun.engine.work.work.__defaults__", (0, None))


def stopped(spec, when, **how):
    def stop(rows):
        if when(rows):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        zorun.run(spec, name="s", callback=stop, plot=False, **how)


@pytest.mark.parametrize("save_seconds", ["60", "0.001"])
def test_the_callback_gets_each_computed_row_once(reports, monkeypatch, save_seconds):
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", save_seconds)
    parts = []
    log = zorun.run(SPEC, name="s", callback=parts.append, plot=False)
    rows = pd.concat(parts).sort_values([*RUN, "iteration"], ignore_index=True)
    assert len(parts) > 20
    assert "unfinished" in set(rows.status)
    expected = log.sort_values([*RUN, "iteration"], ignore_index=True).drop(columns=["status", "stop_reason"])
    pd.testing.assert_frame_equal(rows[expected.columns], expected)
    parts.clear()
    zorun.run(SPEC, name="s", callback=parts.append, overrides={"seeds": 3}, plot=False)
    assert set(pd.concat(parts).seed) == {2}


def test_unfinished_runs_are_shown_only_on_request(reports):
    stopped(SPEC, lambda rows: rows.seed.max() == 1 and rows.queries.max() > 100)
    so_far = zorun.load("results", unfinished=True)
    assert so_far.groupby(["method", "seed"]).status.first().to_dict() == {
        ("cma", 0): "ok",
        ("mistp", 0): "ok",
        ("mistp", 1): "unfinished",
    }
    for read in (zorun.load, zorun.plot, zorun.compare, zorun.judge, zorun.load_points):
        with pytest.raises(zorun.InputError, match="only unfinished runs; `zorun plot --unfinished`"):
            read("results/s")
    (figure,) = zorun.plot(so_far)
    assert any("1/2 unfinished" in text.get_text() for text in figure.findobj(Text))
    assert not CliRunner().invoke(cli, ["plot", "--unfinished"], standalone_mode=False).return_value
    assert Path("results/s/figure.png").is_file()

    log = zorun.run(SPEC, name="s", plot=False)
    shared = [column for column in numbers(log) if column not in ("status", "stop_reason")]
    assert len(so_far[shared].merge(log[shared])) == len(so_far)
    assert_same(zorun.load("results/s", unfinished=True), log)
    assert not Path("results/s/figure.png").exists()
    assert not Path("results/s/runs/unfinished").exists()


def test_the_figure_has_the_step_size_that_is_best_so_far(reports):
    stopped(SPEC | {"method": "mistp", "alpha": [1e-4, 0.1], "seeds": 1}, lambda rows: rows.objective.min() < 0.1)
    (figure,) = zorun.plot(zorun.load("results/s", unfinished=True))
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert "The sweep has not finished." in texts
    assert any("α = 0.1" in text for text in texts), texts
    assert any("1/1 unfinished" in text for text in texts), texts


def test_a_sweep_under_way_hides_the_runs_that_it_replaces_and_leaves_the_log_alone(reports):
    log = zorun.run(SPEC, name="s", plot=False)
    stopped(SPEC, lambda rows: True, force=True)
    assert set(zorun.load("results/s", unfinished=True).status) == {"unfinished"}
    assert_same(zorun.load("results/s"), log)
    CliRunner().invoke(cli, ["plot", "--unfinished", "--format", "png"], catch_exceptions=False)
    assert [path.name for path in Path("results/s").glob("*.png")] == ["figure-unfinished.png"]


def test_the_progress_has_the_latest_objective(reports, monkeypatch, caplog):
    monkeypatch.setattr("zorun.sweep.progress.LINE_SECONDS", 0)
    caplog.set_level(logging.DEBUG, "zorun")
    log = zorun.run(SPEC, plot=False, overrides={"method": "mistp", "seeds": 1})
    shown = [message.partition("; mistp, seed 0: f = ")[2] for message in caplog.messages if "f = " in message]
    assert set(shown) <= {f"{value:.6g}" for value in log.objective}
    assert len(set(shown)) > 3


def test_the_manual_sends_the_rows_to_tensorboard(without_workers):
    from tensorboardX.proto.event_pb2 import Event

    doc_examples("expensive.md")
    page = (ROOT / "docs/expensive.md").read_text()
    Path("slow.yaml").write_text(page.partition("```yaml\n")[2].partition("```")[0].replace("120", "20"))
    exec(next(block for block in page.split("```python\n") if "SummaryWriter" in block).partition("```")[0], {})
    content, sent = next(Path("board").iterdir()).read_bytes(), set()
    while content:
        (size,) = struct.unpack_from("<Q", content)
        event, content = Event.FromString(content[12 : 12 + size]), content[16 + size :]
        sent |= {(event.step, value.simple_value) for value in event.summary.value}
    log = zorun.load("results/slow")
    assert sent == set(zip(log.queries, log.objective.astype("float32"), strict=True))


@pytest.mark.slow
def test_the_policy_search_is_unbroken_by_kills_at_random_moments(monkeypatch):
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", "0.2")
    for suffix in ("py", "yaml"):
        shutil.copy(ROOT / f"examples/crane.{suffix}", ".")
    settings = {"seeds": 1, "alpha": 0.1, "budget.queries": 3200, "checkpoints": 5}
    arguments = [*ZORUN, "run", "crane.yaml", "--no-plot", *(f"--set={key}={each}" for key, each in settings.items())]
    moments = random.Random(0)

    def recorded():
        return sum(path.stat().st_size for path in Path("results/crane/runs").glob("*.calls"))

    for _ in range(3):
        before = recorded()
        process = subprocess.Popen(arguments, stderr=subprocess.DEVNULL)
        wait_until(lambda: recorded() > before or process.poll() is not None)  # noqa: B023
        time.sleep(moments.uniform(0, 0.3))
        process.kill()
        process.wait()
    assert recorded()
    log = zorun.run("crane.yaml", overrides=settings, plot=False)
    assert_same(log, zorun.run("crane.yaml", overrides=settings, out="unbroken", plot=False))
    assert (log.groupby("label").test_cost.last() < log.test_cost[0]).all()
