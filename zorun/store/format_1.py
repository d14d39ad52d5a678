"""The metrics, the picture and the curve names that a manifest of format 1 does not record.

That format left them out because its readers knew every problem. They also serve a log that has no manifest.
"""

from collections.abc import Mapping

from zorun.metrics import COMMON, ImageGrid, Metric
from zorun.spec.labels import PROBLEM_PARTS, CurveName, LabelSetting
from zorun.text import show

METRICS = (
    *COMMON,
    Metric("test_error"),
    Metric("accuracy", higher_is_better=True),
    Metric("effective_variance", in_summary=False),
    Metric("distortion", in_summary=False),
    Metric("attack_loss", in_summary=False),
    Metric("least_distortion", awaits_success=True),
)
DIGITS = ImageGrid(
    name="digits",
    title="images and predicted labels",
    ranked_by="least_distortion",
    rank_title="distortion",
    table="distortions",
    images="adversarial_images",
    captions="predicted_labels",
    original_images="original_images",
    original_captions="original_labels",
)


def name_of(row: Mapping[str, object], problem_options: set[str]) -> CurveName:
    """Return a curve's name from one `row` of its log.

    Its settings are the columns whose values its label ends in. Those among `problem_options` belong to the problem.
    """
    candidates = []
    for column, value in row.items():
        is_of_problem = column.partition(".")[0] in PROBLEM_PARTS or column in problem_options
        candidates.append(LabelSetting(column, show(value), is_of_problem))
    base = str(row["label"])
    settings: list[LabelSetting] = []
    while last := next((each for each in candidates if base.endswith(f", {each}")), None):
        base = base.removesuffix(f", {last}")
        settings.insert(0, last)
    return CurveName(base, tuple(settings))
