"""Write the parts of the manual that come from the source's docstrings and the shipped specs. `make docs` runs this.

A page asks for a part with the two lines `<!-- generated: NAME -->` and `<!-- end -->`. What it gets is committed, so
that the page is whole in the repository too.
"""

import inspect
import re
from enum import Enum
from pathlib import Path
from typing import Literal, get_args, get_origin

import griffe
import yaml
from pydantic import BaseModel

from zorun.datasets import sources, synthetic
from zorun.methods.base import traits_of
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.options import option_defaults, option_types, plain_type
from zorun.problems.registry import PROBLEMS
from zorun.spec.claim import Claim, Gallery
from zorun.spec.plot import Plot
from zorun.spec.schema import DEFAULT_SEEDS, Schema
from zorun.spec.search import Search
from zorun.spec.shipped import shipped_folder, specs_in
from zorun.text import show

DOCS = Path(__file__).resolve().parent
PART = re.compile(r"(?s)<!-- generated: ([^>]*) -->\n.*?<!-- end -->")


def parsed(cls):
    """Return the paragraphs of the docstring of `cls`, and what it says of each attribute."""
    paragraphs, attributes = [], {}
    for section in griffe.Docstring(inspect.cleandoc(cls.__doc__)).parse("google", warnings=False):
        if section.kind.value == "text":
            paragraphs += [" ".join(text.split()) for text in section.value.split("\n\n")]
        elif section.kind.value == "attributes":
            attributes |= {each.name: " ".join(each.description.split()) for each in section.value}
    return paragraphs, attributes


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |" for line in lines)


def code(value):
    """Return a default or a choice as a spec would have it."""
    if isinstance(value, list | tuple):
        return code(value[0]) if len(value) == 1 else f"`[{', '.join(map(show, value))}]`" if value else ""
    return "" if value in (None, "", {}) else f"`{show(value)}`"


def with_choices(meaning, kind):
    """Add the words that an option of this type takes to its `meaning`."""
    kind = plain_type(kind)
    is_enum = isinstance(kind, type) and issubclass(kind, Enum)
    words = list(kind.__members__) if is_enum else get_args(kind) if get_origin(kind) is Literal else []
    if all(f"`{word}`" in meaning or not re.search(r"\w", word) for word in words):
        return meaning
    return f"{meaning} One of {', '.join(map(code, words))}."


def keys_of(model):
    """Return the table of the keys of a pydantic `model`. A key that its docstring leaves out is an error."""
    meanings = {}
    for cls in model.__mro__[: model.__mro__.index(BaseModel)]:
        meanings |= parsed(cls)[1]
    rows = []
    for name, meaning in meanings.items():
        field = model.model_fields[name]
        default = "required" if field.is_required() else "" if field.default_factory else code(field.default)
        default = code(DEFAULT_SEEDS) if (model, name) == (Schema, "seeds") else default
        rows.append([code(name), default, with_choices(meaning, field.annotation)])
    assert meanings.keys() == model.model_fields.keys(), f"the docstring of {model.__name__} lacks a key"
    return table(["Key", "Default", "Meaning"], rows)


def sections_of(classes, repeats=True):
    """Return a section for each of the named `classes`, with its options.

    A docstring may leave out options that an earlier class has explained, if it says whose they are. Unless the page
    `repeats` those, they are left out of its table too.
    """
    sections, explained = [], {}
    for name, cls in classes.items():
        paragraphs, meanings = parsed(cls)
        inherited = parsed(cls.__base__)[1] if cls.__base__ is not tuple else {}
        explained |= inherited | meanings
        defaults = option_defaults(cls)
        rows = [
            [code(key), code(defaults[key]) if key in defaults else "required", with_choices(explained[key], kind)]
            for key, kind in option_types(cls).items()
            if repeats or key in meanings
        ]
        sections += [f"### `{name}`", *paragraphs, *([table(["Option", "Default", "Meaning"], rows)] if rows else [])]
    return "\n\n".join(sections)


def methods(use_gradients):
    def uses_gradients(cls):
        return traits_of(cls()).gradients

    return sections_of({name: cls for name, cls in METHODS.items() if uses_gradients(cls) == use_gradients})


def figures_of_the_papers():
    """Return a table for each work, with the name of the spec that draws each of its figures."""
    specs = {name: yaml.safe_load(path.read_bytes()) for name, path in specs_in(shipped_folder()).items()}
    works = {}
    for name, spec in sorted(specs.items(), key=lambda pair: pair[1]["gallery"]["order"]):
        gallery = spec["gallery"]
        quick = " It has the profile `quick`." if "quick" in spec.get("profiles", ()) else ""
        works.setdefault(gallery["work"], []).append([gallery["figure"], code(name), gallery["shows"] + quick])
    return "\n\n".join(
        f"### {work}\n\n{table(['Figure', 'Spec', 'What it shows'], rows)}" for work, rows in works.items()
    )


DATASETS = {"{name: …}": sources.Named, "{name: synthetic}": synthetic.Synthetic}
DATASETS |= {"{libsvm: …}": sources.Upstream, "{path: …}": sources.OwnFile}
PARTS = {
    "keys of a spec": lambda: keys_of(Schema),
    "keys of plot": lambda: keys_of(Plot),
    "keys of search": lambda: keys_of(Search),
    "keys of a claim": lambda: keys_of(Claim),
    "keys of gallery": lambda: keys_of(Gallery),
    "zeroth-order methods": lambda: methods(use_gradients=False),
    "first-order methods": lambda: methods(use_gradients=True),
    "samplers": lambda: sections_of(SAMPLERS),
    "problems": lambda: sections_of(PROBLEMS),
    "data sets": lambda: sections_of(DATASETS, repeats=False),
    "figures of the papers": figures_of_the_papers,
}


def with_generated_parts(text):
    return PART.sub(lambda found: f"<!-- generated: {found[1]} -->\n\n{PARTS[found[1]]()}\n\n<!-- end -->", text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        if (new_text := with_generated_parts(text)) != text:
            page.write_text(new_text, encoding="utf-8")
