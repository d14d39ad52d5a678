"""Writing the figure of a grid search. This module imports little, so that the plot process loads it quickly."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from zorun.store.results import Results


def write_search_figure(context: Results, scores: pd.DataFrame, folder: Path) -> list[Path]:
    """Write the `search_figure` of `context` and `scores` into `folder`, unless it is current. Return its paths."""
    from zorun.plotting.files import save_figure
    from zorun.plotting.reuse import write_unless_current
    from zorun.tuning.figure import search_figure

    def write() -> list[Path]:
        return save_figure(search_figure(context, scores), folder, "scores")

    # This figure shows the scores, where others show the log.
    return write_unless_current(folder, replace(context, log=scores), write)
