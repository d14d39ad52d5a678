"""The full-scale results that come with zorun's repository, and that are too large for the package."""

import shutil
from pathlib import Path

from zorun.errors import InputError
from zorun.files import writing_to
from zorun.store.results import LOG, result_folders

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
        with writing_to(target):
            for experiment in result_folders(source):
                shutil.copytree(experiment, target / experiment.name, dirs_exist_ok=True)
    return target
