"""The models of the keys `claims` and `gallery`."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, PlainSerializer, model_validator

from zorun.options import Count, NonNegative
from zorun.spec.fields import Column, Formula, Lower, Selector, StrictModel, as_list

ORIGINS = ("paper", "assumed", "ours")

# Every test reads the `COMMON_KEYS`, and its own keys in the table. A claim with any other key gets no verdict.
COMMON_KEYS = {"says", "source", "origin", "holds", "test", "curve", "deterministic"}
KEYS_OF_TEST = {
    "value": {"metric", "axis", "at", "published", "low", "high", "runs", "read_error"},
    "between": {"metric", "axis", "at", "published", "low", "high"},
    "beats": {"metric", "axis", "at", "published", "low", "high", "than", "same"},
    "ratio": {"metric", "axis", "at", "published", "low", "high", "than", "same"},
    "speedup": {"metric", "axis", "published", "low", "high", "than", "same", "step_cost"},
    "gain": {"metric", "axis", "at", "published", "low", "high", "than", "same", "across"},
    "tracks": {"published", "low", "high"},
    "fact": {"metric", "published", "read_error"},
}
# With `points`, the test `value` reads these keys instead.
KEYS_OF_CURVE = {"metric", "axis", "points", "runs", "read_error"}
# The value that a test measures when there is no difference. Unless `low` says otherwise, the claim is to be above it.
NO_DIFFERENCE = {"beats": 0.0, "gain": 1.0}

# JSON has no infinity, so the manifest stores it as text that is read back as infinity.
Number = Annotated[float, PlainSerializer(lambda x: x if math.isfinite(x) else str(x).replace("inf", "1e999"))]


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`. Both ends belong to it, unless it `excludes_low`."""

    low: float
    high: float
    excludes_low: bool

    def starts_above(self, value: float) -> bool:
        """Return whether `value` is too low to be in the range."""
        return value <= self.low if self.excludes_low else value < self.low

    def __contains__(self, value: float) -> bool:
        return not self.starts_above(value) and value <= self.high

    def __str__(self) -> str:
        lower = f"{'>' if self.excludes_low else '≥'} {self.low:g}"
        if self.high == math.inf:
            return lower
        if self.low == -math.inf:
            return f"≤ {self.high:g}"
        return f"{lower} and ≤ {self.high:g}" if self.excludes_low else f"{self.low:g} to {self.high:g}"


class Claim(StrictModel):
    """A statement about the results, with the test that judges it.

    Attributes:
        says: The statement, in words.
        source: Where it is made.
        origin: Whose claim it is. `paper` means that a paper states it, and that it is run with that paper's settings.
            `assumed` means that a paper states it, but that a setting which bears on it is a guess.
        holds: With `each`, every curve gets a verdict. With `all` or `most`, they get one together, which they share
            with all the claims in the folder that have the same `says` and `source`.
        test: What is measured.
        curve: The curves that it is about, by columns of the log, as in `{method: mistp}`. A list means any of its
            values, and a value that no curve has counts as a case that was not run. Each curve is taken at its best α,
            unless `alpha` is given.
        than: The rivals, chosen in the same way. By default they are all the other curves. The weakest comparison
            decides.
        same: Columns in which a rival must equal the curve, such as `tau`.
        metric: The numeric column of the log that is judged. `converged` is 1 for a run that converged and 0 for any
            other, and higher is better.
        at: Where the metric is read: at the `final` checkpoint, as its mean over the axis (`area`), at the checkpoint
            where its mean is `best`, or at a number on the axis.
        axis: The column that measures progress. By default it is the unit of the budget.
        across: For the test `gain`, the setting that varies.
        published: The published value. A test of a range only shows it, and the range must contain it.
        points: A published curve, as a mapping from places on the axis to values.
        runs: How many runs the published value is a mean of.
        read_error: How far off the published value may be for having been read from a figure.
        low: The least value that the claim allows. For `beats` and `gain`, the value must by default be above 0 and
            above 1.
        high: The greatest value that the claim allows.
        deterministic: Whether nothing is random, so that one seed settles the claim. If the seeds then give different
            values, the claim is not run.
        step_cost: For the test `speedup`, what one step of a method counts as in place of its logged cost, as in
            `{zo-svrg: 4*tau}`. The formula may use tau, n and d, and the axis must be `queries` or `gradients`.
    """

    says: str
    source: str = ""
    origin: Annotated[Literal[ORIGINS], Lower] = "ours"  # type: ignore[valid-type]
    holds: Annotated[Literal["each", "all", "most"], Lower] = "each"
    test: Annotated[Literal[tuple(KEYS_OF_TEST)], Lower]  # type: ignore[valid-type]
    curve: Selector = {}
    than: Selector = {}
    same: Annotated[list[Column], BeforeValidator(as_list)] = []
    metric: Column = "objective"
    at: Annotated[Literal["final", "area", "best"], Lower] | NonNegative = "final"
    axis: Column | None = None
    across: Column | None = None
    published: Number | None = None
    points: dict[NonNegative, Number] = {}
    runs: Count = 10
    read_error: NonNegative = 0.0
    low: Annotated[Number, Formula] | None = None
    high: Annotated[Number, Formula] | None = None
    deterministic: bool = False
    step_cost: dict[str, str | float] = {}

    @property
    def kind(self) -> str:
        """The word "curve" for a claim to match a published curve, and "statement" for any other."""
        return "curve" if self.test == "value" and self.points else "statement"

    @property
    def is_timed(self) -> bool:
        """Whether its verdict rests on timings."""
        return "seconds" in (self.metric, self.axis)

    @property
    def has_range(self) -> bool:
        """Whether it gives `low` or `high`."""
        return self.low is not None or self.high is not None

    @property
    def allowed(self) -> Range:
        """The range in which the measured quantity is claimed to be."""
        low = NO_DIFFERENCE.get(self.test, -math.inf) if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return Range(low, high, excludes_low=low == NO_DIFFERENCE.get(self.test))

    @property
    def refusal(self) -> str:
        """The reason why one of its keys cannot be applied, or nothing if all can.

        This is not an error, so that the experiment still runs and its other claims are still judged.
        """
        keys = COMMON_KEYS | (KEYS_OF_CURVE if self.kind == "curve" else KEYS_OF_TEST[self.test])
        if unread := [f"`{key}`" for key in self.model_dump(exclude_defaults=True) if key not in keys]:
            test = "`value` with `points`" if self.kind == "curve" else f"`{self.test}`"
            return f"the test {test} cannot apply {' or '.join(unread)}"
        if self.deterministic and self.is_timed:
            return "timings are not `deterministic`"
        if self.allowed.high not in self.allowed:
            return f"no value is in the range {self.allowed}"
        # The tests of a range only show the published value, so the range must stand for it.
        shown = None if self.test in ("value", "fact") else self.published
        if shown is not None and not (self.has_range and shown in self.allowed):
            return f"the test `{self.test}` needs a range around `published`, given by `low` or `high`"
        return ""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.test in ("value", "fact") and self.published is None and not self.points:
            needed = "`published` or `points`" if self.test == "value" else "`published`"
            raise ValueError(f"the test `{self.test}` needs {needed}")
        if self.test in ("between", "ratio", "speedup", "tracks") and not self.has_range:
            raise ValueError(f"the test `{self.test}` needs `low`, `high` or both")
        if self.test == "gain" and self.across is None:
            raise ValueError("the test `gain` needs the setting to vary, as `across`")
        if self.step_cost and self.test != "speedup":
            raise ValueError("`step_cost` is for the test `speedup`")
        return self


class Gallery(StrictModel):
    """An experiment's place in the report.

    Attributes:
        work: The paper, or other work, under which its figure stands.
        figure: What that work calls the figure, such as "Figure 2".
        shows: A sentence on what the figure shows.
        order: A number by which the report sorts the works and their figures.
    """

    work: str
    figure: str
    shows: str = ""
    order: float = 0
