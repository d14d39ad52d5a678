"""The spec's `plot`."""

from typing import Annotated

from pydantic import BeforeValidator, Field, FiniteFloat

from zorun.spec.fields import Column, Scale, Strict, as_list


class Plot(Strict):
    """One figure. `x` is an axis of the log, or a setting against which the final values are drawn."""

    x: Column | None = None
    y: Annotated[list[Column], BeforeValidator(as_list), Field(min_length=1)] = ["objective"]
    split: Column | None = None
    xscale: Scale = "linear"
    yscale: Scale = "linear"
    ylim: tuple[FiniteFloat | None, FiniteFloat | None] | None = None
    name: Annotated[str, Field(pattern=r"^\w[\w.-]{0,80}$")] | None = None
