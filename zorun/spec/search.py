"""The spec's `search`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from zorun.options import Positive
from zorun.spec.fields import Formula, Lower, Strict, distinct, seed_list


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
        if not all(isinstance(seed, int) and seed >= 0 for seed in seed_list(seeds) or [None]):
            raise ValueError("must be a count, or a list of whole numbers from 0")
        return distinct(seeds) if isinstance(seeds, list) else len(seed_list(seeds))

    @model_validator(mode="after")
    def _has_target(self) -> Self:
        if self.target is not None and "criterion" not in self.model_fields_set:
            self.criterion = "target"
        if self.criterion == "target" and self.target is None:
            raise ValueError("the criterion `target` needs the value to reach, as `target`")
        return self
