"""The full-scale results that come with zorun's repository, and that are too large for the package."""

from collections.abc import Sequence
from pathlib import Path

from zorun.errors import InputError
from zorun.store.cache import RECORDED_RUNS
from zorun.store.outputs import write_under_fixed_names
from zorun.store.results import LOG, MANIFEST, result_folders

RECORDED = "recorded"


def recorded_folder() -> Path:
    """Return the folder of the recorded results: that of the clone in which zorun runs, or else ./recorded."""
    for folder in (Path(__file__).parents[2] / RECORDED, Path(RECORDED)):
        if any(folder.glob(f"*/{LOG}")):
            return folder
    raise InputError("the recorded results are not installed with zorun; run this in a clone of its repository")


def copy_recorded(out: Path) -> Path:
    """Copy the recorded results into a folder of their own within `out`, and return that folder."""
    source, target = recorded_folder(), out / RECORDED
    if target.resolve() != source.resolve():
        for experiment in result_folders(source):
            copy = target / experiment.name
            _copy([experiment / LOG, experiment / MANIFEST], copy)
            if runs := sorted((experiment / RECORDED_RUNS).glob("*.run")):
                _copy(runs, copy / RECORDED_RUNS)
    return target


def _copy(paths: Sequence[Path], folder: Path) -> None:
    write_under_fixed_names(folder, {path.name: path.read_bytes() for path in paths})
