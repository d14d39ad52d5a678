"""The keys of a spec. Values that depend on a registry or on the data are checked when the spec is expanded."""

import typing
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from zorun.errors import unknown
from zorun.metrics import AXES
from zorun.options import Count, NonNegative, Positive, evaluate, rule
from zorun.spec.document import Document

MOST_RUNS = 1_000_000
BUDGET_AXES = {"epochs": "epoch", "iterations": "iteration", "queries": "queries", "gradients": "gradients"}
# What an entry under `method` may set for itself, besides its label.
ENTRY_KEYS = ("dataset", "problem", "sampling", "schedule", "average", "tau", "alpha", "budget")

NAMING_KEYS = ("name", "path", "libsvm")

M = TypeVar("M", bound=BaseModel)


def names_itself(role: str, keys: Iterable[str]) -> bool:
    """Whether a mapping says what its part is, and so replaces another instead of adding options to it."""
    return any(key in NAMING_KEYS or (key == "target" and role in ("method", "problem")) for key in keys)


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def column_name(value: Any) -> Any:
    return BUDGET_AXES.get(_lower(value), _lower(value)) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _worked_out(value: Any) -> Any:
    return evaluate(value, {}) if isinstance(value, str) else value


def _seed_list(seeds: Any, first: int = 0) -> Any:
    if isinstance(seeds, list):
        return seeds
    seeds = _worked_out(seeds)
    if isinstance(seeds, bool) or not isinstance(seeds, int | float) or seeds % 1 or not 1 <= seeds <= MOST_RUNS:
        raise ValueError(f"must be a list, or a count from 1 to the limit of {MOST_RUNS:,}, not {seeds!r}")
    return list(range(first, first + int(seeds)))


def _distinct(seeds: list[int]) -> list[int]:
    if len(set(seeds)) < len(seeds):
        raise ValueError("a seed is repeated")
    return seeds


Lower = BeforeValidator(_lower)
Formula = BeforeValidator(_worked_out)
Column = Annotated[str, BeforeValidator(column_name)]
Scale = Annotated[Literal["linear", "log"], Lower]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Selector = dict[str, Any]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict | cls):
            raise ValueError(f"must be a mapping with keys such as {', '.join(list(cls.model_fields)[:4])}")
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKey(key, unknown("key", key, cls.model_fields))
        return data


class UnknownKey(ValueError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Plot(Strict):
    """One figure. `x` is an axis of the log, or a setting against which the final values are drawn."""

    x: Column | None = None
    y: Annotated[list[Column], BeforeValidator(as_list), Field(min_length=1)] = ["objective"]
    split: Column | None = None
    xscale: Scale = "linear"
    yscale: Scale = "linear"
    ylim: tuple[FiniteFloat | None, FiniteFloat | None] | None = None
    name: Annotated[str, Field(pattern=r"^\w[\w.-]{0,80}$")] | None = None


class Search(Strict):
    """How the best α is chosen, by `grid-search` and among the α of a list."""

    grid: Annotated[list[Annotated[Positive, Formula]], Field(min_length=1)] | None = None
    criterion: Annotated[Literal["final", "area", "target"], Lower] = "final"
    metric: Annotated[str, Lower] = "objective"
    target: Annotated[float, Formula] | None = None
    seeds: Any = 5
    extend: Annotated[int, Field(ge=0, le=30)] = 6
    refine: bool = False

    @field_validator("seeds")
    @classmethod
    def _count_or_list(cls, seeds: Any) -> Any:
        if not all(isinstance(seed, int) and seed >= 0 for seed in _seed_list(seeds) or [None]):
            raise ValueError("must be a count, or a list of whole numbers from 0")
        return _distinct(seeds) if isinstance(seeds, list) else len(_seed_list(seeds))

    @model_validator(mode="after")
    def _has_target(self) -> Self:
        if self.target is not None and "criterion" not in self.model_fields_set:
            self.criterion = "target"
        if self.criterion == "target" and self.target is None:
            raise ValueError("the criterion `target` needs the value to reach, as `target`")
        return self


class Claim(Strict):
    """A statement with its test. docs/claims.md says what each test does."""

    says: str
    source: str = ""
    test: Annotated[Literal["value", "between", "beats", "ratio", "speedup", "gain", "tracks", "fact"], Lower]
    curve: Selector = {}
    than: Selector = {}
    same: Annotated[list[Column], BeforeValidator(as_list)] = []
    metric: Column = "objective"
    at: Annotated[Literal["final", "area"], Lower] | NonNegative = "final"
    axis: Annotated[Literal[AXES], BeforeValidator(column_name)] | None = None  # type: ignore[valid-type]
    across: Column | None = None
    published: float | None = None
    points: dict[NonNegative, float] = {}
    runs: Count = 10
    read_error: NonNegative = 0.0
    low: Annotated[float, Formula] | None = None
    high: Annotated[float, Formula] | None = None
    deterministic: bool = False

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.test in ("value", "fact") and self.published is None and not self.points:
            raise ValueError(f"the test `{self.test}` needs `published`" + " or `points`" * (self.test == "value"))
        if self.test in ("between", "ratio", "speedup", "tracks") and self.low is None and self.high is None:
            raise ValueError(f"the test `{self.test}` needs `low`, `high` or both")
        if self.test == "gain" and self.across is None:
            raise ValueError("the test `gain` needs the setting to vary, as `across`")
        return self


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
    seeds: Annotated[list[Seed], Field(min_length=1), BeforeValidator(_seed_list), AfterValidator(_distinct)] = list(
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


def validate(model: type[M], document: Document) -> M:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        fault: Any = error.errors()[0]
    trail, value = _true_trail(fault["loc"], document.data)
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKey):
        raise Document(document.place((*trail, cause.key))).error(trail, str(cause))
    if fault["type"] == "missing":
        raise document.error(trail, f"the key '{fault['loc'][-1]}' is missing")
    if fault["type"] == "too_short" and value == []:
        raise document.error(trail, "the list is empty")
    if fault["type"] == "literal_error":
        raise document.error(
            trail, unknown("value", value, typing.cast(str, fault["ctx"]["expected"]).split("'")[1::2])
        )
    raise document.error(trail, str(cause) if cause else f"{rule(fault['msg'])}, not {value!r}")


def _true_trail(location: tuple[Any, ...], value: Any) -> tuple[tuple[str | int, ...], Any]:
    """Pydantic's location without the steps that the document does not have, such as a list made from one item."""
    trail = []
    for key in location:
        if (isinstance(value, dict) and key in value) or (isinstance(value, list) and key in range(len(value))):
            trail.append(key)
            value = value[key]
    return tuple(trail), value
