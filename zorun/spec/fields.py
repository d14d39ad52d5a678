"""What the models of a spec's keys are built from."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from zorun.errors import unknown
from zorun.options import evaluate

MOST_RUNS = 1_000_000
BUDGET_AXES = {"epochs": "epoch", "iterations": "iteration", "queries": "queries", "gradients": "gradients"}


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def column_name(value: Any) -> Any:
    return BUDGET_AXES.get(_lower(value), _lower(value)) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _worked_out(value: Any) -> Any:
    return evaluate(value, {}) if isinstance(value, str) else value


def seed_list(seeds: Any, first: int = 0) -> Any:
    if isinstance(seeds, list):
        return seeds
    seeds = _worked_out(seeds)
    if isinstance(seeds, bool) or not isinstance(seeds, int | float) or seeds % 1 or not 1 <= seeds <= MOST_RUNS:
        raise ValueError(f"must be a list, or a count from 1 to the limit of {MOST_RUNS:,}, not {seeds!r}")
    return list(range(first, first + int(seeds)))


def distinct(seeds: list[int]) -> list[int]:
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
