"""Writing a spec back out, with the settings that a search has chosen."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from zorun.spec.choices import Given, fields_of, resolved, unfold
from zorun.spec.document import FLOAT, INTEGER, WORDS, Document
from zorun.spec.expand import Curve
from zorun.spec.fields import as_list
from zorun.spec.load import Spec, as_stored
from zorun.spec.schema import ENTRY_KEYS
from zorun.usercode import Target

PARTS = ("dataset", "problem", "sampling")
OF_THE_ORIGINAL = ("profiles", "claims", "claim_seeds", "gallery")


def tuned_spec(spec: Spec, curves: Sequence[Curve], place: Path) -> str:
    """The text of a spec, to be kept in the folder `place`, that has one entry for each curve."""
    entries = [_moved_entry(curve, spec.folder, place) for curve in curves]
    for entry, curve in zip(entries, curves, strict=True):
        if curve.first.alpha:
            entry["alpha"] = float(curve.first.alpha)
    shared = {key: entries[0][key] for key in ENTRY_KEYS if key != "alpha" and key in entries[0]}
    shared = {key: value for key, value in shared.items() if all(entry.get(key) == value for entry in entries)}
    kept = {k: v for k, v in spec.document.data.items() if k not in (*ENTRY_KEYS, "method", *OF_THE_ORIGINAL)}
    if spec.profile:
        kept["title"] = f"{spec.schema.title or spec.stem} (at the scale of the profile {spec.profile})"
    if "plot" in kept:
        kept["plot"] = [_moved_plot(plot, spec.folder, place) for plot in as_list(kept["plot"])]
    methods = [{key: value for key, value in entry.items() if key not in shared} for entry in entries]
    tuned = as_stored({**kept, **shared, "method": methods})
    text = yaml.dump(tuned, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return "# Written by `zorun grid-search`: the spec with the best settings of each curve.\n" + text


class _Dumper(yaml.SafeDumper):
    """Quotes text such as `1e3` and `tRUE`, which PyYAML takes for a word and a spec does not."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        is_ambiguous = INTEGER.fullmatch(text) or FLOAT.fullmatch(text) or text.lower() in WORDS
        return self.represent_scalar("tag:yaml.org,2002:str", text, style="'" if is_ambiguous else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def _moved_plot(plot: dict[str, Any], old: Path, new: Path) -> dict[str, Any]:
    return {**plot, "style": _moved_path(plot["style"], old, new)} if plot.get("style") else plot


def _moved_entry(curve: Curve, old: Path, new: Path) -> dict[str, Any]:
    """The curve's entry, for a spec in the folder `new`."""
    setup, entry = curve.first, dict(curve.entry)
    variables = setup.problem.variables(setup.tau)
    method = {key: value for key, value in entry.items() if key not in (*ENTRY_KEYS, "label")}
    entry |= _moved_part("method", method, variables, old, new)
    for role in entry.keys() & PARTS:
        if isinstance(entry[role], list):
            entry[role] = [_moved_part(role, part, variables, old, new) for part in entry[role]]
        else:
            entry[role] = _moved_part(role, entry[role], variables, old, new)
    return entry


def _moved_part(role: str, part: dict[str, Any], variables: dict[str, float], old: Path, new: Path) -> dict[str, Any]:
    """Reads the part as a spec does, and rewrites the options that turn out to be files or code."""
    document = Document(role, part)
    (choice,) = unfold(document, old, role, (), fields_of(document, Given(part, ())))
    moved = dict(part)
    if "target" in choice.naming:
        moved["target"] = _moved_code(part["target"], old, new)
    for option, value in resolved(document, old, choice, variables).items():
        if isinstance(value, Path):
            # A default starts from the spec's folder too, so it is written out.
            given = choice.options[option].value if option in choice.options else os.path.relpath(value, old)
            text = _moved_path(str(given), old, new)
        elif isinstance(value, Target) and option in choice.options:
            text = _moved_code(choice.options[option].value, old, new)
        else:
            continue
        moved[option] = [text] if option in choice.swept else text
    return moved


def _moved_code(target: Any, old: Path, new: Path) -> Any:
    """`file.py:name` moves. `package.module:name` and a live object do not."""
    file, _, name = str(target).rpartition(":")
    if not isinstance(target, str) or not file.strip().lower().endswith(".py"):
        return target
    return f"{_moved_path(file.strip(), old, new)}:{name}"


def _moved_path(text: str, old: Path, new: Path) -> str:
    path = Path(text).expanduser()
    if path.is_absolute():
        return text
    # A file that is a link keeps its own name, which may tell its format.
    whole = (old / path).parent.resolve() / path.name
    return Path(os.path.relpath(whole, new.resolve())).as_posix()
