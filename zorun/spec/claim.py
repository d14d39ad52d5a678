"""The models of the keys `claims` and `gallery`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from zorun.metrics import AXES
from zorun.options import Count, NonNegative
from zorun.spec.fields import Column, Formula, Lower, Selector, StrictModel, as_list, column_name

ORIGINS = ("paper", "assumed", "ours")


class Claim(StrictModel):
    """A statement about the results, with the test that judges it. docs/claims.md explains each key and each test."""

    says: str
    source: str = ""
    origin: Annotated[Literal[ORIGINS], Lower] = "ours"  # type: ignore[valid-type]
    holds: Annotated[Literal["each", "all", "most"], Lower] = "each"
    test: Annotated[Literal["value", "between", "beats", "ratio", "speedup", "gain", "tracks", "fact"], Lower]
    curve: Selector = {}
    than: Selector = {}
    same: Annotated[list[Column], BeforeValidator(as_list)] = []
    metric: Column = "objective"
    at: Annotated[Literal["final", "area", "best"], Lower] | NonNegative = "final"
    axis: Annotated[Literal[AXES], BeforeValidator(column_name)] | None = None  # type: ignore[valid-type]
    across: Column | None = None
    published: float | None = None
    points: dict[NonNegative, float] = {}
    runs: Count = 10
    read_error: NonNegative = 0.0
    low: Annotated[float, Formula] | None = None
    high: Annotated[float, Formula] | None = None
    deterministic: bool = False
    # What one step of each method counts as, in place of its logged cost. It may be a formula in tau, n and d.
    step_cost: dict[str, str | float] = {}

    @property
    def kind(self) -> str:
        """The word "curve" for a claim to match a published curve, and "statement" for any other."""
        return "curve" if self.test == "value" and self.points else "statement"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.test in ("value", "fact") and self.published is None and not self.points:
            needed = "`published` or `points`" if self.test == "value" else "`published`"
            raise ValueError(f"the test `{self.test}` needs {needed}")
        if self.test in ("between", "ratio", "speedup", "tracks") and self.low is None and self.high is None:
            raise ValueError(f"the test `{self.test}` needs `low`, `high` or both")
        if self.test == "gain" and self.across is None:
            raise ValueError("the test `gain` needs the setting to vary, as `across`")
        if self.step_cost and self.test != "speedup":
            raise ValueError("`step_cost` is for the test `speedup`")
        return self


class Gallery(StrictModel):
    """An experiment's place in the report.

    The experiment draws one `figure` of a `work`, such as a paper, and `shows` describes that figure. The report sorts
    works and figures by their `order`.
    """

    work: str
    figure: str
    shows: str = ""
    order: float = 0
