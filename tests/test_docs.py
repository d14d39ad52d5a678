"""The examples in the docs work, and their links lead somewhere."""

import re
import subprocess
import sys

import pytest
import yaml

from tests.helpers import ROOT
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
                assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_whole_specs_are_valid():
    texts = [text for page in PAGES for text in blocks(page, "yaml") if "budget:" in text and ".py:" not in text]
    specs = [spec for spec in map(yaml.safe_load, texts) if "method" in spec]
    assert len(specs) >= 3
    assert all(expand(load_spec(spec)) for spec in specs)


@pytest.mark.slow
@pytest.mark.parametrize("code", blocks(ROOT / "docs/python.md", "python"), ids=["plot", "dict", "minimize"])
def test_the_python_examples_run(code):
    assert subprocess.run([sys.executable, "-c", code], timeout=200).returncode == 0
