"""The manifest: what was run, on which data, with which software, on what machine."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from zorun.metrics import ImageGrid, Metric
from zorun.spec.fields import BUDGET_AXES
from zorun.spec.labels import CurveName
from zorun.version import FORMAT_VERSION

# A piece of a spec as JSON holds it. Claims, plots and the search are checked where they are used, with their messages.
Settings = dict[str, Any]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class CurveRecord(Record):
    """A method with its settings, on a problem with its settings, at one τ."""

    label: str
    tau: int
    # None for a method without a step size. Each has the key of its runs in the cache.
    alphas: list[float | None] = []
    keys: list[str] = []
    dataset: Settings | None = None
    problem: Settings = {}
    method: Settings = {}
    sampling: Settings = {}
    schedule: str = "constant"
    average: bool = False
    budget: dict[str, int | float] = {}
    x0: str | list[float] = "gaussian"
    facts: dict[str, int | float | None] = {}
    name: CurveName | None = None
    # Equal for one problem on one data set, in any experiment. Format 1 has none.
    problem_key: str = ""
    # The method's name, or where that says nothing, as with `scipy`, its solver's.
    family: str = ""

    @property
    def budget_axis(self) -> str:
        """The log's column in whose unit it has its budget."""
        return BUDGET_AXES[next(iter(self.budget), "epochs")]

    @property
    def budget_amount(self) -> float:
        return next(iter(self.budget.values()), float("nan"))


class Manifest(Record):
    """The defaults stand for a manifest that is lost."""

    format_version: int = FORMAT_VERSION
    numerics_revision: int | None = None
    name: str = ""
    title: str | None = None
    profile: str | None = None
    reduced_scale: list[str] = []
    changed_settings: list[str] = []
    command: str = ""
    spec: Settings = {}
    seeds: list[int] = []
    curves: list[CurveRecord] = []
    metrics: list[Metric] = []
    pictures: list[ImageGrid] = []
    plot: list[Settings] = []
    # The text of each style file that a plot names.
    styles: dict[str, str] = {}
    search: Settings = {}
    assumed: list[str] = []
    claims: list[Settings] = []
    # Each data set's name, by its fingerprint.
    data: dict[str, str] = {}
    versions: dict[str, str] = {}
    machine: dict[str, str | int | None] = {}
    written: str = ""
