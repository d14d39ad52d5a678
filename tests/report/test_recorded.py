"""The full-scale results that come with the repository, which must never pass for computed ones."""

import json
import logging
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import zorun
from tests.helpers import ROOT, tiny
from zorun.claims.table import claims_table
from zorun.cli import cli
from zorun.errors import InputError
from zorun.plotting.canvas import canvas
from zorun.report import files
from zorun.report.files import copy_recorded, write_report
from zorun.spec.fields import BUDGET_AXES
from zorun.spec.load import SETTING_KEYS, as_json, load_spec
from zorun.spec.plot import Appearance
from zorun.stats.curves import last_rows
from zorun.store.results import CURVE_AND_ALPHA, read_results
from zorun.version import NUMERICS_REVISION

SHIPPED = sorted(path.parent for path in ROOT.glob("recorded/*/manifest.json"))


@pytest.mark.parametrize("folder", SHIPPED, ids=lambda folder: folder.name)
def test_a_shipped_result_is_whole_and_says_how_it_was_recorded(folder, caplog):
    results, spec = read_results(folder), load_spec(folder.name)
    manifest = results.manifest
    assert f"`{manifest.command}` ran at commit {manifest.recorded_at}, on the processor AMD EPYC" in caplog.text
    listed = f"| `{manifest.command}` | {manifest.recorded_at} | {len(manifest.seeds)} |"
    assert listed in (ROOT / "recorded/README.md").read_text(encoding="utf-8")

    assert len(manifest.seeds) == (spec.schema.claim_seeds or len(spec.schema.seeds))
    assert not manifest.reduced_scale
    assert not manifest.changed_settings
    for _, rows in results.log.groupby(CURVE_AND_ALPHA):
        assert sorted(set(rows.seed)) == manifest.seeds
    assert "failed" not in set(results.log.status)
    assert '"/' not in (folder / "manifest.json").read_text(encoding="utf-8"), "it holds an absolute path"


@pytest.mark.parametrize("folder", SHIPPED, ids=lambda folder: folder.name)
def test_a_shipped_run_spends_the_whole_budget_of_its_spec(folder):
    ((unit, budget),) = load_spec(folder.name).schema.budget.items()
    log = read_results(folder).log.query("status == 'ok'")
    spent = last_rows(log)[BUDGET_AXES[unit]]
    assert set(spent) == {budget}


@pytest.mark.parametrize("folder", SHIPPED, ids=lambda folder: folder.name)
def test_a_shipped_result_has_the_current_numerics_settings_and_claims(folder):
    manifest, spec = read_results(folder).manifest, load_spec(folder.name)
    assert manifest.numerics_revision == NUMERICS_REVISION, "record this experiment again"
    for key in SETTING_KEYS:
        assert manifest.spec.get(key) == as_json(spec.original.get(key)), f"record it again with the new {key}"
    assert manifest.claims == as_json([claim.model_dump(exclude_defaults=True) for claim in spec.claims])


def test_the_shipped_results_get_the_verdicts_that_the_manual_counts():
    report = write_report(copy_recorded(Path("results")))
    claims = claims_table(report.judgements)
    manual = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
    titles = {
        ("paper", "statement"): "Statements, with the papers' own settings",
        ("paper", "curve"): "Published curves",
        ("assumed", "statement"): "Statements, with a setting that we had to guess",
    }
    assert set(zip(claims.origin, claims.kind, strict=True)) == set(titles)
    assert "not run" not in set(claims.verdict)
    for key, rows in claims.groupby(["origin", "kind"]):
        counts = [sum(rows.verdict == each) for each in ("reproduced", "not reproduced", "inconclusive")]
        assert f"| {titles[key]} | {' | '.join(map(str, counts))} |" in manual


def test_the_attacked_digits_are_drawn_from_the_shipped_runs():
    folder = copy_recorded(Path("results")) / "attack_mnist"
    CliRunner().invoke(cli, ["plot", str(folder)], catch_exceptions=False)
    assert (folder / "digits.png").is_file()
    drawn = pd.read_csv(folder / "distortions.csv").set_index("label").least_distortion
    logged = pd.read_parquet(folder / "log.parquet").groupby("label", observed=True).least_distortion.min()
    assert drawn.to_dict() == pytest.approx(logged.to_dict())


@pytest.fixture
def recordings(monkeypatch):
    """A small experiment with a claim, which stands for the recorded ones."""
    claim = {"says": "It is positive", "source": "us", "origin": "ours", "test": "between", "low": 0}
    zorun.run(tiny(claims=[claim], method=["mistp", "rsgf"]), out="clone/recorded", name="small", plot=False)
    Path("clone/recorded/small/runs").rename("clone/recorded/small/recorded-runs")
    path = Path("clone/recorded/small/manifest.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"recorded_at": "abc1234"}))
    monkeypatch.setattr(files, "__file__", str(Path("clone/zorun/report/files.py").absolute()))


def test_the_page_and_the_figures_of_a_recorded_result_say_so(recordings):
    before = sorted(Path("clone").rglob("*"))
    done = CliRunner().invoke(cli, ["reproduce", "--recorded"], standalone_mode=False, catch_exceptions=False)
    assert done.return_value == 0
    assert sorted(Path("clone").rglob("*")) == before
    assert Path("results/recorded/small/figure.png").is_file()
    assert "This page has recorded results" in Path("results/recorded/index.html").read_text(encoding="utf-8")
    (figure,) = zorun.plot("results/recorded")
    assert "commit abc1234" in " ".join(figure.get_supxlabel().split())


def test_the_figures_of_a_comparison_of_recorded_results_say_so(recordings):
    for figure in zorun.compare("clone/recorded", write=False).figures.values():
        assert "abc1234" in figure.get_supxlabel()


def test_a_further_note_does_not_replace_the_first():
    with canvas(Appearance(), {}, 1) as frame:
        frame.add_note("Recorded")
        frame.add_note("Left out")
    assert frame.figure.get_supxlabel() == "Recorded\nLeft out"


def test_computed_results_replace_the_mark_of_recorded_ones(recordings):
    zorun.run(tiny(), out="clone/recorded", name="small", plot=False)
    assert read_results(Path("clone/recorded/small")).manifest.recording_note == ""


def test_a_copy_has_the_recorded_points_but_a_sweep_there_computes_its_own(recordings, caplog):
    copy = copy_recorded(Path("results"))
    assert len(zorun.load_points(copy / "small")) == len(zorun.load_points("clone/recorded/small")) > 0
    with caplog.at_level(logging.INFO, "zorun"):
        zorun.run(tiny(method=["mistp", "rsgf"]), out=copy, name="small", plot=False)
    assert " 0 cached" in caplog.text


def test_a_copy_keeps_a_log_that_the_user_has_changed(recordings):
    log = copy_recorded(Path("results")) / "small/log.parquet"
    original = log.read_bytes()
    log.write_text("mine")
    copy_recorded(Path("results"))
    assert (log.read_bytes(), log.with_stem("log.kept").read_text()) == (original, "mine")


def test_without_a_clone_the_error_says_where_they_are(monkeypatch):
    monkeypatch.setattr(files, "__file__", str(Path("site-packages/zorun/report/files.py").absolute()))
    with pytest.raises(InputError, match="run this in a clone"):
        copy_recorded(Path("results"))


def test_recorded_verdicts_count_in_place_of_reduced_ones_until_the_full_scale_is_computed():
    def verdicts():
        report = write_report(Path("results"))
        claims = claims_table(report.judgements)
        return claims[claims.experiment.str.startswith("ridge_abalone")], Path("results/index.html").read_text("utf-8")

    zorun.run("ridge_abalone", out="results/recorded", plot=False)
    path = Path("results/recorded/ridge_abalone/manifest.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"recorded_at": "abc1234"}))
    zorun.run("ridge_abalone", overrides={"budget.epochs": 2}, plot=False)
    claims, page = verdicts()
    assert set(claims.experiment) == {"ridge_abalone-recorded"}
    assert list(claims.query("kind == 'curve'").verdict) == list(
        zorun.judge(path.parent).query("kind == 'curve'").verdict
    )
    card = next(each for each in page.split("<figure") if "Figure 1, abalone" in each)
    recorded, reduced = card.split("Computed here at a reduced scale")
    assert ("Recorded at the full scale" in recorded, recorded.count("<img"), reduced.count("<img")) == (True, 1, 1)
    assert "Only the verdicts on ridge_abalone-recorded are counted" in page

    zorun.run("ridge_abalone", plot=False)
    claims, page = verdicts()
    assert set(claims.experiment) == {"ridge_abalone"}
    assert "ecorded" not in page
