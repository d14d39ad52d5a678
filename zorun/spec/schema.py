"""The keys of a spec. Values that depend on a registry or on the data are checked when the spec is expanded."""

import typing
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from zorun.errors import unknown
from zorun.options import reword_as_rule
from zorun.spec.claim import Claim, Gallery
from zorun.spec.document import Document
from zorun.spec.fields import MOST_RUNS, Formula, Seed, Strict, UnknownKey, as_list, distinct, seed_list
from zorun.spec.plot import Plot
from zorun.spec.search import Search

# What an entry under `method` may set for itself, besides its label.
ENTRY_KEYS = ("dataset", "problem", "sampling", "schedule", "average", "tau", "alpha", "budget")

NAMING_KEYS = ("name", "path", "libsvm")

M = TypeVar("M", bound=BaseModel)


def names_itself(role: str, keys: Iterable[str]) -> bool:
    """Whether a mapping says what its part is, and so replaces another instead of adding options to it."""
    return any(key in NAMING_KEYS or (key == "target" and role in ("method", "problem")) for key in keys)


class Schema(Strict):
    title: str | None = None
    dataset: Any = None
    problem: Any = None
    method: Any
    sampling: Any = "uniform"
    schedule: Any = "constant"
    average: Any = False
    tau: Any = 1
    alpha: Any = None
    seeds: Annotated[list[Seed], Field(min_length=1), BeforeValidator(seed_list), AfterValidator(distinct)] = list(
        range(10)
    )
    budget: Any = None
    x0: Any = None
    checkpoints: Annotated[int, Formula, Field(ge=1, le=1_000_000)] | None = None
    gap: bool = True
    plot: Annotated[list[Plot], BeforeValidator(as_list), Field(min_length=1)] = Field(default_factory=lambda: [Plot()])
    search: Search = Field(default_factory=Search)
    profiles: dict[str, dict[str, Any]] = {}
    assumed: Annotated[list[str], BeforeValidator(as_list)] = []
    claims: list[Claim] = []
    claim_seeds: Annotated[int, Field(ge=1, le=MOST_RUNS)] | None = None
    gallery: Gallery | None = None


def validate(model: type[M], document: Document) -> M:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        fault: Any = error.errors()[0]
    key_path, value = _follow_location(fault["loc"], document.data)
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKey):
        raise document.error(key_path, str(cause), at=(*key_path, cause.key))
    if fault["type"] == "missing":
        raise document.error(key_path, f"the key '{fault['loc'][-1]}' is missing")
    if fault["type"] == "too_short" and value == []:
        raise document.error(key_path, "the list is empty")
    if fault["type"] == "literal_error":
        raise document.error(
            key_path, unknown("value", value, typing.cast(str, fault["ctx"]["expected"]).split("'")[1::2])
        )
    raise document.error(key_path, str(cause) if cause else f"{reword_as_rule(fault['msg'])}, not {value!r}")


def _follow_location(location: tuple[Any, ...], value: Any) -> tuple[tuple[str | int, ...], Any]:
    """Pydantic's location without the steps that the document does not have, such as a list made from one item."""
    key_path = []
    for key in location:
        if (isinstance(value, dict) and key in value) or (isinstance(value, list) and key in range(len(value))):
            key_path.append(key)
            value = value[key]
    return tuple(key_path), value
