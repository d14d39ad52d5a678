"""What the commands that compute runs have in common: loading specs, running them, and printing their plans."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import is_verbose, print_next_steps, print_paths, print_table

if TYPE_CHECKING:
    from zorun.runner.dry_run import Plan
    from zorun.runner.experiment import Outcome
    from zorun.runner.prepare import Prepared
    from zorun.spec.curve import Curve
    from zorun.spec.load import Spec
    from zorun.store.results import Results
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


def run_all(ready: Sequence[tuple["Spec", list["Curve"]]], options: "Options", dry_run: bool) -> list["Outcome"]:
    """Run each spec, print its summary and its files, and return the outcomes.

    Args:
        ready: Each spec, with its curves.
        options: How to run them.
        dry_run: Whether to print only what each would cost.
    """
    from zorun.runner.dry_run import plan
    from zorun.runner.experiment import run_experiment

    outcomes = []
    for spec, curves in ready:
        if dry_run:
            print_plan(plan(spec, curves, spec.schema.seeds, options), spec.output_name)
            continue
        outcomes.append(run_experiment(spec, curves, options))
        print_summary(outcomes[-1].results)
        print_paths(outcomes[-1].written)
    return outcomes


def print_summary(results: "Results") -> None:
    """Print the final values of `results`."""
    from zorun.stats.summary import summary, without_repeated_metrics

    table = summary(results)
    shown = table if is_verbose() else without_repeated_metrics(table)
    print_table(shown, results.title, optional=["log_calls", "seconds", "gradient_norm", "best"])


def print_uses_of(results: "Results") -> None:
    """Print the commands that do more with `results`."""
    folder, commands = results.folder, {}
    problems = {(curve.family, curve.problem_key) for curve in results.manifest.curves}
    methods_per_problem = Counter(problem for _, problem in problems)
    if len(methods_per_problem) > 1 and min(methods_per_problem.values()) > 1:
        commands["Rank the methods across the problems"] = ["compare", folder]
    if results.manifest.claims:
        commands["Judge the claims, and write a report"] = ["report", folder]
    metric = "gap" if "gap" in results.log else "objective"
    commands[f"Draw the {metric} against time"] = ["plot", folder, "--x", "seconds", "--y", metric, "--name", "time"]
    print_next_steps(commands)


def print_plan(planned: "Plan", name: str) -> None:
    """Print the runs that are `planned` for the experiment of this `name`, and what they would cost."""
    print_table(planned.table, name)
    click.echo(planned.conclusion)
