"""Writing a spec back out, with the settings that a search has chosen."""

from collections.abc import Sequence
from pathlib import Path

import yaml

from zorun.files import relative_path
from zorun.spec.curve import Curve
from zorun.spec.document import FLOAT, INTEGER, WORDS
from zorun.spec.load import Spec, as_json
from zorun.spec.schema import ENTRY_KEYS

# These keys describe the original experiment, and do not hold for the tuned one.
OMITTED_KEYS = ("profiles", "claims", "claim_seeds", "gallery")


def tuned_spec(spec: Spec, curves: Sequence[Curve], folder: Path) -> str:
    """Return the text of `spec` with one entry for each of `curves`, for a file in `folder`.

    The settings that all the entries have in common stand once, at the top level.
    """
    entries = [curve.entry for curve in curves]
    for entry, curve in zip(entries, curves, strict=True):
        if curve.first.alpha:
            entry["alpha"] = float(curve.first.alpha)
    shared = {key: entries[0][key] for key in ENTRY_KEYS if key != "alpha" and key in entries[0]}
    shared = {key: value for key, value in shared.items() if all(entry.get(key) == value for entry in entries)}
    kept = {k: v for k, v in spec.document.data.items() if k not in (*ENTRY_KEYS, "method", *OMITTED_KEYS)}
    if spec.profile:
        kept["title"] = f"{spec.schema.title or spec.stem} (at the scale of the profile {spec.profile})"
    kept["paths_from"] = relative_path(spec.folder, folder).as_posix()
    methods = [{key: value for key, value in entry.items() if key not in shared} for entry in entries]
    tuned = as_json({**kept, **shared, "method": methods}, keeps_infinity=True)
    text = yaml.dump(tuned, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return "# Written by `zorun grid-search`: the spec with the best settings of each curve.\n" + text


class _Dumper(yaml.SafeDumper):
    """A dumper that quotes text such as `1e3` and `tRUE`, which is text to PyYAML but not to the reader of specs."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Return the node of `text`, quoted if a spec would read it as something else."""
        is_ambiguous = INTEGER.fullmatch(text) or FLOAT.fullmatch(text) or text.lower() in WORDS
        return self.represent_scalar("tag:yaml.org,2002:str", text, style="'" if is_ambiguous else None)


_Dumper.add_representer(str, _Dumper.represent_text)
