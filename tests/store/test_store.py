"""The run cache, the log, the manifest and the choice of a results folder."""

import errno
import json
import logging
import resource
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zorun
from tests.helpers import ROOT, ZORUN, assert_same, command, spec_file, tiny, write
from zorun import files
from zorun.report.files import write_report
from zorun.spec.load import load_spec
from zorun.store.folder import folder_for


@pytest.fixture
def computed(caplog):
    """Return a function that runs a spec and returns how many runs were computed."""
    caplog.set_level(logging.INFO, "zorun")

    def run(spec, **options):
        caplog.clear()
        zorun.run(spec, plot=False, **options)
        return next(record.args[3] for record in caplog.records if "to compute" in record.msg)

    return run


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
def test_only_what_is_new_is_computed(computed):
    assert computed(spec_file()) == 2
    first = pd.read_parquet("results/spec/log.parquet")
    assert computed(spec_file(title="another", plot={"y": "gap"})) == 0
    pd.testing.assert_frame_equal(pd.read_parquet("results/spec/log.parquet"), first)
    assert computed(spec_file(seeds=3)) == 1
    assert computed(spec_file(seeds=3, alpha=[1, 0.1])) == 3
    assert computed(spec_file(), force=True) == 2


def test_the_log_and_the_manifest():
    zorun.run(spec_file(tau=[7, "n"], problem={"name": "ridge", "l2": [0.5, 1]}), plot=False)
    log, manifest = (
        pd.read_parquet("results/spec/log.parquet"),
        json.loads(Path("results/spec/manifest.json").read_text()),
    )
    contract = (
        "label method tau alpha seed iteration epoch queries gradients seconds objective status l2 gap batch_objective"
    )
    assert list(log.columns) == [*contract.split(), "gradient_norm", "distance", "stop_reason"]
    assert list(log.query("tau == 7 and seed == 0 and l2 == 1")[["iteration", "epoch", "queries"]].iloc[-1]) == [
        18,
        3,
        378,
    ]
    assert (log.tau.dtype, set(log.tau)) == (np.int64, {7, 40})
    assert (log.gap > 0).all()
    assert manifest["format_version"] == 2
    assert manifest["curves"][0]["problem"] == {
        "name": "ridge",
        "l2": 0.5,
        "l1": 0,
        "radius": None,
        "intercept": False,
        "nonconvex": 0,
    }
    assert list(manifest["data"].values()) == ["synthetic"]
    assert manifest["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-20], lambda b: b[:-30] + bytes([b[-30] ^ 1]) + b[-29:]]
)
def test_a_damaged_run_is_noticed_and_computed_again(computed, damage):
    first = zorun.run(spec_file(), plot=False)
    run_file = next(Path("results/spec/runs").glob("*-0.run"))
    run_file.write_bytes(damage(run_file.read_bytes()))
    assert computed(spec_file()) == 1
    assert_same("results/spec", first)


@pytest.mark.slow
def test_a_full_disk_harms_no_earlier_result():
    zorun.run(spec_file(), plot=False)
    before = snapshot("results")
    done = command(
        "run",
        spec_file(title="new"),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)),
    )
    assert "Free some space" in done.stderr
    assert "Traceback" not in done.stderr
    assert snapshot("results") == before


@pytest.mark.parametrize("unwritable", ["manifest.json", ".run"])
def test_a_refused_write_leaves_the_log_and_the_manifest_together(monkeypatch, unwritable):
    zorun.run(spec_file(), plot=False)
    before, write = snapshot("results"), files._write

    def refuse(path, *arguments, **keywords):
        if unwritable in path.name:
            raise OSError(errno.EROFS, "Read-only file system")
        write(path, *arguments, **keywords)

    monkeypatch.setattr(files, "_write", refuse)
    with pytest.raises(zorun.ZorunError, match=r"cannot write results.*Read-only file system"):
        zorun.run(spec_file(seeds=3), plot=False)
    assert before.items() <= snapshot("results").items()


@pytest.mark.slow
def test_two_specs_of_one_name_keep_their_own_results(caplog):
    for _ in range(2):
        for folder, alpha in (("a", 0.1), ("b", 0.2)):
            zorun.run(spec_file(f"{folder}/spec.yaml", alpha=alpha), plot=False)
    assert [set(zorun.load(f"results/{name}").alpha) for name in ("spec", "spec-2")] == [{0.1}, {0.2}]
    assert "holds the results of another spec" in caplog.text


def test_a_moved_project_keeps_its_folder(computed):
    zorun.run(spec_file("old/spec.yaml"), out="old/results", plot=False)
    Path("old").rename("new")
    assert computed(spec_file("new/spec.yaml", seeds=3), out="new/results") == 1


@pytest.mark.slow
def test_two_commands_can_share_a_folder():
    spec = spec_file(seeds=30)
    both = [subprocess.Popen([*ZORUN, "run", spec, "--no-plot"], stderr=subprocess.PIPE, text=True) for _ in range(2)]
    messages = "".join(process.communicate(timeout=200)[1] for process in both)
    assert [process.returncode for process in both] == [0, 0]
    assert "30 to compute" in messages
    assert "30 cached" in messages
    assert_same("results/spec", zorun.run(tiny(seeds=30), plot=False))


@pytest.mark.slow
def test_a_folder_from_a_newer_version_is_refused_and_left_alone():
    zorun.run(spec_file(), plot=False)
    manifest = Path("results/spec/manifest.json")
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 99}))
    before = snapshot("results")
    for action in (lambda: zorun.load("results"), lambda: zorun.plot("results"), lambda: zorun.run("spec.yaml")):
        with pytest.raises(zorun.InputError, match="newer zorun, in format version 99"):
            action()
    assert snapshot("results") == before


@pytest.mark.slow
def test_results_stored_in_format_1_open_whole():
    """Every release must pass this on the fixture as it stands."""
    shutil.copytree(ROOT / "tests/fixtures/format-1", "old")
    log = zorun.load("old")
    assert (len(log), set(log.status), set(log.label)) == (18, {"ok", "diverged"}, {"MiSTP", "SGD"})
    assert log.objective.iloc[3] == 3.815796422722865
    assert zorun.load_points("old").final[0].tolist() == [9.43231873959278, -1.4249547592269385]
    assert len(zorun.plot("old")[0].axes[0].get_legend().get_texts()) == 2
    assert [judgement.verdict for judgement in write_report(Path("old")).sections[0].judgements] == ["reproduced"]


@pytest.mark.slow
def test_results_stored_in_format_2_open_whole():
    """Every release must pass this on the fixture as it stands."""
    shutil.copytree(ROOT / "tests/fixtures/format-2", "old")
    log = zorun.load("old")
    assert (len(log), log.label.nunique(), log.alpha.isna().sum(), log.converged.any()) == (28, 4, 12, True)
    assert len(zorun.load_points("old")) == 8
    assert len(zorun.plot("old")[0].axes) == 2
    assert zorun.compare("old", tolerance=0.1).solved.queries.sum() == 129
    assert [judgement.verdict for judgement in write_report(Path("old")).judgements] == ["reproduced"]


def test_a_moved_spec_gets_its_folder_back_as_the_warning_says(computed, caplog):
    computed(spec_file("a/spec.yaml"))
    Path("a").rename("b")
    assert computed("b/spec.yaml") == 2
    assert "delete results/spec/.owner" in caplog.text
    Path("results/spec/.owner").unlink()
    assert computed("b/spec.yaml", overrides={"seeds": 3}) == 1
    assert zorun.load("results/spec").seed.nunique() == 3


@pytest.mark.parametrize(
    ("source", "owner"),
    [
        ("spec.yaml", {"path": "/old/spec.yaml", "relative": "../../spec.yaml", "text": "0" * 20}),
        ("ridge_abalone", {"path": "/old/ridge_abalone.yaml", "name": "shipped ridge_abalone", "relative": "../old"}),
        (tiny(), {"name": "spec"}),
    ],
)
def test_a_spec_finds_the_folder_that_version_0_3_made_for_it(source, owner):
    spec_file()
    spec = load_spec(source, name="spec" if isinstance(source, dict) else None)
    write(f"results/{spec.stem}/.owner", json.dumps(owner))
    assert folder_for(spec, Path("results")) == Path("results", spec.stem)


@pytest.mark.parametrize(
    ("epochs", "reduced", "changed"), [(3, [], []), (2, ["2 of 3 epochs"], []), (4, [], ["budget"])]
)
def test_the_manifest_notes_another_budget(epochs, reduced, changed):
    zorun.run(spec_file(), overrides={"budget.epochs": epochs}, plot=False)
    manifest = json.loads(Path("results/spec/manifest.json").read_text())
    assert (manifest["reduced_scale"], manifest["changed_settings"]) == (reduced, changed)
