"""Writing the files of a report, and copying the recorded results, which are too large for the package."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from zorun.claims.table import claims_table, for_display
from zorun.errors import InputError
from zorun.report.page import render_page
from zorun.report.sections import RECORDED, SKIPPED_FILE, Report, judge_folder
from zorun.stats.summary import summary
from zorun.store.cache import RECORDED_RUNS
from zorun.store.outputs import set_aside_earlier_outputs, write_output, write_under_fixed_names
from zorun.store.results import LOG, MANIFEST, result_folders
from zorun.tables.formats import Table, as_csv


def write_skipped(root: Path, reasons: Mapping[str, str]) -> None:
    """Store in the results folder `root` the `reasons` why experiments could not be run, by name, for the report."""
    write_output(root / SKIPPED_FILE, json.dumps(reasons, indent=1))


def write_report(root: Path, exports: Sequence[str] = ()) -> Report:
    """Judge the claims of the results in `root`, and write `claims.csv` and `index.html` there.

    Args:
        root: The folder of one experiment, or a folder that holds several.
        exports: Formats, by suffix, in which to also write the claims and each experiment's summary.
    """
    report = judge_folder(root)
    claims = claims_table(report.judgements)
    files = {root / "claims.csv": as_csv(claims), root / "index.html": render_page(report)}
    for suffix in exports:
        # claims.csv stays as it is, with all its digits.
        files.setdefault(root / f"claims.{suffix}", Table(for_display(claims)).export(suffix))
        for results in (section.results for section in report.sections if section.results):
            files[results.folder / f"summary.{suffix}"] = Table(summary(results)).export(suffix)
    return report._replace(written=[write_output(path, content) for path, content in files.items()])


def recorded_folder() -> Path | None:
    """Return the folder of the recorded results, if any: that of the clone in which zorun runs, or else ./recorded."""
    folders = Path(__file__).parents[2] / RECORDED, Path(RECORDED)
    return next((folder for folder in folders if any(folder.glob(f"*/{LOG}"))), None)


def copy_recorded(out: Path) -> Path:
    """Copy the recorded results into a folder of their own within `out`, and return that folder."""
    source, target = recorded_folder(), out / RECORDED
    if source is None:
        raise InputError("the recorded results are not installed with zorun; run this in a clone of its repository")
    if target.resolve() != source.resolve():
        for experiment in result_folders(source):
            copy = target / experiment.name
            set_aside_earlier_outputs(copy / LOG, (experiment / LOG).read_bytes())
            _copy([experiment / LOG, experiment / MANIFEST], copy)
            if runs := sorted((experiment / RECORDED_RUNS).glob("*.run")):
                _copy(runs, copy / RECORDED_RUNS)
    return target


def _copy(paths: Sequence[Path], folder: Path) -> None:
    write_under_fixed_names(folder, {path.name: path.read_bytes() for path in paths})
