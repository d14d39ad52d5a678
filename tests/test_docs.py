"""The examples in the docs work, their links lead somewhere, and the generated parts are up to date."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest
import yaml
from click.testing import CliRunner

import zorun
from tests.helpers import ROOT, require_torch, write
from zorun.cli import cli
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
# The other pages' commands take minutes. The tutorial, and the specs that no command here runs, have their own tests.
GUIDES = [
    "bounds",
    "claims",
    "compare",
    "data",
    "expensive",
    "extending",
    "figures",
    "first-experiment",
    "own-problems",
    "pytorch",
    "reproduce",
    "sweeps",
    "tuning",
]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
                assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], page


def test_the_generated_parts_are_up_to_date():
    generated = runpy.run_path(str(ROOT / "docs/generate.py"))["with_generated_parts"]
    stale = [page.name for page in ROOT.glob("docs/*.md") if generated(page.read_text()) != page.read_text()]
    assert not stale, "run `make docs`, and commit what it changes"


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in zorun.__all__ if not re.search(rf"zorun\.{name}\b", page)] == ["__version__"]


def test_whole_specs_are_valid():
    texts = [text for page in PAGES for text in blocks(page, "yaml") if "budget:" in text]
    specs = [
        spec for spec in map(yaml.safe_load, texts) if "method" in spec and not re.search(r"\.py:|\.csv", str(spec))
    ]
    assert len(specs) >= 10
    assert all(expand(load_spec(spec)) for spec in specs)


def headers_of(text):
    """The headings of each table that a command printed, but for `seconds`: equal times move to a note."""
    return [line.replace("seconds", "").split() for line in re.findall(r"(?m)^(.*)\n-+  -", text)]


@pytest.mark.slow
@pytest.mark.parametrize("name", GUIDES)
def test_a_guide_prints_what_it_shows(name, without_workers, monkeypatch):
    """Follow the page from top to bottom. Its numbers are not compared, since processors round differently."""
    if name == "pytorch":
        require_torch("docs/pytorch.md")
    monkeypatch.setattr("zorun.sweep.processes.START_METHOD", "spawn")
    without_cluster, printed = (ROOT / f"docs/{name}.md").read_text().partition("## On a Dask cluster")[0], None
    for language, about, text in re.findall(r"(?s)```(\w+)([^\n]*)\n(.*?)```", without_cluster):
        if file := re.match(r"#? ([\w-]+\.\w+)$", about or text.splitlines()[0]):
            write(file[1], text)
        elif language == "python" and text.startswith("import zorun"):
            exec(text, {})
        elif language == "text":
            assert headers_of(text) == headers_of(printed) != []
        for line in re.findall(r"(?m)^zorun (.*)", text) if language == "sh" else ():
            done = CliRunner().invoke(cli, shlex.split(line), standalone_mode=False, catch_exceptions=False)
            assert not done.return_value, line
            printed = done.output
    assert printed


@pytest.mark.slow
@pytest.mark.parametrize("code", blocks(ROOT / "docs/python.md", "python"), ids=["plot", "dict", "minimize"])
def test_the_python_examples_run(code):
    assert subprocess.run([sys.executable, "-c", code], timeout=200).returncode == 0
