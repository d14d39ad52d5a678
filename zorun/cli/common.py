"""Arguments and printing that the commands share."""

import logging
import shlex
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.shell_completion import CompletionItem

if TYPE_CHECKING:
    import pandas as pd

F = TypeVar("F", bound=Callable[..., object])

WIDTH_WITHOUT_TERMINAL = 120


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


def _set_verbose(context: click.Context, parameter: click.Parameter, is_given: bool) -> None:
    if is_given:
        logging.getLogger("zorun").setLevel(logging.DEBUG)


def is_verbose() -> bool:
    """Return whether the command was given `--verbose`."""
    return logging.getLogger("zorun").isEnabledFor(logging.DEBUG)


spec_options = _combined(
    click.option(
        "--profile", metavar="NAME", help="Apply a named set of changes that the spec defines, such as quick."
    ),
    click.option(
        "--set",
        "settings",
        metavar="KEY=VALUE",
        multiple=True,
        help="Change one key of the spec, as in budget.epochs=5. The value is YAML. You can repeat this option.",
    ),
)
sweep_options = _combined(
    click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default="results",
        show_default=True,
        help="The folder that gets a subfolder of results for each spec.",
    ),
    click.option(
        "--jobs",
        "-j",
        type=click.IntRange(1, 4096),
        metavar="N",
        help="The number of worker processes. By default there are as many as the cores and the memory allow.",
    ),
    click.option(
        "--dry-run", is_flag=True, help="Only list the runs, say which of them are cached, and estimate the time."
    ),
    click.option("--force", is_flag=True, help="Compute every run again, even if it is cached."),
    click.option("--no-plot", is_flag=True, help="Draw no figures."),
    click.option("--scheduler", metavar="ADDRESS", help="Compute the runs on the Dask cluster with this scheduler."),
    click.option(
        "--verbose",
        "-v",
        is_flag=True,
        expose_value=False,
        callback=_set_verbose,
        help="Print every step of the progress, and every column of the tables.",
    ),
)
appearance_options = _combined(
    click.option("--width", metavar="WIDTH", help="Size the figure for print: column, page, or a number of inches."),
    click.option("--style", metavar="FILE", help="Apply this Matplotlib style file."),
    click.option("--title", metavar="TEXT", help='Use this title. With "", there is none.'),
    click.option(
        "--curve",
        "curves",
        metavar="NAME",
        multiple=True,
        help="Show only this method or label. Repeat the option to show several, in your order.",
    ),
    click.option(
        "--rename", "names", type=(str, str), metavar="OLD NEW", multiple=True, help="Give a curve another name."
    ),
    click.option(
        "--format",
        "formats",
        type=click.Choice(["png", "pdf", "svg", "csv"], False),
        multiple=True,
        help="Write this format; csv holds the plotted numbers. You can repeat this option.  [default: png and pdf]",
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


def output_width() -> int:
    """Return the number of characters that a line of standard output may have."""
    is_terminal = bool(sys.stdout) and sys.stdout.isatty()
    return shutil.get_terminal_size().columns if is_terminal else WIDTH_WITHOUT_TERMINAL


def print_table(table: "pd.DataFrame", heading: str = "", optional: Sequence[str] = ()) -> None:
    """Print `table` under any `heading`, so that it fits the terminal. Its `optional` columns give way first."""
    from zorun.tables.terminal import fitted_text

    if heading:
        click.echo()
        print_text(heading)
    click.echo(fitted_text(table, output_width(), optional, shows_all=is_verbose()))


def print_text(text: str, start: str = "") -> None:
    """Print `text` after `start`, wrapped to the terminal. Its later lines are indented as far as `start` reaches."""
    wrapper = textwrap.TextWrapper(
        output_width(), start, " " * len(start), break_long_words=False, break_on_hyphens=False
    )
    click.echo(wrapper.fill(text) or start.rstrip())


def print_paths(paths: Iterable[Path]) -> None:
    """Print a line for each of `paths`, saying that it was written."""
    click.echo("".join(f"\nwrote {path}" for path in paths))


def print_next_steps(commands: Mapping[str, Sequence[object]]) -> None:
    """Print what to try next. `commands` has the arguments of each command, by what it does."""
    lines = [f"  {purpose}:\n    {shlex.join(['zorun', *map(str, words)])}" for purpose, words in commands.items()]
    if lines:
        click.echo("\n".join(["\nWhat to try next", *lines]))
