"""The field types, the validators and the base class that the pydantic models of a spec share."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from zorun.errors import OptionError, unknown
from zorun.formulas import evaluate
from zorun.spec.document import YamlValue

MAX_RUNS = 1_000_000
# The log's column for each unit of a budget.
BUDGET_AXES = {"epochs": "epoch", "iterations": "iteration", "queries": "queries", "gradients": "gradients"}


def _lower(value: YamlValue) -> YamlValue:
    return value.strip().lower() if isinstance(value, str) else value


def column_name(value: YamlValue) -> YamlValue:
    """Return the log's name for a column, such as "epoch" for "Epochs". Anything but text is left to pydantic."""
    return BUDGET_AXES.get(_lower(value), _lower(value)) if isinstance(value, str) else value


def as_list(value: YamlValue) -> list[YamlValue]:
    """Return `value` if it is a list, or else a list that holds it."""
    return value if isinstance(value, list) else [value]


def _evaluated(value: YamlValue) -> YamlValue:
    return evaluate(value, {}) if isinstance(value, str) else value


def seed_list(seeds: YamlValue) -> list[YamlValue]:
    """Return the seeds 0, 1, … that a count of `seeds` stands for. A list is returned as it is."""
    if isinstance(seeds, list):
        return seeds
    seeds = _evaluated(seeds)
    if isinstance(seeds, bool) or not isinstance(seeds, int | float) or seeds % 1 or not 1 <= seeds <= MAX_RUNS:
        raise ValueError(f"must be a list, or a count from 1 to the limit of {MAX_RUNS:,}, not {seeds!r}")
    return list(range(int(seeds)))


def distinct_seeds(seeds: list[int]) -> list[int]:
    """Return `seeds`, or raise a `ValueError` if one is repeated."""
    if len(set(seeds)) < len(seeds):
        raise ValueError("a seed is repeated")
    return seeds


Lower = BeforeValidator(_lower)
Formula = BeforeValidator(_evaluated)
Column = Annotated[str, BeforeValidator(column_name)]
Scale = Annotated[Literal["linear", "log"], Lower]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
# It picks curves by the values of their columns, as {method: sgd, tau: 10} does.
Selector = dict[str, YamlValue]


class StrictModel(BaseModel):
    """A model that refuses an unknown key, and suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: YamlValue) -> YamlValue:
        if not isinstance(data, dict | cls):
            raise ValueError(f"must be a mapping with keys such as {', '.join(list(cls.model_fields)[:4])}")
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise OptionError(key, unknown("key", key, cls.model_fields))
        return data
