"""The model of the key `search`."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from zorun.options import Positive
from zorun.spec.document import YamlValue
from zorun.spec.fields import Formula, Lower, StrictModel, as_list, distinct_seeds, seed_list


def trend(values: np.ndarray) -> np.ndarray:
    """Return the falling curve that fits a run's noisy `values` best, unless they are not all finite."""
    from scipy.optimize import isotonic_regression

    return isotonic_regression(values, increasing=False).x if np.isfinite(values).all() else values


class Search(StrictModel):
    """How `zorun grid-search` chooses the best settings, and how `zorun run` chooses the best α of a list.

    Attributes:
        grid: The step sizes to try first. By default they are the curve's `alpha` if that is a list, and otherwise 1,
            0.1, …, 1e-5.
        criterion: How a run is scored. `final` is its last value, `best` its best value at any checkpoint, and `area`
            its mean over the budget. `target` is the budget that it has spent at the first checkpoint that reaches
            `target`. On a noisy metric, `best` is the last value too, and `target` looks at the trend.
        metric: The column of the log that is scored. It is minimised, unless its name ends in `accuracy` or it is
            declared to be maximised. Under bbob's `instance: seed`, the default is `gap`.
        target: The value that a run must reach. Giving it also chooses that criterion.
        seeds: The seeds to tune on: a count, taken from 1000 up, or a list. None may be a seed that the figures report.
            If you set this key, close leaders get no further seeds.
        extend: How many times a grid may grow because its best value is at an edge.
        refine: Whether to try step sizes between the best one and its neighbours. By default that is done unless
            `extend` is 0.
        over: Other settings to tune together with α. It maps `tau`, or an option of a method or a sampler, to the
            values to try first.
        shared: Whether each method gets one setting for all the spec's problems, and not one for each.
    """

    grid: Annotated[list[Annotated[Positive, Formula]], Field(min_length=1)] | None = None
    criterion: Annotated[Literal["final", "best", "area", "target"], Lower] = "final"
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

    @np.errstate(over="ignore", invalid="ignore")
    def score(self, values: np.ndarray, sign: int, spent: np.ndarray, end: float, is_noisy: bool) -> float:
        """Return the score of one run by the criterion. Lower is better, and NaN or infinity means that it has none.

        Args:
            values: The metric at each checkpoint.
            sign: The factor that makes a lower value of the metric better.
            spent: How much of its budget the run had spent at each checkpoint.
            end: Up to where its final value counts. For a run that stopped by itself, that is its whole budget.
            is_noisy: Whether the metric is. Then none of its values counts for being low, since that may be luck.
        """
        values = sign * values
        if self.criterion == "target":
            values = trend(values) if is_noisy else values
            return spent[values <= sign * (self.target or 0)].min(initial=np.inf)
        if self.criterion == "best" and not is_noisy:
            return np.fmin.reduce(values)
        if self.criterion == "area" and end > 0:
            widths = np.diff(spent, append=end) / end
            return np.sum(widths * (values / 2 + np.append(values[1:], values[-1]) / 2))
        return values[-1]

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
