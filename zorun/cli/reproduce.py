"""The command `zorun reproduce`, which runs the shipped specs of the papers and judges their claims."""

import logging
import time
from pathlib import Path
from typing import Any

import click

from zorun.cli.common import print_paths, print_table, sweep_options
from zorun.cli.results import print_report
from zorun.cli.sweeping import options_from, prepared_specs, run_all
from zorun.text import count, duration

log = logging.getLogger(__name__)


@click.command(
    epilog="""\b
Examples:
  zorun reproduce
  zorun reproduce --profile paper --dry-run
  zorun reproduce --recorded"""
)
@click.option(
    "--profile",
    type=click.Choice(["quick", "paper"]),
    default="quick",
    show_default=True,
    help="quick gives the costliest experiments fewer seeds or a smaller budget. paper runs all at the papers' scale.",
)
@click.option(
    "--recorded",
    is_flag=True,
    help="Run nothing. Draw and judge the costliest experiments at full scale, from the logs in zorun's repository, "
    "into OUT/recorded.",
)
@sweep_options
def reproduce(profile: str, recorded: bool, dry_run: bool, **flags: Any) -> int:
    """Reproduce the three papers, and judge their claims.

    This runs every experiment of the papers, and writes the report to OUT/index.html. In a clone of zorun's repository,
    the report also has the recorded results of the costliest experiments. If the command is interrupted, it goes on
    from where it stopped the next time.
    """
    if recorded:
        return _report_recorded(flags["out"], draws=not flags["no_plot"], dry_run=dry_run)

    import pandas as pd

    from zorun.report.files import copy_recorded, recorded_folder, write_report, write_skipped
    from zorun.runner.dry_run import plan
    from zorun.runner.prepare import with_claim_seeds
    from zorun.spec.shipped import shipped_folder, specs_in

    started = time.monotonic()
    options = options_from((), **flags)
    sources = [str(path) for path in specs_in(shipped_folder()).values()]
    prepared = prepared_specs(sources, profile, (), where_defined=True)
    ready = [(*with_claim_seeds(spec, options), curves) for spec, curves in prepared.ready]
    if dry_run or profile == "paper":
        log.info("timing a few steps of each experiment")
        plans = {spec.output_name: plan(spec, curves, spec.schema.seeds, options) for spec, _, curves in ready}
        rows = [(name, each.runs, each.cached, duration(each.seconds)) for name, each in plans.items()]
        print_table(pd.DataFrame(rows, columns=["experiment", "runs", "cached", "time"]), "The cost")
        click.echo(f"Estimated time in all: about {duration(sum(each.seconds for each in plans.values()))}")
        # The quickest experiments run first.
        ready.sort(key=lambda each: plans[each[0].output_name].seconds)
    failures = 0
    if not dry_run:
        for spec, own_options, curves in ready:
            (outcome,) = run_all([(spec, curves)], own_options, dry_run=False)
            failures += outcome.failures
        write_skipped(options.out, prepared.unavailable)
        if profile == "quick" and recorded_folder():
            copy_recorded(options.out)
        print_report(write_report(options.out), each_claim=False)
        click.echo(f"\nRan {count(len(ready), 'experiment')} in {duration(time.monotonic() - started)}.")
    for name, reason in prepared.unavailable.items():
        click.echo(f"Skipped {name}: {reason}")
    return int(bool(failures))


def _report_recorded(out: Path, draws: bool, dry_run: bool) -> int:
    """Copy the recorded results into `out`, and write their report and, if it `draws`, their figures."""
    from zorun.plotting.files import write_figures
    from zorun.report.files import copy_recorded, write_report

    if dry_run:
        raise click.UsageError("--recorded runs nothing, so it has no --dry-run")
    report = write_report(copy_recorded(out))
    for section in report.sections:
        if draws and section.results:
            print_paths(write_figures(section.results))
    print_report(report, each_claim=False)
    return int(report.unreadable > 0)
