"""Checking every spec of a command, and loading its data, before any work starts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from zorun.errors import Unavailable
from zorun.spec.curve import Curve
from zorun.spec.entries import read_entries
from zorun.spec.expand import LoadedDatasets, expand
from zorun.spec.load import Spec, load_spec
from zorun.spec.overrides import parse_setting
from zorun.sweep.sweeper import Options


class Prepared(NamedTuple):
    """The specs of a command, split into those that can run and those that cannot."""

    ready: list[tuple[Spec, list[Curve]]]
    # By the spec's name, the download or the optional package that it lacks.
    unavailable: dict[str, str]


def prepare(specs: Sequence[Spec]) -> Prepared:
    """Check all of `specs`, and then expand each into its curves, which loads its data."""
    for spec in specs:
        read_entries(spec)
    prepared = Prepared([], {})
    loaded = LoadedDatasets()
    for spec in specs:
        try:
            prepared.ready.append((spec, expand(spec, loaded)))
        except Unavailable as error:
            prepared.unavailable[spec.stem] = str(error)
    return prepared


def with_claim_seeds(spec: Spec, options: Options) -> tuple[Spec, Options]:
    """Return `spec` with `claim_seeds` as its seeds, and `options` with the flag that would do the same.

    Both are unchanged if the spec has no `claim_seeds`, or if a profile has been applied to make it cheap.
    """
    if not spec.schema.claim_seeds or spec.profile or spec.path is None:
        return spec, options
    setting = f"seeds={spec.schema.claim_seeds}"
    return load_spec(spec.path, None, [parse_setting(setting)]), replace(options, flags=["--set", setting])
