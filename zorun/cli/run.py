"""The commands that compute: run, grid-search and reproduce."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import complete_spec, print_paths, print_table, spec_options, sweep_options
from zorun.cli.results import print_report
from zorun.text import count, duration, show

if TYPE_CHECKING:
    from zorun.spec.expand import Curve
    from zorun.spec.load import Spec
    from zorun.workflows.illustrator import Draw
    from zorun.workflows.prepare import Prepared
    from zorun.workflows.search import Tuned
    from zorun.workflows.sweep import Options

log = logging.getLogger(__name__)


def _options(settings: Sequence[str], no_plot: bool, **others: Any) -> "Options":
    from zorun.workflows.sweep import Options

    return Options(plot=not no_plot, flags=[word for setting in settings for word in ("--set", setting)], **others)


def _prepare(
    sources: Sequence[str], profile: str | None, settings: Sequence[str], *, where_defined: bool = False
) -> "Prepared":
    from zorun.spec.load import load_spec
    from zorun.spec.overrides import parse_setting
    from zorun.workflows.prepare import prepare, profile_if_there

    overrides = [parse_setting(setting) for setting in settings]
    profiles = [profile_if_there(source, profile) if where_defined and profile else profile for source in sources]
    return prepare([load_spec(source, each, overrides) for source, each in zip(sources, profiles, strict=True)])


def _run_all(ready: Sequence[tuple["Spec", list["Curve"]]], options: "Options", dry_run: bool, draw: "Draw") -> int:
    """Returns how many runs failed."""
    from zorun.analysis.summary import summary
    from zorun.workflows.experiment import run_experiment

    failures = 0
    for spec, curves in ready:
        if dry_run:
            _print_plan(spec, curves, spec.schema.seeds, options)
            continue
        outcome = run_experiment(spec, curves, options, draw)
        print_table(summary(outcome.results), outcome.results.title)
        print_paths(outcome.written)
        failures += outcome.failures
    return failures


def _print_plan(spec: "Spec", curves: Sequence["Curve"], seeds: Sequence[int], options: "Options") -> None:
    from zorun.workflows.estimate import plan

    planned = plan(spec, curves, seeds, options)
    print_table(planned.table, spec.output_name)
    click.echo(planned.conclusion)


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
    """Run, log, plot and summarise. SPEC is a path, or the name of a shipped spec."""
    from zorun.workflows.illustrator import illustrator

    with illustrator(not (dry_run or flags["no_plot"])) as draw:
        prepared = _prepare(specs, profile, settings)
        failures = _run_all(prepared.ready, _options(settings, **flags), dry_run, draw)
    for name, reason in prepared.unavailable.items():
        log.error("%s was not run: %s", name, reason)
    return int(bool(failures or prepared.unavailable))


@click.command(
    "grid-search",
    epilog="""\b
Examples:
  zorun grid-search zo_logistic_a1a
  zorun grid-search mine.yaml --criterion target --target 0.2 --refine
  zorun run results/mine/search/tuned.yaml""",
)
@click.argument("specs", metavar="[SPEC...]", nargs=-1, shell_complete=complete_spec)
@click.option("--criterion", type=click.Choice(["final", "area", "target"]), help="What to minimise.  [default: final]")
@click.option("--metric", metavar="NAME", help="The metric to judge by.  [default: objective]")
@click.option("--target", type=float, help="The value to reach, for the criterion `target`.")
@click.option("--no-extend", is_flag=True, help="Keep to the grid, as the MiSTP paper does.")
@click.option("--refine", is_flag=True, help="Also try step sizes between the winner and its neighbours.")
@click.option(
    "--max-minutes",
    type=click.FloatRange(0),
    default=2,
    show_default=True,
    help="With no SPEC, leave out any that would take longer.",
)
@spec_options
@sweep_options
def grid_search(
    specs: tuple[str, ...],
    profile: str | None,
    settings: tuple[str, ...],
    max_minutes: float,
    dry_run: bool,
    **flags: Any,
) -> int:
    """Find the best α of each curve. With no SPEC, do so for all in ./experiments, or else the shipped ones."""
    from zorun.spec.shipped import shipped_folder, specs_in
    from zorun.workflows import search
    from zorun.workflows.estimate import plan

    target = flags.pop("target")
    chosen = {
        "target": target,
        "criterion": flags.pop("criterion") or ("target" if target is not None else None),
        "metric": flags.pop("metric"),
        "extend": 0 if flags.pop("no_extend") else None,
        "refine": flags.pop("refine") or None,
    }
    settings += tuple(f"search.{key}={value}" for key, value in chosen.items() if value is not None)
    sources = specs or [str(path) for path in (specs_in(Path("experiments")) or specs_in(shipped_folder())).values()]
    prepared = _prepare(sources, profile or (None if specs else "quick"), settings, where_defined=not specs)
    options, left_out, failures = _options(settings, **flags), dict(prepared.unavailable), 0
    for spec, curves in prepared.ready:
        first_round = search.on_first_grid(spec, curves), search.tuning_seeds(spec)
        if not specs and (seconds := plan(spec, *first_round, options).seconds) > 60 * max_minutes:
            left_out[spec.stem] = f"it would cost about {duration(seconds)}; name it, or raise --max-minutes"
        elif dry_run:
            _print_plan(spec, *first_round, options)
        else:
            tuned = search.grid_search(spec, curves, options)
            _print_winners(spec, tuned)
            failures += tuned.failures
    for name, reason in left_out.items():
        log.log(logging.ERROR if specs else logging.WARNING, "%s was left out: %s", name, reason)
    return int(bool(failures or (specs and left_out)))


def _print_winners(spec: "Spec", tuned: "Tuned") -> None:
    best, search = tuned.best, spec.schema.search

    def score(value: float) -> str:
        return f"{value:.5g}" if abs(value) < float("inf") else "–"

    table = best[["label"]].assign(
        **{
            "τ": best["tau"],
            "best α": best["alpha"].map(show),
            "score": best["score"].map(score),
            "runner-up": best["runner_up"].map(score),
            "its score": best["runner_up_score"].map(score),
            "difference": best["within_noise"].map({True: "within seed noise", False: "beyond seed noise"}).fillna("–"),
            "note": ["no α is sound" if row.unsound else "at the edge" * bool(row.edge) for row in best.itertuples()],
        }
    )
    criterion = (
        f"budget to reach {search.metric} {show(search.target)}"
        if search.criterion == "target"
        else f"{search.criterion} {search.metric}"
    )
    print_table(table, f"{spec.output_name}: {criterion}, on seeds {', '.join(map(str, tuned.seeds))}")
    print_paths(tuned.written)


@click.command(
    epilog="""\b
Examples:
  zorun reproduce
  zorun reproduce --profile paper --dry-run"""
)
@click.option(
    "--profile",
    type=click.Choice(["quick", "paper"]),
    default="quick",
    show_default=True,
    help="quick reduces only the costly experiments.",
)
@sweep_options
def reproduce(profile: str, dry_run: bool, **flags: Any) -> int:
    """Run every shipped spec, and write the report."""
    import pandas as pd

    from zorun.spec.shipped import shipped_folder, specs_in
    from zorun.workflows.estimate import plan
    from zorun.workflows.illustrator import draw_here
    from zorun.workflows.report import note_skipped, write_report

    started, options = time.monotonic(), _options((), **flags)
    prepared = _prepare([str(path) for path in specs_in(shipped_folder()).values()], profile, (), where_defined=True)
    failures = 0
    if dry_run or profile == "paper":
        log.info("timing a few steps of each experiment")
        plans = {spec.output_name: plan(spec, curves, spec.schema.seeds, options) for spec, curves in prepared.ready}
        rows = [(name, each.runs, each.cached, duration(each.seconds)) for name, each in plans.items()]
        print_table(pd.DataFrame(rows, columns=["experiment", "runs", "cached", "time"]), "The cost")
        click.echo(f"Estimated time in all: about {duration(sum(each.seconds for each in plans.values()))}")
        prepared.ready.sort(key=lambda pair: plans[pair[0].output_name].seconds)
    if not dry_run:
        failures = _run_all(prepared.ready, options, False, draw_here)
        note_skipped(options.out, prepared.unavailable)
        print_report(write_report(options.out), everything=False)
        click.echo(f"\nRan {count(len(prepared.ready), 'experiment')} in {duration(time.monotonic() - started)}.")
    for name, reason in prepared.unavailable.items():
        click.echo(f"Skipped {name}: {reason}")
    return int(bool(failures))


COMMANDS = (run, grid_search, reproduce)
