"""The spec's `plot`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, FiniteFloat, field_validator

from zorun.spec.fields import Column, Lower, Scale, Selector, Strict, as_list
from zorun.spec.labels import CurveName

# In inches. They fit the usual two-column styles.
WIDTHS = {"column": 3.25, "page": 6.75}
# `split` may name these besides a column: a panel for each problem, and no panels at all.
PROBLEMS, NO_SPLIT = "problems", "none"

Band = Literal["half-sigma", "sigma", "ci", "quartiles", "none"]


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class Appearance(Strict):
    """What any figure can be told."""

    width: Any = None
    style: str | None = None
    title: Text | Literal[False] | None = None
    curves: Annotated[list[Text | Selector], BeforeValidator(as_list), Field(min_length=1)] | None = None
    names: dict[str, Text] = {}

    @field_validator("width")
    @classmethod
    def _inches(cls, width: Any) -> float | None:
        word = str(width).strip().lower()
        try:
            inches = None if width is None else WIDTHS.get(word) or float(word)
        except ValueError:
            inches = 0
        if inches is not None and not 1.5 <= inches <= 40:
            raise ValueError(f"must be column, page, or from 1.5 to 40 inches, not {width!r}")
        return inches


class Plot(Appearance):
    """One figure. `x` is an axis of the log, or a setting against which the final values are drawn."""

    x: Column | None = None
    y: Annotated[list[Column], BeforeValidator(as_list), Field(min_length=1)] = ["objective"]
    split: Column | Annotated[list[Column], Field(min_length=1, max_length=2)] | None = None
    xscale: Scale = "linear"
    yscale: Scale = "linear"
    ylim: tuple[FiniteFloat | None, FiniteFloat | None] | None = None
    name: Annotated[str, Field(pattern=r"^\w[\w.-]{0,80}$")] | None = None
    band: Annotated[Band, Lower] = "half-sigma"
    seeds: Annotated[int, Field(ge=1)] | None = None
    colour: Annotated[Literal["method", "curve"], Lower] | None = None
    xlabel: Text | None = None
    ylabel: Text | None = None

    @field_validator("split", mode="before")
    @classmethod
    def _one_or_two(cls, split: Any) -> Any:
        names = as_list(split)
        if split is not None and not (all(isinstance(name, str) for name in names) and 1 <= len(names) <= 2):
            raise ValueError(f"must be one setting, or a list of two for rows and columns, not {split!r}")
        return split

    @property
    def splits(self) -> list[str]:
        return [name for name in dict.fromkeys(as_list(self.split)) if name not in (None, NO_SPLIT)]


def words_for(name: CurveName, method: str) -> list[str]:
    """What `curves` and `names` may call a curve, the most exact first."""
    return [word.lower() for word in (name.label, name.without_problem().label, name.base, method)]
