"""Descriptions of a problem's metrics and pictures. The manifest stores them, so analysis needs no problem by name."""

from collections.abc import Iterable
from dataclasses import dataclass

AXES = ("epoch", "iteration", "queries", "gradients", "seconds")
# The columns that say how a run ended.
ENDING_COLUMNS = ("status", "reason", "converged", "stop_reason")
# The columns that say which run and checkpoint a row of the log is.
RUN_COLUMNS = ("experiment", "label", "method", "tau", "alpha", "seed", *ENDING_COLUMNS, *AXES)
# The log gives this α to a method that has no step size. No real step size is 0.
NO_ALPHA = 0.0


@dataclass(frozen=True)
class Metric:
    """A column of the log, with what figures, tables and searches need to know about it.

    Pass one in the `describe` of `function_problem`, or list it in the `metrics` of a `Problem`.

    Attributes:
        name: The name of the column.
        title: The text on a figure's axis. By default it is the name, with spaces for underscores.
        higher_is_better: Whether runs are ranked by the highest value, and not by the lowest. By default they are if
            the name ends in `accuracy`.
        in_summary: Whether the summary table has a column for it.
        awaits_success: Whether it has no value until a run first succeeds, as with an attack's least distortion.
            In any other metric, a missing value is unknown.

    Example:
        >>> import zorun
        >>> metric = zorun.Metric("hit_rate", higher_is_better=True)
        >>> metric.axis_title, metric.sign
        ('hit rate', -1)
    """

    name: str
    title: str = ""
    higher_is_better: bool | None = None
    in_summary: bool = True
    awaits_success: bool = False

    def __post_init__(self) -> None:
        if self.higher_is_better is None:
            object.__setattr__(self, "higher_is_better", self.name.lower().endswith("accuracy"))

    @property
    def axis_title(self) -> str:
        """The text on a figure's axis: the title, or else the name."""
        return self.title or self.name.replace("_", " ")

    @property
    def sign(self) -> int:
        """The factor that makes lower better."""
        return -1 if self.higher_is_better else 1


@dataclass(frozen=True)
class ImageGrid:
    """A picture with a row of square images for each curve's best run, under a row of the originals.

    The images and their captions are among the artifacts that each run stores, and the last four fields name those
    arrays. An array of images has a row of grey levels from 0 to 1 for each image.

    Attributes:
        name: The name of the picture's file, without its extension.
        title: The picture's heading, which follows the experiment's title.
        ranked_by: The metric that picks each curve's best run.
        rank_title: A short name for that metric, which stands beside each row with its value.
        table: The name of the CSV file that lists those runs, without its extension.
        images: The array of a run's images.
        captions: The array with a caption for each of them. One that differs from its original's is coloured.
        original_images: The array of the original images.
        original_captions: The array of their captions.

    Example:
        >>> import numpy as np
        >>> import zorun
        >>> clean = np.eye(3).ravel()
        >>> grid = zorun.ImageGrid(
        ...     name="recovered",
        ...     title="the recovered image",
        ...     ranked_by="objective",
        ...     rank_title="error",
        ...     table="errors",
        ...     images="found",
        ...     captions="labels",
        ...     original_images="clean",
        ...     original_captions="labels",
        ... )
        >>> problem = zorun.function_problem(
        ...     lambda x: np.sum((x - clean) ** 2),
        ...     dim=9,
        ...     artifacts=lambda x: {"found": [x], "clean": [clean], "labels": ["diagonal"]},
        ...     pictures=[grid],
        ... )
        >>> problem.pictures[0].name
        'recovered'
    """

    name: str
    title: str
    ranked_by: str
    rank_title: str
    table: str
    images: str
    captions: str
    original_images: str
    original_captions: str


OBJECTIVE = Metric("objective", "f(x)")
GAP = Metric("gap", "f(x) − f*")
BEST = Metric("best", "least f so far")
BATCH_OBJECTIVE = Metric("batch_objective", "f(x) on the minibatch", in_summary=False)
LOG_CALLS = Metric("log_calls", "calls for the log")
DISTANCE = Metric("distance", "‖x − x*‖", in_summary=False)
# These metrics mean the same on every problem.
COMMON = (OBJECTIVE, GAP, BEST, BATCH_OBJECTIVE, LOG_CALLS)
# If the objective is noisy, these columns hold its noise.
NOISY_COLUMNS = (OBJECTIVE.name, GAP.name, BATCH_OBJECTIVE.name)


def held_out_metrics(parts: Iterable[str], classify: bool) -> tuple[Metric, ...]:
    """Return the metrics on these `parts` of a data set, "validation" or "test". To `classify` gives an error too."""
    kinds = ("loss", "error") if classify else ("loss",)
    return tuple(Metric(f"{part}_{kind}", f"{part} {kind}") for part in parts for kind in kinds)
