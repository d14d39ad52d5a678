"""What format 1 left unsaid, because its readers knew every problem. It also serves a log that has no manifest."""

from collections.abc import Mapping
from typing import Any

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
    "digits",
    "images and predicted labels",
    "least_distortion",
    "distortion",
    "distortions",
    "adversarial_images",
    "predicted_labels",
    "original_images",
    "original_labels",
)


def name_of(row: Mapping[str, Any], problem_options: set[str]) -> CurveName:
    """A curve's name, from a row of its log: the columns whose values its label ends in are its settings."""
    candidates = []
    for column, value in row.items():
        is_of_problem = column.partition(".")[0] in PROBLEM_PARTS or column in problem_options
        candidates.append(LabelSetting(column, show(value), is_of_problem))
    base, settings = row["label"], list[LabelSetting]()
    while last := next((each for each in candidates if base.endswith(f", {each}")), None):
        base = base.removesuffix(f", {last}")
        settings.insert(0, last)
    return CurveName(base, tuple(settings))
