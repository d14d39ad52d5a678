"""The top-level keys of a spec, and the translation of pydantic's errors into messages with a file and a line."""

from collections.abc import Iterable
from typing import Annotated, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from zorun.errors import OptionError, unknown
from zorun.options import reword_as_rule
from zorun.spec.claim import Claim, Gallery
from zorun.spec.document import Document, KeyPath, YamlValue
from zorun.spec.fields import MAX_RUNS, Formula, Seed, StrictModel, as_list, distinct_seeds, seed_list
from zorun.spec.plot import Plot
from zorun.spec.search import Search
from zorun.spec.spelling import keep_text

# An entry under `method` may set these keys for itself, besides its label.
ENTRY_KEYS = ("dataset", "problem", "sampling", "schedule", "average", "tau", "alpha", "budget")

NAMING_KEYS = ("name", "path", "libsvm")
DEFAULT_SEEDS = 10

Seeds = Annotated[list[Seed], Field(min_length=1), BeforeValidator(seed_list), AfterValidator(distinct_seeds)]
M = TypeVar("M", bound=BaseModel)


def names_itself(role: str, keys: Iterable[str]) -> bool:
    """Return whether a mapping with these `keys` says which data set, problem, method or sampler (its `role`) it is.

    Such a mapping replaces the one that it overrides. Any other only adds options to it.
    """
    return any(key in NAMING_KEYS or (key == "target" and role in ("method", "problem")) for key in keys)


class Schema(StrictModel):
    """The keys of a spec, which docs/spec.md explains.

    Values that depend on a registry or on the data are checked later, when the spec is expanded.
    """

    title: str | None = None
    dataset: YamlValue = None
    problem: YamlValue = None
    method: YamlValue
    sampling: YamlValue = "uniform"
    schedule: YamlValue = "constant"
    average: YamlValue = False
    tau: YamlValue = 1
    alpha: YamlValue = None
    seeds: Seeds = list(range(DEFAULT_SEEDS))
    budget: YamlValue = None
    x0: YamlValue = None
    checkpoints: Annotated[int, Formula, Field(ge=1, le=1_000_000)] | None = None
    gap: bool = True
    plot: Annotated[list[Plot], BeforeValidator(as_list), Field(min_length=1)] = Field(default_factory=lambda: [Plot()])
    search: Search = Field(default_factory=Search)
    profiles: dict[str, dict[str, YamlValue]] = {}
    assumed: Annotated[list[str], BeforeValidator(as_list)] = []
    claims: list[Claim] = []
    claim_seeds: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = None
    gallery: Gallery | None = None


def validate(model: type[M], document: Document) -> M:
    """Return the data of `document` as an instance of `model`, or raise an `InputError` for its first fault."""
    keep_text(document, (), model)
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        fault = error.errors()[0]
    key_path, value = _follow_location(fault["loc"], document.data)
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, OptionError):
        raise document.error(key_path, raised.cause, at=(*key_path, raised.option))
    if fault["type"] == "missing":
        raise document.error(key_path, f"the key '{fault['loc'][-1]}' is missing")
    if fault["type"] == "too_short" and value == []:
        raise document.error(key_path, "the list is empty")
    if fault["type"] == "literal_error":
        # Pydantic gives the choices as text, such as "'linear' or 'log'".
        raise document.error(key_path, unknown("value", value, fault["ctx"]["expected"].split("'")[1::2]))
    raise document.error(key_path, str(raised) if raised else f"{reword_as_rule(fault['msg'])}, not {value!r}")


def _follow_location(location: KeyPath, value: YamlValue) -> tuple[KeyPath, YamlValue]:
    """Follow pydantic's `location` into `value`, and return the key path and the value that it leads to.

    Steps that the document does not have are skipped, such as the position in a list that was made from one item.
    """
    key_path = []
    for key in location:
        is_key = isinstance(value, dict) and key in value
        is_position = isinstance(value, list) and key in range(len(value))
        if is_key or is_position:
            key_path.append(key)
            value = value[key]
    return tuple(key_path), value
