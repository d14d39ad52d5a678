"""Writing a spec back out, with chosen step sizes."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from zorun.spec.document import FLOAT
from zorun.spec.expand import Curve
from zorun.spec.load import Spec, as_stored
from zorun.spec.schema import ENTRY_KEYS


def tuned_spec(spec: Spec, curves: Sequence[Curve], alphas: Sequence[float], place: Path) -> str:
    """The text of a spec, to be kept in the folder `place`, that has one entry for each curve."""
    entries = [
        _rebased({**curve.entry, "alpha": float(alpha)}, spec.folder, place)
        for curve, alpha in zip(curves, alphas, strict=True)
    ]
    shared = {key: entries[0][key] for key in ENTRY_KEYS if key != "alpha" and key in entries[0]}
    shared = {key: value for key, value in shared.items() if all(entry.get(key) == value for entry in entries)}
    kept = {k: v for k, v in spec.document.data.items() if k not in (*ENTRY_KEYS, "method", "profiles", "claims")}
    if spec.profile:
        kept["title"] = f"{spec.schema.title or spec.stem} (at the scale of the profile {spec.profile})"
    methods = [{key: value for key, value in entry.items() if key not in shared} for entry in entries]
    tuned = as_stored({**kept, **shared, "method": methods})
    text = yaml.dump(tuned, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return "# Written by `zorun grid-search`: the spec with the best α of each curve.\n" + text


class _Dumper(yaml.SafeDumper):
    """Quotes text such as `1e3`, which PyYAML takes for a word and a spec for a number."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(FLOAT.pattern + "$"), list("+-.0123456789"))


def _rebased(value: Any, old: Path, new: Path, key: str = "", is_file_source: bool = False) -> Any:
    """The same entry, for a spec in the folder `new`."""
    if isinstance(value, dict):
        return {k: _rebased(item, old, new, k, "path" in value) for k, item in value.items()}
    if isinstance(value, list):
        return [_rebased(item, old, new, key, is_file_source) for item in value]
    is_code = key == "target" and isinstance(value, str) and ".py:" in value.lower()
    if isinstance(value, str) and (is_code or key in ("path", "model") or (key == "test" and is_file_source)):
        path = Path(value).expanduser()
        return value if path.is_absolute() else Path(os.path.relpath((old / path).resolve(), new.resolve())).as_posix()
    return value
