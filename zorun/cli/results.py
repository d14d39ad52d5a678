"""The commands that read results: plot, compare and report."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import appearance_options, figure_settings, print_paths, print_table, print_text, results_argument
from zorun.errors import InputError
from zorun.text import count

if TYPE_CHECKING:
    from zorun.claims.verdicts import Judgement
    from zorun.report.sections import Report
    from zorun.store.results import Results

log = logging.getLogger(__name__)

# A table of more problems is too wide for a terminal.
MOST_PRINTED = 6


@click.command(
    epilog="""\b
Examples:
  zorun plot results
  zorun plot results/ridge_abalone --x queries --y gap --logy --name gap
  zorun plot results/zo_ridge_splice --split tau --format svg --format csv
  zorun plot results/zo_ridge_splice --width column --band ci --curve mistp --curve rsgf --rename mistp Ours"""
)
@results_argument
@click.option(
    "--x", "-x", metavar="AXIS", help="The x axis: a column that never falls, such as queries, or a swept setting."
)
@click.option(
    "--y",
    "-y",
    metavar="METRIC",
    multiple=True,
    help="The column of the log to draw, such as gap. Repeat the option for more panels.",
)
@click.option(
    "--split",
    metavar="SETTING",
    multiple=True,
    help="Draw a panel for each value of this setting. Give two for rows and columns, or `none` for one panel.",
)
@click.option(
    "--band",
    type=click.Choice(["half-sigma", "sigma", "ci", "quartiles", "none"], False),
    help="How to show the spread over the seeds.  [default: half-sigma]",
)
@click.option(
    "--colour",
    "--color",
    type=click.Choice(["method", "curve"], False),
    help="Give each method a colour of its own, or each curve.",
)
@click.option("--xlabel", metavar="TEXT", help="The title of the x axis.")
@click.option("--ylabel", metavar="TEXT", help="The title of the y axis.")
@click.option("--logx/--linx", default=None, help="Make the x axis logarithmic, or linear.")
@click.option("--logy/--liny", default=None, help="Make the y axis logarithmic, or linear.")
@click.option("--ylim", type=(float, float), metavar="LOW HIGH", help="The range of the y axis.")
@click.option("--name", help="Save the figure under this name. Without it, the spec's own figure is replaced.")
@click.option("--unfinished", is_flag=True, help="Draw what a sweep has logged so far, even while it runs.")
@appearance_options
def plot(
    folder: Path, logx: bool | None, logy: bool | None, unfinished: bool, formats: tuple[str, ...], **chosen: Any
) -> int:
    """Draw figures again from stored results.

    Nothing is computed. DIR is the folder of one experiment, or a folder of several. By default it is ./results.
    """
    from zorun.plotting.files import FORMATS, write_figures
    from zorun.stats.ranking import warn_of_fallbacks
    from zorun.store.results import read_results, result_folders
    from zorun.store.unfinished import UnfinishedSweep

    changes = figure_settings(chosen)
    for key, is_log in (("xscale", logx), ("yscale", logy)):
        if is_log is not None:
            changes[key] = "log" if is_log else "linear"
    folders = result_folders(folder, unfinished)
    errors = 0
    for each in folders:
        try:
            results = UnfinishedSweep(each).results() if unfinished else read_results(each)
            if not unfinished:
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
  zorun compare results/mine-tuned
  zorun compare results --tolerance 1e-2 --tolerance 1e-4 --width page"""
)
@results_argument
@click.option(
    "--tolerance",
    "tolerances",
    type=float,
    multiple=True,
    help="A run has solved its problem if it ends within this share of its first distance from the least known value. "
    "You can repeat this option.  [default: 0.1, 0.001 and 1e-5]",
)
@click.option(
    "--metric", metavar="NAME", help="The column that the table and the ranks judge.  [default: gap, or else objective]"
)
@appearance_options
def compare(
    folder: Path, tolerances: tuple[float, ...], metric: str | None, formats: tuple[str, ...], **chosen: Any
) -> None:
    """Rank methods across several problems.

    This reads the results in DIR, which is ./results by default. It writes data profiles, performance profiles, mean
    ranks and a table of the final values into DIR/compare.
    """
    import pandas as pd

    from zorun.comparison.result import comparison_of, write_comparison
    from zorun.plotting.files import FORMATS

    comparison = comparison_of(folder, tolerances, metric, figure_settings(chosen))
    written = write_comparison(comparison, folder, formats or FORMATS)
    if len(comparison.suite.problems) <= MOST_PRINTED:
        print_table(comparison.table, comparison.results_table.caption[0].partition(". ")[0])
    if len(ranks := comparison.ranks):
        intervals = [f"[{low:.2f}, {high:.2f}]" for low, high in zip(ranks["low"], ranks["high"], strict=True)]
        shown = {"method": ranks["label"], "mean rank": ranks["rank"].map("{:.2f}".format), "95% interval": intervals}
        print_table(pd.DataFrame(shown), "Ranks")
    print_paths(written)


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
    help="Also write the tables in this format. You can repeat this option.",
)
def report(folder: Path, exports: tuple[str, ...]) -> int:
    """Judge the claims, and write a report.

    This reads the results in DIR, which is ./results by default, and tests each claim that their specs make. It writes
    the verdicts to DIR/claims.csv, and a page with the figures and the verdicts to DIR/index.html.
    """
    from zorun.report.files import write_report

    written = write_report(folder, exports)
    print_report(written, each_claim=True)
    return int(written.unreadable > 0)


def print_report(report: "Report", each_claim: bool) -> None:
    """Print the counts of the verdicts in `report` and its files. `each_claim` adds each experiment's claims."""
    import pandas as pd

    from zorun.claims.table import count_verdicts_by_kind

    for section in report.sections:
        if each_claim and section.results:
            _print_claims(section.name, section.results, section.judgements)
    counts = [
        {"origin": origin, "claims": f"{kind}s", **found}
        for (origin, kind), found in count_verdicts_by_kind(report.judgements).items()
    ]
    if counts:
        print_table(pd.DataFrame(counts), "Verdicts")
    print_paths(report.written)


def _print_claims(name: str, results: "Results", judgements: Sequence["Judgement"]) -> None:
    """Print the verdicts on the experiment `name`, and under them the reason for each claim that is not reproduced."""
    from zorun.claims.table import claims_table, for_display
    from zorun.claims.verdicts import REPRODUCED

    if not judgements:
        click.echo(f"{name} has no claims, so the report has only its figures and tables.")
        return
    table = for_display(claims_table(judgements))
    print_table(table.drop(columns=["experiment", "reason", "source"]), name)
    for row in table[table["verdict"] != REPRODUCED].itertuples():
        print_text(f"{row.verdict.capitalize()}: {row.subject}: {row.reason}.")
    if any(judgement.claim.kind == "curve" for judgement in judgements):
        print_text("For a published curve, `ours` is our value at the point that agrees least.")
    seeds, wanted = len(results.manifest.seeds), results.manifest.spec.get("claim_seeds")
    if isinstance(wanted, int) and seeds < wanted:
        print_text(
            f"These verdicts rest on {count(seeds, 'seed')}. `zorun reproduce` and the manual use {wanted}, which can "
            f"change a close verdict. To do the same, run the spec with --set seeds={wanted}."
        )
