"""Writing a spec back out, with the settings that a search has chosen."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from zorun.spec.choices import SpecValue, fields_of, read_choices, resolve_options
from zorun.spec.curve import Curve
from zorun.spec.document import FLOAT, INTEGER, WORDS, Document
from zorun.spec.fields import as_list
from zorun.spec.load import Spec, as_json
from zorun.spec.schema import ENTRY_KEYS
from zorun.usercode import Target

# The parts of an entry, beside its method, whose options may name files.
PARTS = ("dataset", "problem", "sampling")
# These keys describe the original experiment, and do not hold for the tuned one.
OMITTED_KEYS = ("profiles", "claims", "claim_seeds", "gallery")


def tuned_spec(spec: Spec, curves: Sequence[Curve], folder: Path) -> str:
    """Return the text of `spec` with one entry for each of `curves`, and with paths that start from `folder`.

    The settings that all the entries have in common stand once, at the top level.
    """
    entries = [_moved_entry(curve, spec.folder, folder) for curve in curves]
    for entry, curve in zip(entries, curves, strict=True):
        if curve.first.alpha:
            entry["alpha"] = float(curve.first.alpha)
    shared = {key: entries[0][key] for key in ENTRY_KEYS if key != "alpha" and key in entries[0]}
    shared = {key: value for key, value in shared.items() if all(entry.get(key) == value for entry in entries)}
    kept = {k: v for k, v in spec.document.data.items() if k not in (*ENTRY_KEYS, "method", *OMITTED_KEYS)}
    if spec.profile:
        kept["title"] = f"{spec.schema.title or spec.stem} (at the scale of the profile {spec.profile})"
    if "plot" in kept:
        kept["plot"] = [_moved_plot(plot, spec.folder, folder) for plot in as_list(kept["plot"])]
    if isinstance(kept.get("x0"), dict):
        kept["x0"] = {"path": _moved_path(str(kept["x0"]["path"]), spec.folder, folder)}
    methods = [{key: value for key, value in entry.items() if key not in shared} for entry in entries]
    tuned = as_json({**kept, **shared, "method": methods})
    text = yaml.dump(tuned, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return "# Written by `zorun grid-search`: the spec with the best settings of each curve.\n" + text


class _Dumper(yaml.SafeDumper):
    """A dumper that quotes text such as `1e3` and `tRUE`, which is text to PyYAML but not to the reader of specs."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Return the node of `text`, quoted if a spec would read it as something else."""
        is_ambiguous = INTEGER.fullmatch(text) or FLOAT.fullmatch(text) or text.lower() in WORDS
        return self.represent_scalar("tag:yaml.org,2002:str", text, style="'" if is_ambiguous else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def _moved_plot(plot: dict[str, Any], old: Path, new: Path) -> dict[str, Any]:
    return {**plot, "style": _moved_path(plot["style"], old, new)} if plot.get("style") else plot


def _moved_entry(curve: Curve, old: Path, new: Path) -> dict[str, Any]:
    """Return the curve's entry, with its paths rewritten to start from the folder `new` in place of `old`."""
    entry = dict(curve.entry)
    variables = curve.first.problem.variables(curve.first.tau)
    method = {key: value for key, value in entry.items() if key not in (*ENTRY_KEYS, "label")}
    entry |= _moved_part("method", method, variables, old, new)
    for role in entry.keys() & PARTS:
        if isinstance(entry[role], list):
            entry[role] = [_moved_part(role, part, variables, old, new) for part in entry[role]]
        else:
            entry[role] = _moved_part(role, entry[role], variables, old, new)
    return entry


def _moved_part(role: str, part: dict[str, Any], variables: dict[str, float], old: Path, new: Path) -> dict[str, Any]:
    """Read `part` as a spec does, and return it with new paths in the options that turn out to be files or code."""
    document = Document(role, part)
    (choice,) = read_choices(document, old, role, (), fields_of(document, SpecValue(part, ())))
    moved = dict(part)
    if "target" in choice.naming:
        moved["target"] = _moved_code(part["target"], old, new)
    for option, value in resolve_options(document, old, choice, variables).items():
        if isinstance(value, Path):
            # A default starts from the spec's folder too, so it is written out.
            given = choice.options[option].value if option in choice.options else _relative(value, old)
            rewritten: object = _moved_path(str(given), old, new)
        elif isinstance(value, Target) and option in choice.options:
            rewritten = _moved_code(choice.options[option].value, old, new)
        else:
            continue
        moved[option] = [rewritten] if option in choice.swept else rewritten
    return moved


def _moved_code(target: object, old: Path, new: Path) -> object:
    """Return a `target` like `file.py:name` with its new path. `package.module:name` and a live object stay."""
    file, _, name = str(target).rpartition(":")
    if not isinstance(target, str) or not file.strip().lower().endswith(".py"):
        return target
    return f"{_moved_path(file.strip(), old, new)}:{name}"


def _moved_path(text: str, old: Path, new: Path) -> str:
    """Return the path `text`, which starts from the folder `old`, as one that starts from `new`."""
    path = Path(text).expanduser()
    if path.is_absolute():
        return text
    # A file that is a link keeps its own name, which may tell its format.
    absolute = (old / path).parent.resolve() / path.name
    return _relative(absolute, new.resolve())


def _relative(path: Path, start: Path) -> str:
    """Return `path` as it is reached from `start`. On Windows, a path on another drive can only be absolute."""
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:
        return path.absolute().as_posix()
