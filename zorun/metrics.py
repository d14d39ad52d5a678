"""What a problem says of its metrics and pictures. The manifest stores it, so analysis needs no problem by name."""

from dataclasses import dataclass

AXES = ("epoch", "iteration", "queries", "gradients", "seconds")
# The columns that say which run and checkpoint a row of the log is.
RUN_COLUMNS = ("experiment", "label", "method", "tau", "alpha", "seed", "status", "reason", "converged", *AXES)
# The α of a method that has no step size. No true one is 0.
NO_ALPHA = 0.0


@dataclass(frozen=True)
class Metric:
    """A column of the log."""

    name: str
    # For an axis. By default, the name.
    title: str = ""
    higher_is_better: bool = False
    in_summary: bool = True
    # Whether it has no value until a run first succeeds. In any other metric, no value means that it is unknown.
    awaits_success: bool = False

    @property
    def axis_title(self) -> str:
        return self.title or self.name.replace("_", " ")

    @property
    def sign(self) -> int:
        """The factor that makes lower better."""
        return -1 if self.higher_is_better else 1


@dataclass(frozen=True)
class ImageGrid:
    """A picture with a row of square images for each curve's best run, under a row of the originals.

    The images and their captions are arrays that the run stored; the last four fields are their names.
    """

    name: str
    title: str
    # The metric that picks the run, its short name, and the stem of a CSV file that lists those runs.
    ranked_by: str
    rank_title: str
    table: str
    images: str
    captions: str
    original_images: str
    original_captions: str


# The name that version 0.2.0 gave it.
Sheet = ImageGrid

OBJECTIVE = Metric("objective", "f(x)")
GAP = Metric("gap", "f(x) − f*")
BEST = Metric("best", "least f so far")
BATCH_OBJECTIVE = Metric("batch_objective", "f(x) on the minibatch", in_summary=False)
LOG_CALLS = Metric("log_calls", "calls for the log")
# Those that mean the same on every problem.
COMMON = (OBJECTIVE, GAP, BEST, BATCH_OBJECTIVE, LOG_CALLS)
