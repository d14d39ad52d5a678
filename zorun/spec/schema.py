"""The top-level keys of a spec, and the translation of pydantic's errors into messages with a file and a line."""

from collections.abc import Iterable
from typing import Annotated, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from zorun.errors import OptionError, unknown
from zorun.options import reword_as_rule
from zorun.spec.claim import Claim, Gallery
from zorun.spec.document import Document, KeyPath, YamlValue
from zorun.spec.fields import MAX_RUNS, Formula, Seed, StrictModel, as_list, distinct_seeds, seed_list
from zorun.spec.plot import Plot
from zorun.spec.search import Search
from zorun.spec.spelling import keep_text

# An entry under `method` may set these keys for itself, besides its label.
ENTRY_KEYS = ("dataset", "problem", "sampling", "schedule", "average", "tau", "alpha", "budget")

NAMING_KEYS = ("name", "path", "libsvm")
DEFAULT_SEEDS = 10

Seeds = Annotated[list[Seed], Field(min_length=1), BeforeValidator(seed_list), AfterValidator(distinct_seeds)]
M = TypeVar("M", bound=BaseModel)


def names_itself(role: str, keys: Iterable[str]) -> bool:
    """Return whether a mapping with these `keys` says which data set, problem, method or sampler (its `role`) it is.

    Such a mapping replaces the one that it overrides. Any other only adds options to it.
    """
    return any(key in NAMING_KEYS or (key == "target" and role in ("method", "problem")) for key in keys)


class Schema(StrictModel):
    """The keys of a spec. Values that depend on a registry or on the data are checked when the spec is expanded.

    Attributes:
        title: The title of the figures. By default it is the name of the spec's file.
        dataset: The data: a name such as `abalone`, `{path: …}` for a file of your own, or `{libsvm: …}`. A problem
            that needs no data takes none.
        problem: The function to minimise: a name such as `ridge`, a mapping with `name` and options, or `{target:
            "file.py:name"}` for your own. It is required, here or in each entry under `method`.
        method: The optimiser, in any of the same three forms, or a list of them.
        sampling: How the rows of a minibatch are drawn.
        schedule: How the step size changes with the iteration t. `constant` is α, `inverse` is α/t, `inverse-sqrt` is
            α/√t, and `strongly-convex` is α/(λt) with λ = `l2`. A formula in t multiplies α.
        average: Whether the log follows the running mean of the iterates x₁, x₂, …, and not the last iterate.
        tau: The number of rows τ in a minibatch, from 1 to n. By default it is 1, but n for a solver,
            `direct-search` and `cars`, which take their step lengths from the values that they see.
        alpha: The step size α: a number, a list to try, or a mapping from τ to either. By default it is the method's
            own if it has one, 1 under `strongly-convex`, and otherwise the list 1, 0.1, …, 1e-5.
        seeds: How many times each setting is run, with the seeds 0, 1, …, or a list of seeds.
        budget: How long a run lasts, as in `{epochs: 30}`. The unit is `epochs`, `iterations`, `queries` or
            `gradients`. It is required, here or in each entry under `method`.
        x0: The start: `gaussian`, `zeros`, a list of numbers, or `{path: …}`. By default it is the problem's own, or
            else `gaussian`. With a `radius`, it is projected on the ball.
        checkpoints: How many times a run is logged after its start, at even intervals. By default that is after each
            epoch of a budget of up to 500 epochs, and otherwise 200 times.
        gap: Whether to solve for the minimum f*, which the columns `gap` and `distance` need. On wide data that can
            take a minute.
        plot: A figure, or a list of them. By default there is one, of the objective against the budget.
        search: How the best settings are chosen.
        profiles: Named sets of changes to the spec, which `--profile` applies.
        assumed: Sentences that the report lists as settings which you had to assume.
        claims: Statements for `zorun report` to judge.
        claim_seeds: How many seeds `zorun reproduce` runs in place of `seeds`, for sharper verdicts. A figure's own
            `seeds` can show fewer.
        gallery: The experiment's place in the report.
        paths_from: The folder where the spec's relative paths start, as it is reached from the spec's own.
    """

    title: str | None = None
    dataset: YamlValue = None
    problem: YamlValue = None
    method: YamlValue
    sampling: YamlValue = "uniform"
    schedule: YamlValue = "constant"
    average: YamlValue = False
    tau: YamlValue = None
    alpha: YamlValue = None
    seeds: Seeds = list(range(DEFAULT_SEEDS))
    budget: YamlValue = None
    x0: YamlValue = None
    checkpoints: Annotated[int, Formula, Field(ge=1, le=1_000_000)] | None = None
    gap: bool = True
    plot: Annotated[list[Plot], BeforeValidator(as_list), Field(min_length=1)] = Field(default_factory=lambda: [Plot()])
    search: Search = Field(default_factory=Search)
    profiles: dict[str, dict[str, YamlValue]] = {}
    assumed: Annotated[list[str], BeforeValidator(as_list)] = []
    claims: list[Claim] = []
    claim_seeds: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = None
    gallery: Gallery | None = None
    paths_from: str = "."


def validate(model: type[M], document: Document) -> M:
    """Return the data of `document` as an instance of `model`, or raise an `InputError` for its first fault."""
    keep_text(document, (), model)
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        fault = error.errors()[0]
    key_path, value = _follow_location(fault["loc"], document.data)
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, OptionError):
        raise document.error(key_path, raised.cause, at=(*key_path, raised.option))
    if fault["type"] == "missing":
        raise document.error(key_path, f"the key '{fault['loc'][-1]}' is missing")
    if fault["type"] == "too_short" and value == []:
        raise document.error(key_path, "the list is empty")
    if fault["type"] == "literal_error":
        # Pydantic gives the choices as text, such as "'linear' or 'log'".
        raise document.error(key_path, unknown("value", value, fault["ctx"]["expected"].split("'")[1::2]))
    raise document.error(key_path, str(raised) if raised else f"{reword_as_rule(fault['msg'])}, not {value!r}")


def _follow_location(location: KeyPath, value: YamlValue) -> tuple[KeyPath, YamlValue]:
    """Follow pydantic's `location` into `value`, and return the key path and the value that it leads to.

    Steps that the document does not have are skipped, such as the position in a list that was made from one item.
    """
    key_path = []
    for key in location:
        is_key = isinstance(value, dict) and key in value
        is_position = isinstance(value, list) and key in range(len(value))
        if is_key or is_position:
            key_path.append(key)
            value = value[key]
    return tuple(key_path), value
