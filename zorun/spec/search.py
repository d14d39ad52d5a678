"""The model of the key `search`. docs/tuning.md explains each of its keys."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from zorun.options import Positive
from zorun.spec.document import YamlValue
from zorun.spec.fields import Formula, Lower, StrictModel, as_list, distinct_seeds, seed_list


class Search(StrictModel):
    """How `zorun grid-search` chooses the best settings, and how `zorun run` chooses the best α of a list."""

    grid: Annotated[list[Annotated[Positive, Formula]], Field(min_length=1)] | None = None
    criterion: Annotated[Literal["final", "area", "target"], Lower] = "final"
    metric: Annotated[str, Lower] = "objective"
    target: Annotated[float, Formula] | None = None
    seeds: YamlValue = 5
    extend: Annotated[int, Field(ge=0, le=30)] = 6
    refine: bool | None = None
    over: dict[str, Annotated[list[YamlValue], BeforeValidator(as_list), Field(min_length=1)]] = {}
    shared: bool = False

    @property
    def refines(self) -> bool:
        """Whether the search also tries step sizes between the best one and its neighbours.

        By default it does, unless the grid may not grow. That is the MiSTP paper's protocol, which does not refine.
        """
        return self.extend > 0 if self.refine is None else self.refine

    @property
    def races(self) -> bool:
        """Whether the search starts with a few seeds, and drops the hopeless candidates before it runs the rest."""
        return self.extend > 0 or self.refines

    @property
    def adds_seeds(self) -> bool:
        """Whether leaders that are within noise of each other get more seeds. A spec's own `seeds` are kept to."""
        return self.races and "seeds" not in self.model_fields_set

    @field_validator("seeds")
    @classmethod
    def _count_or_list(cls, seeds: YamlValue) -> YamlValue:
        if not all(isinstance(seed, int) and seed >= 0 for seed in seed_list(seeds) or [None]):
            raise ValueError("must be a count, or a list of whole numbers from 0")
        return distinct_seeds(seeds) if isinstance(seeds, list) else len(seed_list(seeds))

    @model_validator(mode="after")
    def _has_target(self) -> Self:
        if self.target is not None and "criterion" not in self.model_fields_set:
            self.criterion = "target"
        if self.criterion == "target" and self.target is None:
            raise ValueError("the criterion `target` needs the value to reach, as `target`")
        return self
