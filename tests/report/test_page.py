import base64
import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import zorun
import zorun.api
from tests.helpers import command, require, spec_file
from zorun.report.files import write_report, write_skipped

MARKUP = "<img id=injected src=x><script>document.title='owned'</script>"
CLAIMS = """
- {says: SGD is ahead, test: beats, curve: {method: sgd}}
- {says: MiSTP is ahead, test: beats, curve: {method: mistp}}
- {says: SAGA is ahead, test: beats, curve: {method: saga}}
"""

# Loads the report in frames of two widths, and writes down what the browser made of it.
PROBE = """<iframe src=index.html width=1300></iframe><iframe src=index.html width=360></iframe><pre id=found></pre>
<script>onload = () => found.textContent = [...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, root = page.documentElement;
  return [page.title, page.querySelector("h1").textContent, root.scrollWidth <= root.clientWidth,
    [...page.images].map(image => image.naturalWidth > 0), page.querySelectorAll("#injected, script").length].join();
}).join("|")</script>"""


@pytest.fixture
def results():
    Path("claims").mkdir()
    Path("claims/spec.yaml").write_text(CLAIMS)
    methods = ["sgd", {"name": "mistp", "label": MARKUP, "alpha": 0.001}]
    zorun.run(spec_file(title=MARKUP, method=methods, seeds=5, assumed=[MARKUP]), plot=False)
    return Path("results")


@pytest.mark.slow
def test_a_false_claim_is_reported_as_not_reproduced(results):
    assert "not reproduced" in command("report", "--export", "tex").stdout
    claims = pd.read_csv(results / "claims.csv")
    assert claims.verdict.tolist() == ["reproduced", "not reproduced", "not run"]
    assert list(claims.columns[-4:]) == ["verdict", "reason", "origin", "kind"]
    assert set(claims.origin) == {"ours"}
    assert claims.ci_low[1] < claims.ours[1] < claims.ci_high[1] < 0
    assert r"\begin{tabular}" in (results / "spec/summary.tex").read_text()


def test_judge_returns_the_rows_of_the_table_and_writes_nothing(results):
    before = sorted(results.rglob("*"))
    verdicts = zorun.judge(results)
    assert sorted(results.rglob("*")) == before
    write_report(results)
    written = pd.read_csv(results / "claims.csv")
    pd.testing.assert_frame_equal(verdicts.drop(columns="source"), written.drop(columns="source"))


@pytest.mark.slow
def test_the_page_holds_all_that_it_needs(results):
    write_report(results)
    page = (results / "index.html").read_text()
    assert "Mean ± population standard deviation" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "zorun run spec.yaml" in page
    assert "<dt>Machine</dt>" in page
    exported = base64.b64decode(re.search(r'download="claims.csv" href="[^,]*,([^"]*)', page)[1])
    assert len(pd.read_csv(io.BytesIO(exported))) == 3


@pytest.mark.slow
def test_the_page_in_a_browser_wide_and_narrow(results):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    require(browser, "Chromium is not installed")
    write_report(results)
    (results / "probe.html").write_text(PROBE)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --allow-file-access-from-files --user-data-dir=profile --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    url = (results / "probe.html").absolute().as_uri()
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    dom = subprocess.run([browser, *flags.split(), offline, url], capture_output=True, text=True, timeout=120).stdout
    assert re.search(r'<pre id="found">(.*?)</pre>', dom)[1].split("|") == ["zorun report,Results,true,true,0"] * 2


@pytest.mark.slow
def test_shipped_experiments_without_results_are_not_run():
    zorun.run("ridge_abalone", overrides={"seeds": 2, "budget.epochs": 3}, plot=False)
    write_skipped(Path("results"), {"bandit_ijcnn1": "cannot get ijcnn1.bz2:\n  no such file"})
    write_report(Path("results"))
    claims = pd.read_csv("results/claims.csv").set_index("experiment")
    assert set(claims.verdict["ridge_abalone"]) == {"inconclusive", "not run"}
    assert set(claims.verdict.drop("ridge_abalone")) == {"not run"}
    assert set(claims.reason["bandit_ijcnn1"]) <= {"cannot get ijcnn1.bz2", "there are no results in this folder"}
    assert "Not run: cannot get ijcnn1.bz2" in Path("results/index.html").read_text()
    assert claims.claim.str.startswith("Minibatches generally").sum() == 1


@pytest.mark.slow
def test_one_figure_that_cannot_be_drawn_does_not_stop_the_report(results):
    zorun.run(spec_file("many.yaml", alpha=list(range(1, 41)), plot={"split": "alpha"}), plot=False)
    write_report(results)
    assert "gives 40 panels" in (results / "index.html").read_text()


def test_a_title_stays_text_in_the_page():
    zorun.run(spec_file(title=MARKUP), plot=False)
    write_report(Path("results"))
    page = Path("results/index.html").read_text()
    assert "&lt;img id=injected" in page
    assert MARKUP not in page
