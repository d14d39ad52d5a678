"""Finding a spec, reading it, and applying a profile and overrides."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path

from zorun.errors import InputError, unknown
from zorun.files import digest
from zorun.options import OptionType
from zorun.spec.claim import Claim
from zorun.spec.document import Document, KeyPath, YamlValue, from_python, read_yaml
from zorun.spec.overrides import override
from zorun.spec.plot import read_style
from zorun.spec.schema import ENTRY_KEYS, Schema, validate
from zorun.spec.shipped import all_shipped, find_spec
from zorun.spec.spelling import keep_text
from zorun.usercode import ObjectTarget, Target

log = logging.getLogger(__name__)

# These keys decide what is computed. The seeds and the budget only decide how much of it.
SETTING_KEYS = {*ENTRY_KEYS, "method", "x0"} - {"budget"}

# A spec's name, its path, or its keys.
SpecSource = str | Path | Mapping[str, YamlValue]


@dataclass
class Spec:
    """A spec that has been read, with its profile and overrides applied and its top-level keys checked.

    Attributes:
        stem: Its name, which is by default the stem of its file.
        path: Its file, or None for a spec given as Python objects.
        profile: The profile that was applied, if any.
        document: Its data, with the place of each value.
        schema: The same data as a checked model, with the defaults filled in.
        original: Its data before the profile and the overrides were applied.
        changed_settings: The `SETTING_KEYS` whose values the profile or the overrides changed.
        claims_beside: The file `claims/<its file name>` beside it, or an empty list if there is none.
        claims: Its own claims, and those of that file.
    """

    stem: str
    path: Path | None
    profile: str | None
    document: Document
    schema: Schema = field(init=False)
    original: dict[str, YamlValue]
    changed_settings: list[str]
    claims_beside: Document
    claims: list[Claim] = field(init=False)

    def __post_init__(self) -> None:
        self._validate()

    def _validate(self) -> None:
        self.schema = validate(Schema, self.document)
        beside = [validate(Claim, self.claims_beside.part((k,))) for k in range(len(self.claims_beside.data))]
        self.claims = self.schema.claims + beside

    def keep_text_of_settings(self, kinds: dict[str, OptionType]) -> None:
        """Keep text as text where a selector or `search.over` gives a value to a setting, whose type is in `kinds`."""
        claim = {"curve": kinds, "than": kinds}
        keep_text(self.document, (), {"plot": {"curves": kinds}, "search": {"over": kinds}, "claims": claim})
        keep_text(self.claims_beside, (), claim)
        self._validate()

    @property
    def folder(self) -> Path:
        """The folder that its relative paths start from."""
        return (self.path.parent if self.path else Path()) / Path(self.schema.paths_from).expanduser()

    @property
    def output_name(self) -> str:
        """The name of its results folder, unless that is taken."""
        return f"{self.stem}-{self.profile}" if self.profile else self.stem

    @property
    def is_shipped(self) -> bool:
        """Whether it is one of the specs that come with zorun."""
        return self.path is not None and self.path.resolve() in map(Path.resolve, all_shipped().values())

    def plot_key_path(self, position: int, key: str) -> KeyPath:
        """Return the path to `key` in the plot at this `position`. A single plot need not be in a list."""
        return ("plot", position, key) if isinstance(self.document.data.get("plot"), list) else ("plot", key)

    def read_styles(self) -> dict[str, str]:
        """Return the text of each style file that its plots name, by the path as the spec has it."""
        styles = {}
        for k, plot in enumerate(self.schema.plot):
            if plot.style:
                with self.document.errors_at(self.plot_key_path(k, "style")):
                    styles[plot.style] = read_style(self.folder / Path(plot.style).expanduser())
        return styles


def load_spec(
    source: SpecSource,
    profile: str | None = None,
    overrides: Sequence[tuple[str, Document]] = (),
    name: str | None = None,
) -> Spec:
    """Read a spec and check its top-level keys. No data is loaded, and none of the user's code is run.

    Args:
        source: The spec's name, its path, or its keys.
        profile: The profile to apply. "paper" means none, unless the spec has a profile of that name.
        overrides: Dotted keys with their new values, which are applied in order after the profile.
        name: A name for its results, in place of its file's stem.
    """
    path = None if isinstance(source, Mapping) else find_spec(source)
    document = read_yaml(path, str(path)) if path else from_python(source, "spec")
    if not isinstance(document.data, dict):
        raise document.error((), "a spec is a mapping with keys such as dataset, problem and method")
    original = from_python(document.data, "").data
    # The method may be missing here, since a profile or an override can still give it.
    profiles = validate(Schema, replace(document, data={"method": None, **document.data})).profiles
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
    stem = name or (path.stem if path else _name_of(document.data))
    for part in filter(None, (stem, profile)):
        # On Windows, a name such as "c:d" would start with a drive, and lead out of the results.
        if re.search(r"[/\\\0]", part) or not part.strip(".") or Path(part).drive:
            raise InputError(f"{document.name}: '{part}' cannot be the name of a results folder")
    changed = sorted(key for key in SETTING_KEYS if _setting(original, key) != _setting(document.data, key))
    spec = Spec(stem, path, profile, document, original, changed, _claims_beside(path))
    for claim in spec.claims:
        if claim.refusal:
            log.warning("%s: the claim '%s' will not be judged, because %s", document.name, claim.says, claim.refusal)
    return spec


def _setting(data: dict[str, YamlValue], key: str) -> YamlValue:
    """Return the value of `key` in the `data` of a spec, without the budgets of any entries under `method`."""
    value = data.get(key)
    if key == "method" and isinstance(value, list):
        return [{**entry, "budget": None} if isinstance(entry, dict) else entry for entry in value]
    return value


def _claims_beside(spec: Path | None) -> Document:
    path = spec and spec.parent / "claims" / spec.name
    document = read_yaml(path, str(path)) if path and path.is_file() else Document("claims", [])
    if not isinstance(document.data, list):
        raise document.error((), "a file of claims is a list")
    return document


def as_json(value: object, keeps_infinity: bool = False) -> YamlValue:
    """Return `value` as JSON can hold it. Code and enum members become their names.

    Infinity and NaN become None, unless it `keeps_infinity` for YAML, which has words for both.
    """
    if isinstance(value, dict):
        return {str(key): as_json(item, keeps_infinity) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, keeps_infinity) for item in value]
    if isinstance(value, Target):
        return value.name
    if callable(value):
        return ObjectTarget(value).name
    if isinstance(value, float) and not (keeps_infinity or math.isfinite(value)):
        return None
    if isinstance(value, Enum):
        return value.name
    return value if isinstance(value, str | int | float | None) else str(value)


def _name_of(data: dict[str, YamlValue]) -> str:
    """Return a name for a spec without a file.

    It depends only on the title and on what is compared, so that more seeds or step sizes reuse the same folder.
    """
    words = re.sub(r"\W+", "-", str(data.get("title") or "spec").lower()).strip("-")[:40]
    return f"{words or 'spec'}-{digest(as_json([data.get(key) for key in ('dataset', 'problem', 'method')]))[:8]}"
