"""The command `zorun run`, which runs specs and prints a summary of each."""

import logging
from typing import Any

import click

from zorun.cli.common import complete_spec, spec_options, sweep_options
from zorun.cli.sweeping import options_from, prepared_specs, print_uses_of, run_all

log = logging.getLogger(__name__)


@click.command(
    epilog="""\b
Examples:
  zorun run ridge_abalone
  zorun run mine.yaml --set "tau=[10, n]" --set budget.epochs=5
  zorun run mlp_mnist --profile quick --dry-run"""
)
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True, shell_complete=complete_spec)
@spec_options
@sweep_options
def run(specs: tuple[str, ...], profile: str | None, settings: tuple[str, ...], dry_run: bool, **flags: Any) -> int:
    """Run experiments, and draw their figures.

    Each SPEC is a YAML file that describes an experiment, or the name of one in ./experiments or of one that comes with
    zorun. `zorun list specs` shows those. Runs that an earlier command finished are not computed again.
    """
    prepared = prepared_specs(specs, profile, settings)
    outcomes = run_all(prepared.ready, options_from(settings, **flags), dry_run)
    if outcomes:
        print_uses_of(outcomes[-1].results)
    for name, reason in prepared.unavailable.items():
        log.error("%s was not run: %s", name, reason)
    return int(any(outcome.failures for outcome in outcomes) or bool(prepared.unavailable))
