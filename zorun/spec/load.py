"""Finding a spec, reading it, and applying a profile and overrides."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

from zorun.errors import InputError, unknown
from zorun.files import digest
from zorun.spec.claim import Claim
from zorun.spec.document import Document, KeyPath, from_python, read_yaml
from zorun.spec.overrides import override
from zorun.spec.schema import ENTRY_KEYS, Schema, validate
from zorun.spec.shipped import all_shipped, find_spec
from zorun.usercode import ObjectTarget, Target

# The keys that decide what is computed, apart from how much of it.
SETTING_KEYS = {*ENTRY_KEYS, "method", "x0"} - {"budget"}

SpecSource = str | Path | Mapping[str, Any]


@dataclass(frozen=True)
class Spec:
    stem: str
    path: Path | None
    profile: str | None
    # With the profile and the overrides applied, and as it was before them.
    document: Document
    schema: Schema
    original: dict[str, Any]
    claims: list[Claim]

    @property
    def folder(self) -> Path:
        """Where relative paths start."""
        return self.path.parent if self.path else Path()

    @property
    def output_name(self) -> str:
        return f"{self.stem}-{self.profile}" if self.profile else self.stem

    @property
    def is_shipped(self) -> bool:
        return self.path is not None and self.path.resolve() in map(Path.resolve, all_shipped().values())

    def plot_key_path(self, position: int, key: str) -> KeyPath:
        return ("plot", position, key) if isinstance(self.document.data.get("plot"), list) else ("plot", key)

    @property
    def changed_settings(self) -> list[str]:
        def settings(data: dict[str, Any], key: str) -> Any:
            value = data.get(key)
            if key == "method" and isinstance(value, list):
                return [{**entry, "budget": None} if isinstance(entry, dict) else entry for entry in value]
            return value

        return sorted(key for key in SETTING_KEYS if settings(self.original, key) != settings(self.document.data, key))


def load_spec(
    source: SpecSource,
    profile: str | None = None,
    overrides: Sequence[tuple[str, Document]] = (),
    name: str | None = None,
) -> Spec:
    path = None if isinstance(source, Mapping) else find_spec(source)
    document = read_yaml(path, str(path)) if path else from_python(source, "spec")
    if not isinstance(document.data, dict):
        raise document.error((), "a spec is a mapping with keys such as dataset, problem and method")
    original = from_python(document.data, "").data
    profiles = validate(Schema, Document(document.name, {"method": None, **original}, document.places)).profiles
    profile = profile.lower() if profile else None
    if profile == "paper" and profile not in profiles:
        profile = None
    if profile is not None:
        if profile not in profiles:
            raise document.error(("profiles",), unknown("profile", profile, profiles))
        for key in profiles[profile]:
            override(document, key, document.part(("profiles", profile, key)))
    for key, value in overrides:
        override(document, key, value)
    schema = validate(Schema, document)
    stem = name or (path.stem if path else _name_of(document.data))
    for part in filter(None, (stem, profile)):
        if re.search(r"[/\\\0]", part) or not part.strip("."):
            raise InputError(f"{document.name}: '{part}' cannot be the name of a results folder")
    return Spec(stem, path, profile, document, schema, original, schema.claims + (claims_beside(path) if path else []))


def claims_beside(spec: Path) -> list[Claim]:
    path = spec.parent / "claims" / spec.name
    if not path.is_file():
        return []
    document = read_yaml(path, str(path))
    if not isinstance(document.data, list):
        raise document.error((), "a file of claims is a list")
    return [validate(Claim, document.part((k,))) for k in range(len(document.data))]


def as_stored(value: Any) -> Any:
    """Spec data as JSON can hold it: live objects by their names, and no infinity."""
    if isinstance(value, dict):
        return {str(key): as_stored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_stored(item) for item in value]
    if isinstance(value, Target):
        return value.name
    if callable(value):
        return ObjectTarget(value).name
    if isinstance(value, float) and value - value != 0:
        return None
    if isinstance(value, Enum):
        return value.name
    return value if isinstance(value, str | int | float | None) else str(value)


def _name_of(data: dict[str, Any]) -> str:
    """A spec without a file is named by what it compares, so that more seeds or step sizes reuse its folder."""
    words = re.sub(r"\W+", "-", str(data.get("title") or "spec").lower()).strip("-")[:40]
    return f"{words or 'spec'}-{digest(as_stored([data.get(key) for key in ('dataset', 'problem', 'method')]))[:8]}"
