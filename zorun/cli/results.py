"""The commands that read results: plot and report."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import print_paths, print_table, results_argument
from zorun.errors import InputError

if TYPE_CHECKING:
    from zorun.workflows.report import Report

log = logging.getLogger(__name__)


@click.command(
    epilog="""\b
Examples:
  zorun plot results
  zorun plot results/ridge_abalone --x queries --y gap --logy --name gap
  zorun plot results/zo_ridge_splice --split tau --format svg"""
)
@results_argument
@click.option("--x", "-x", metavar="AXIS", help="epoch, iteration, queries, gradients, seconds, or a swept setting.")
@click.option(
    "--y", "-y", "--metric", "y", metavar="METRIC", multiple=True, help="A metric; repeat it for more panels."
)
@click.option("--split", metavar="SETTING", help="A panel for each value of this setting; `none` for one panel.")
@click.option("--logx/--linx", default=None, help="The scale of the x axis.")
@click.option("--logy/--liny", default=None, help="The scale of the y axis.")
@click.option("--ylim", type=(float, float), metavar="LOW HIGH", help="The range of the y axis.")
@click.option("--name", help="The figure's file name, to keep the spec's own figure.")
@click.option(
    "--format", "formats", type=click.Choice(["png", "pdf", "svg"], False), multiple=True, help="[default: png and pdf]"
)
def plot(folder: Path, logx: bool | None, logy: bool | None, formats: tuple[str, ...], **chosen: Any) -> int:
    """Redraw figures from the logs alone. DIR is one experiment's folder, or holds several."""
    from zorun.analysis.tuning import warn_of_fallbacks
    from zorun.report.files import FORMATS, write_figures
    from zorun.store.results import read_results, result_folders

    changes = {key: list(value) if isinstance(value, tuple) else value for key, value in chosen.items() if value}
    changes |= {
        key: "log" if flag else "linear" for key, flag in (("xscale", logx), ("yscale", logy)) if flag is not None
    }
    if changes.get("split") == "none":
        changes["split"] = None
    folders, errors = result_folders(folder), 0
    for each in folders:
        try:
            results = read_results(each)
            warn_of_fallbacks(results)
            for path in write_figures(results, changes, formats or FORMATS):
                click.echo(f"wrote {path}")
        except InputError as error:
            log.error("%s", error)
            errors += 1
    return InputError.exit_status if errors == len(folders) else int(errors > 0)


@click.command(
    epilog="""\b
Examples:
  zorun report results
  zorun report results --export md --export tex"""
)
@results_argument
@click.option(
    "--export",
    "exports",
    type=click.Choice(["csv", "md", "tex"]),
    multiple=True,
    help="Also write the tables in this format.",
)
def report(folder: Path, exports: tuple[str, ...]) -> int:
    """Judge the claims from the logs, and write claims.csv and index.html."""
    from zorun.workflows.report import write_report

    written = write_report(folder, exports)
    print_report(written, everything=True)
    return int(written.unreadable > 0)


def print_report(report: "Report", everything: bool) -> None:
    import pandas as pd

    from zorun.report.page import claims_table, readable, tally

    for section in report.sections:
        if everything and section.results and section.judgements:
            table = readable(claims_table([section])).drop(columns=["experiment", "reason", "source"])
            print_table(table, section.name)
    counts = [{"experiment": section.name, **tally(section.judgements)} for section in report.sections]
    total = {"experiment": "all", **tally([each for section in report.sections for each in section.judgements])}
    print_table(pd.DataFrame([*counts, total]), "Verdicts")
    print_paths(report.written)
