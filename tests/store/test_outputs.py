"""No command overwrites a file that the user brought or edited."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import zorun
from tests.helpers import ROOT, assert_same, command, own_objective, spec_file
from zorun.plotting.files import write_figures
from zorun.report.files import write_report, write_skipped
from zorun.spec.load import load_spec
from zorun.store.outputs import find_output, write_output
from zorun.store.results import read_results
from zorun.tuning.api import grid_search


def visible(folder="."):
    """Return the content of each file, leaving out hidden ones and the run cache."""
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {str(path): path.read_bytes() for path in paths if "/." not in f"/{path}" and "runs" not in path.parts}


def write_everything(**changes):
    spec = load_spec(spec_file(search={"grid": [0.1], "extend": 0, "seeds": 2}, **changes))
    zorun.run(spec.path, out=".")
    grid_search(spec.path, out=".")
    write_skipped(Path(), {"other": "cannot get other.bz2"})
    write_report(Path(), ["csv", "md", "tex"])


def test_a_foreign_folder_or_file_of_the_specs_name_is_left_alone(caplog):
    Path("spec").mkdir()
    Path("spec/manifest.json").write_text('{"format_version": 7}')
    Path("spec-2").write_text("a program")
    for _ in range(2):
        zorun.run(spec_file(), out=".", plot=False)
    assert os.listdir("spec") == ["manifest.json"]
    assert Path("spec-2").read_text() == "a program"
    assert [str(path) for path in Path().glob("*/log.parquet")] == ["spec-3/log.parquet"]
    assert "spec is not a results folder" in caplog.text


@pytest.mark.slow
def test_every_edited_output_survives_every_command():
    write_everything()
    outputs = visible().keys() - {"spec.yaml"}
    assert len(outputs) == 17
    for name in outputs:
        Path(name).write_bytes(Path(name).read_bytes() + b"\n# mine")
    edited = visible()
    write_everything(seeds=3)
    now = visible()
    for name in outputs:
        path = Path(name)
        is_fixed = path.name in ("log.parquet", "manifest.json")
        beside = str(path.with_stem(path.stem + (".kept" if is_fixed else ".new")))
        theirs, ours = (beside, name) if is_fixed else (name, beside)
        assert now[theirs] == edited[name]
        assert not now[ours].endswith(b"# mine")
    assert zorun.load("spec").seed.nunique() == 3


@pytest.mark.slow
def test_a_users_own_figure_in_a_folder_of_format_1_stays():
    shutil.copytree(ROOT / "tests/fixtures/format-1", "results/spec")
    figure = Figure()
    figure.add_subplot()
    for format in ("png", "pdf", "svg"):
        figure.savefig(f"results/spec/mine.{format}")
    before = visible()
    written = write_figures(read_results(Path("results/spec")), {"name": "mine"}, ["png", "pdf", "svg"])
    assert [path.name for path in written] == ["mine.new.png", "mine.new.pdf", "mine.new.svg"]
    assert before.items() <= visible().items()
    zorun.run(spec_file(), plot=False)
    assert os.listdir("results") == ["spec"]
    assert Path("results/spec/log.kept.parquet").read_bytes() == before["results/spec/log.parquet"]


@pytest.mark.slow
def test_the_command_says_where_the_figure_went():
    zorun.run(spec_file(), plot=False)
    Path("results/spec/figure.pdf").write_text("mine")
    done = command("run", "spec.yaml")
    assert "wrote results/spec/figure.new.pdf" in done.stdout
    assert "figure.pdf is not as zorun wrote it" in done.stderr


@pytest.mark.parametrize("make", [Path.mkdir, lambda path: path.symlink_to("nowhere")])
def test_folders_and_links_are_the_users(make):
    make(Path("a.csv"))
    assert write_output(Path("a.csv"), "ours") == find_output(Path("a.csv")) == Path("a.new.csv")


def test_a_kill_between_the_record_and_the_file_disowns_nothing(monkeypatch):
    path, replace = write_output(Path("a.csv"), "first"), os.replace

    def die_at_the_file(source, destination):
        if destination == path:
            raise KeyboardInterrupt
        replace(source, destination)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", die_at_the_file)
        write_output(path, "second")
    assert write_output(path, "third") == path


def test_no_order_of_edits_and_writes_loses_an_edit(tmp_path_factory):
    @given(st.lists(st.sampled_from([None, "a.csv", "a.new.csv", "a.new-2.csv"]), max_size=8))
    def check(edits):
        folder, theirs = tmp_path_factory.mktemp("outputs"), {}
        for k, name in enumerate(edits):
            if name:
                theirs[name] = f"theirs {k}"
                (folder / name).write_text(theirs[name])
            else:
                assert write_output(folder / "a.csv", f"ours {k}").read_text() == f"ours {k}"
        assert {name: (folder / name).read_text() for name in theirs} == theirs

    check()


def test_no_figure_of_earlier_results_keeps_its_name_and_none_is_lost():
    zorun.run(spec_file(seeds=1))
    figure, edited = Path("results/spec/figure.png"), Path("results/spec/figure.pdf")
    first = figure.read_bytes()
    edited.write_text("mine")
    zorun.run(spec_file(seeds=1), plot=False)
    assert figure.read_bytes() == first
    zorun.run(spec_file(seeds=2), plot=False)
    assert not figure.exists()
    assert (figure.with_name("figure.old.png").read_bytes(), edited.read_text()) == (first, "mine")
    zorun.run(spec_file(seeds=2))
    assert [path.name for path in figure.parent.glob("*.png")] == ["figure.png"]


@pytest.mark.usefixtures("without_workers")
def test_an_artifact_of_any_name_harms_nothing():
    names = ["table", "final", "improvements", "seed", "objective", "artifact.table"]

    class Bowl(NamedTuple):
        def build(self):
            return zorun.function_problem(lambda x: x @ x, 2, artifacts=lambda x: dict.fromkeys(names, (42,)))

    logs = [zorun.run({**own_objective(), "problem": {"target": Bowl}}, name="s", plot=False) for _ in range(2)]
    assert_same(*logs)
    (point,) = zorun.load_points("results/s").to_dict("records")
    assert (point["final"].tolist(), point["seed"], point["objective"]) == ([0, 0], 0, 0)
    own = ["table", "artifact.final", "improvements", "artifact.seed", "artifact.objective", "artifact.table"]
    assert [point[name].item() for name in own] == [42] * 6
