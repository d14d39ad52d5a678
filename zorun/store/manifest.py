"""The fields of `manifest.json`: what was run, on which data, with which software, and on what machine."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from zorun.metrics import NOISY_COLUMNS, ImageGrid, Metric
from zorun.spec.document import YamlValue
from zorun.spec.fields import BUDGET_AXES
from zorun.spec.labels import CurveName
from zorun.version import FORMAT_VERSION

# A part of a spec as JSON holds it. Claims, plots and the search are validated where they are used.
Settings = dict[str, YamlValue]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class CurveRecord(_Record):
    """A method with its settings, on a problem with its settings, at one τ.

    Attributes:
        label: Its name in the log.
        tau: Its minibatch size.
        alphas: Its step sizes, or one None for a method without a step size.
        keys: The key of each step size's runs in the cache.
        calls_keys: For a user's function, the key of each step size's recorded calls there.
        dataset: The data set's name and options, if the problem has one.
        problem: The problem's name and options.
        method: The method's name and options.
        sampling: The sampler's name and options.
        schedule: The name of the schedule, or its formula.
        average: Whether the log follows the mean of the iterates.
        budget: The budget's unit with its amount, such as {"epochs": 30}.
        x0: The start.
        facts: Numbers that describe the problem, such as `n`, `d` and `optimum`.
        optima_by_seed: If each seed solves another instance of the problem, the f* of each. `optimum` is then None.
        name: The parts of its label. Format 1 has none.
        problem_key: A hash that is equal for one problem on one data set, in any experiment. Format 1 has none.
        family: The method's name, or where that says too little, as with `scipy`, its solver's.
        variant: A hash that is equal for the curves that the spec makes of one method on its problems, at any τ.
        written_taus: The τ as the spec has it, such as "n/10". There are several if they come to the same here.
        formulas: The settings that the spec gives as formulas in n or d, by the column that each would have.
        probes_key: For a user's problem, a hash that also covers its size, its box and what else its code declares.
        probe: For a user's objective that repeats under a seed, its value at a point near the start.
        noise: For a user's objective that is found to be noisy, whether the run's seed decides the noise.
        noisy_metrics: The user's metrics that are found to differ between two calls at one point.
    """

    label: str
    tau: int
    alphas: list[float | None] = []
    keys: list[str] = []
    calls_keys: list[str] = []
    dataset: Settings | None = None
    problem: Settings = {}
    method: Settings = {}
    sampling: Settings = {}
    schedule: str = "constant"
    average: bool = False
    budget: dict[str, int | float] = {}
    x0: str | list[float] = "gaussian"
    facts: dict[str, int | float | None] = {}
    optima_by_seed: dict[int, float | None] = {}
    name: CurveName | None = None
    problem_key: str = ""
    family: str = ""
    variant: str = ""
    written_taus: list[str] = []
    formulas: dict[str, str] = {}
    probes_key: str = ""
    probe: float | None = None
    noise: Literal["seeded", "unseeded"] | None = None
    noisy_metrics: list[str] = []

    @property
    def is_noisy(self) -> bool:
        """Whether its logged values are said or found to hold noise. What the option `noise` adds is not logged."""
        return bool(self.noise or self.problem.get("noisy"))

    @property
    def noisy_columns(self) -> list[str]:
        """The columns of the log that hold noise."""
        return [*self.noisy_metrics, *(NOISY_COLUMNS if self.is_noisy else ())]

    @property
    def budget_axis(self) -> str:
        """The column of the log in whose unit the budget is given."""
        return BUDGET_AXES[next(iter(self.budget), "epochs")]

    @property
    def budget_amount(self) -> float:
        """The budget in that unit, or NaN if it is unknown."""
        return next(iter(self.budget.values()), float("nan"))

    def budget_in(self, axis: str) -> float:
        """Return the budget if it is given in the unit of this `axis`, and otherwise NaN."""
        return self.budget_amount if axis == self.budget_axis else float("nan")


class Manifest(_Record):
    """The description of one results folder. With all its defaults, it stands in for a manifest that is lost.

    Attributes:
        format_version: The version of the stored format.
        numerics_revision: The revision of zorun's numerical code that computed the runs.
        name: The spec's name.
        title: The spec's title, if it has one.
        profile: The profile that was applied, if any.
        reduced_scale: How the run falls short of the spec as written, such as "2 of 10 seeds".
        changed_settings: The other keys that a profile or an override changed.
        command: A command that runs the experiment again.
        spec: The spec as it was run, without its profiles and claims.
        seeds: The seeds that were run.
        curves: The curves that were run.
        metrics: The common metrics and those of the problems and the methods. Format 1 has none.
        pictures: The grids of images that the problems offer.
        plot: The spec's plots, without their defaults.
        styles: The text of each style file that a plot names.
        search: The spec's `search`.
        assumed: The sentences that the report lists as assumed settings.
        claims: The spec's claims, without their defaults.
        data: Each data set's name, by its fingerprint.
        versions: The versions of zorun, Python and the libraries that were loaded.
        machine: The system, the processor and the number of cores.
        written: When it was written, in ISO 8601.
        recorded_at: For the results that come with zorun's repository, the commit that computed them.
    """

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
    styles: dict[str, str] = {}
    search: Settings = {}
    assumed: list[str] = []
    claims: list[Settings] = []
    data: dict[str, str] = {}
    versions: dict[str, str] = {}
    machine: dict[str, str | int | None] = {}
    written: str = ""
    recorded_at: str | None = None

    @property
    def recording_note(self) -> str:
        """For recorded results, a sentence that says so and how they were made. For any others it is empty."""
        if not self.recorded_at:
            return ""
        origin = f"at commit {self.recorded_at}, on the processor {self.machine.get('processor')}"
        return f"Recorded, not computed here: `{self.command}` ran {origin}."
