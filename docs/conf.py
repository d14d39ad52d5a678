"""Sphinx's settings. The source folder is the root of the repository, so that a link works there and on the site."""

import shutil
from pathlib import Path

import zorun

# The pages of the sidebar, in order.
PARTS = {
    "Getting started": "first-experiment tutorial",
    "Guides": "reproduce extending own-problems expensive pytorch gpu data tuning figures compare claims python "
    "sweeps examples",
    "Reference": "glossary spec methods problems data-formats results commands api",
    "Background": "reproduction studies bounds performance",
    "Working on zorun": "../CONTRIBUTING architecture ../CHANGELOG",
}
OUTSIDE_THE_SIDEBAR = ["recorded/README", "zorun/datasets/bundled/README"]

project, version = "zorun", zorun.__version__
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", *(f"{name}.md" for name in OUTSIDE_THE_SIDEBAR)]
exclude_patterns = [".*", "results", "site"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click", "sphinx_copybutton"]

myst_heading_anchors = 3
# A docstring's `name` is code, as it is in Markdown.
default_role = "literal"
smartquotes = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "zorun"
html_static_path, html_css_files = ["static"], ["site.css"]
html_copy_source = html_show_copyright = html_use_index = False


def add_sidebar(app, page, source):
    """The sidebar is added here, so that the README stays plain Markdown."""
    if page in OUTSIDE_THE_SIDEBAR:
        source[0] = f"---\norphan: true\n---\n{source[0]}"
    for caption, names in PARTS.items() if page == root_doc else ():
        entries = "\n".join(f"docs/{name}" for name in names.split())
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def skip_fields(app, what, name, member, skip, options):
    """A NamedTuple's docstring explains its fields, and Python's own "Alias for field number 0" adds nothing."""
    return True if str(member.__doc__).startswith("Alias for field") else None


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("build-finished", add_index)
