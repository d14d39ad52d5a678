"""What the commands that compute runs have in common: loading specs, running them, and printing their plans."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import print_paths, print_table

if TYPE_CHECKING:
    from zorun.runner.plot_process import Plotter
    from zorun.runner.prepare import Prepared
    from zorun.spec.curve import Curve
    from zorun.spec.load import Spec
    from zorun.sweep.sweeper import Options


def options_from(settings: Sequence[str], no_plot: bool, **others: Any) -> "Options":
    """Return the `Options` for a command's flags. `settings` are the values of `--set`, and `others` are fields."""
    from zorun.sweep.sweeper import Options

    return Options(plot=not no_plot, flags=[word for setting in settings for word in ("--set", setting)], **others)


def prepared_specs(
    sources: Sequence[str], profile: str | None, settings: Sequence[str], *, where_defined: bool = False
) -> "Prepared":
    """Load and check the specs of a command, and load their data.

    Args:
        sources: The path or the shipped name of each spec.
        profile: The profile to apply, if any.
        settings: The values of `--set`.
        where_defined: Whether a spec that lacks the profile is loaded without it. Otherwise that is an error.
    """
    from zorun.runner.prepare import prepare
    from zorun.spec.load import load_spec
    from zorun.spec.overrides import parse_setting

    overrides = [parse_setting(setting) for setting in settings]
    specs = []
    for source in sources:
        lacks_profile = where_defined and profile and profile.lower() not in load_spec(source).schema.profiles
        specs.append(load_spec(source, None if lacks_profile else profile, overrides))
    return prepare(specs)


def run_all(
    ready: Sequence[tuple["Spec", list["Curve"]]], options: "Options", dry_run: bool, plotter: "Plotter"
) -> int:
    """Run each spec and print its summary, and return how many runs failed.

    Args:
        ready: Each spec, with its curves.
        options: How to run them.
        dry_run: Whether to print only what each would cost.
        plotter: What writes the figures.
    """
    from zorun.runner.experiment import run_experiment
    from zorun.stats.summary import summary

    failures = 0
    for spec, curves in ready:
        if dry_run:
            print_plan(spec, curves, spec.schema.seeds, options)
            continue
        outcome = run_experiment(spec, curves, options, plotter)
        print_table(summary(outcome.results), outcome.results.title)
        print_paths(outcome.written)
        failures += outcome.failures
    return failures


def print_plan(spec: "Spec", curves: Sequence["Curve"], seeds: Sequence[int], options: "Options") -> None:
    """Print the runs of the `curves` of `spec` on `seeds`, and what they would cost with `options`."""
    from zorun.runner.dry_run import plan

    planned = plan(spec, curves, seeds, options)
    print_table(planned.table, spec.output_name)
    click.echo(planned.conclusion)
