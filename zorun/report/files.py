"""`zorun report`: write the table of verdicts and the page of a results folder."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from zorun.claims.table import claims_table, for_display
from zorun.report.page import render_page
from zorun.report.sections import SKIPPED_FILE, Report, judge_folder
from zorun.stats.summary import summary
from zorun.store.outputs import write_output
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
