"""The model of the key `plot`, and the style files that it names."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, FiniteFloat, field_validator

from zorun.errors import InputError
from zorun.spec.document import YamlValue
from zorun.spec.fields import Column, Lower, Scale, Selector, StrictModel, as_list
from zorun.spec.labels import CurveName
from zorun.text import decode, folded

# These widths are in inches, and fit the usual two-column styles of journals.
WIDTHS = {"column": 3.25, "page": 6.75}
# Besides a column, `split` may name these: one gives a panel for each problem, and the other a single panel.
SPLIT_BY_PROBLEM, NO_SPLIT = "problems", "none"
MAX_STYLE_BYTES = 2**20

Band = Literal["half-sigma", "sigma", "ci", "quartiles", "none"]


def _as_text(value: YamlValue) -> YamlValue:
    return str(value) if type(value) in (int, float) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class Appearance(StrictModel):
    """The settings that every figure has.

    Attributes:
        width: The width for print: `column` (3.25 inches), `page` (6.75 inches) or a number of inches. By default the
            figure is sized for a screen.
        style: A Matplotlib style file.
        title: Another title, or `false` for none.
        curves: The curves to show, in order. Each is a method, a label, or a mapping such as `{method: sgd, tau: 10}`.
            By default all are shown.
        names: A mapping from a method, a label or a legend's text to the name that the figure should show.
    """

    width: YamlValue = None
    style: str | None = None
    title: Text | Literal[False] | None = None
    curves: Annotated[list[Text | Selector], BeforeValidator(as_list), Field(min_length=1)] | None = None
    names: dict[Annotated[str, BeforeValidator(folded)], Text] = {}

    @field_validator("width")
    @classmethod
    def _inches(cls, width: YamlValue) -> float | None:
        word = str(width).strip().lower()
        try:
            inches = None if width is None else WIDTHS.get(word) or float(word)
        except ValueError:
            inches = 0
        if inches is not None and not 1.5 <= inches <= 40:
            raise ValueError(f"must be column, page, or from 1.5 to 40 inches, not {width!r}")
        return inches


class Plot(Appearance):
    """One figure.

    Attributes:
        x: The x axis. It is `epoch`, `iteration`, `queries`, `gradients`, `seconds`, or any other column that never
            falls along a run. With `alpha`, `tau` or a swept setting, the final values are drawn against that. By
            default it is the unit of the budget.
        y: The column of the log to draw, or a list of them for panels side by side.
        split: Gives a panel to each value of `tau`, `method`, `label`, `alpha`, `problems` or a swept setting. A list
            of two gives rows and columns, and `none` gives one panel. By default it is `problems`, if there are several
            and each has several curves.
        xscale: The scale of the x axis.
        yscale: The scale of the y axis.
        ylim: The range of the y axis, as `[low, high]`. Either end may be `null`.
        name: The name of the figure's file, without its suffix. By default it is `figure`.
        band: How the spread over the seeds is shown.
        seeds: Draws only the first so many seeds.
        colour: Whether each method gets a colour of its own, or each curve. By default it is each method, if there are
            several.
        xlabel: Another title for the x axis.
        ylabel: Another title for the y axis.
    """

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
    def _one_or_two(cls, split: YamlValue) -> YamlValue:
        names = as_list(split)
        if split is not None and not (all(isinstance(name, str) for name in names) and 1 <= len(names) <= 2):
            raise ValueError(f"must be one setting, or a list of two for rows and columns, not {split!r}")
        return split

    @property
    def splits(self) -> list[str]:
        """The settings that divide the figure into panels: none, one, or one each for the rows and the columns."""
        return [name for name in dict.fromkeys(as_list(self.split)) if name not in (None, NO_SPLIT)]


def curve_aliases(name: CurveName, method: str) -> list[str]:
    """Return the words by which `curves` and `names` may refer to a curve of this `method`, the most exact first."""
    return [folded(word) for word in (name.label, name.without_problem().label, name.base, method)]


def read_style(path: Path) -> str:
    """Return the text of the style file at `path`. The manifest keeps it, so that results are drawn without it."""
    try:
        with open(path.expanduser(), "rb") as file:
            return decode(file.read(MAX_STYLE_BYTES), str(path))
    except OSError as error:
        raise InputError(f"cannot read the style file {path}: {error.strerror}") from None
