"""Arguments and printing that the commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.shell_completion import CompletionItem

if TYPE_CHECKING:
    import pandas as pd

F = TypeVar("F", bound=Callable[..., object])


def complete_spec(context: click.Context, parameter: click.Parameter, start: str) -> list[CompletionItem]:
    """Return the shell's completions of `start`: the shipped specs that begin with it, or else files."""
    from zorun.spec.shipped import all_shipped

    names = [CompletionItem(name) for name in all_shipped() if start and name.startswith(start)]
    return names or [CompletionItem(start, type="file")]


def _combined(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Return one decorator that has the effect of writing `decorators` one above the other."""

    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


spec_options = _combined(
    click.option("--profile", metavar="NAME", help="Apply one of the spec's profiles, such as quick."),
    click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, help="Change a dotted key to a YAML value."),
)
sweep_options = _combined(
    click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default="results",
        show_default=True,
        help="Where results go.",
    ),
    click.option(
        "--jobs", "-j", type=click.IntRange(1, 4096), metavar="N", help="Worker processes.  [default: what fits]"
    ),
    click.option("--dry-run", is_flag=True, help="Show the runs, what is cached and the time, and stop."),
    click.option("--force", is_flag=True, help="Compute cached runs again."),
    click.option("--no-plot", is_flag=True, help="Draw no figures."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
)
appearance_options = _combined(
    click.option("--width", metavar="WIDTH", help="For print: column, page, or a number of inches."),
    click.option("--style", metavar="FILE", help="A Matplotlib style file."),
    click.option("--title", metavar="TEXT", help='Another title; "" for none.'),
    click.option(
        "--curve", "curves", metavar="NAME", multiple=True, help="Show only these methods or labels, in this order."
    ),
    click.option(
        "--rename", "names", type=(str, str), metavar="OLD NEW", multiple=True, help="Give a curve another name."
    ),
    click.option(
        "--format",
        "formats",
        type=click.Choice(["png", "pdf", "svg", "csv"], False),
        multiple=True,
        help="csv saves the plotted numbers.  [default: png and pdf]",
    ),
)
results_argument = click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="results")


def figure_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Return those of `flags` that were given, as the keys of a spec's `plot`."""
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    settings = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
    if "names" in settings:
        settings["names"] = {old.strip().lower(): new for old, new in settings["names"]}
    return settings


def print_table(table: "pd.DataFrame", heading: str = "") -> None:
    """Print `table` as aligned text, under `heading` if there is one."""
    from zorun.tables.formats import as_text

    click.echo((f"\n{heading}\n" if heading else "") + as_text(table))


def print_paths(paths: Iterable[Path]) -> None:
    """Print a line for each of `paths`, saying that it was written."""
    click.echo("".join(f"\nwrote {path}" for path in paths))
