"""The commands that tell: list, data, bounds, schema and completion."""

import inspect
import logging
from enum import Enum
from typing import TYPE_CHECKING, Any, get_args, get_origin

import click

from zorun.cli.common import complete_spec, print_table, spec_options
from zorun.errors import InputError, Unavailable, unknown
from zorun.text import show

if TYPE_CHECKING:
    from zorun.analysis.bounds import Theorem

log = logging.getLogger(__name__)

TOPICS = ("specs", "methods", "problems", "samplers", "schedules", "datasets")


@click.command("list", epilog="\b\nExamples:\n  zorun list\n  zorun list methods")
@click.argument("topics", metavar="[TOPIC...]", nargs=-1, type=click.Choice(TOPICS, False))
def list_(topics: tuple[str, ...]) -> None:
    """Show the specs, methods, problems, samplers, schedules and data sets, with their options."""
    for topic in topics or TOPICS:
        click.echo(f"{topic.capitalize()}:")
        entries = _entries(topic)
        width = max(map(len, entries))
        for name, entry in entries.items():
            about, *details = _describe(entry) if isinstance(entry, type) else [entry]
            click.echo(f"  {name:{width}}  {about}" + "".join(f"\n  {'':{width}}    {detail}" for detail in details))
        click.echo()


def _entries(topic: str) -> dict[str, Any]:
    from zorun.datasets import catalogue, sources, synthetic
    from zorun.methods import registry, schedules
    from zorun.plugins import find_named, installed
    from zorun.problems.registry import PROBLEMS
    from zorun.spec.document import read_yaml
    from zorun.spec.shipped import shipped_folder, specs_in

    if topic == "specs":
        specs = {name: read_yaml(path, name).data for name, path in specs_in(shipped_folder()).items()}
        return {
            name: spec["title"] + "".join(f" [{p}]" for p in spec.get("profiles", ())) for name, spec in specs.items()
        }
    if topic == "datasets":
        named = {name: entry.about for name, entry in catalogue.CATALOGUE.items()}
        return {
            **named,
            "synthetic": synthetic.Synthetic,
            "{path: …}": sources.OwnFile,
            "{libsvm: …}": sources.Upstream,
        }
    if topic in ("samplers", "schedules"):
        return dict(registry.SAMPLERS if topic == "samplers" else schedules.SCHEDULES)
    found: dict[str, Any] = dict(registry.METHODS if topic == "methods" else PROBLEMS)
    for name in installed(topic).keys() - found.keys():
        try:
            found[name] = find_named(topic[:-1], name, {}).load()
        except InputError as error:
            found[name] = f"cannot be loaded: {str(error).splitlines()[-1]}"
    return found


def _describe(definition: type) -> list[str]:
    from typing import Literal

    from zorun.options import option_defaults, option_types, plain_type

    lines = [(inspect.getdoc(definition) or "").partition("\n")[0]]
    for name, kind in option_types(definition).items():
        plain, defaults = plain_type(kind), option_defaults(definition)
        is_enum = isinstance(plain, type) and issubclass(plain, Enum)
        choices = plain.__members__ if is_enum else get_args(plain) if get_origin(plain) is Literal else ()
        listed = f" ({', '.join(each if str(each).isalpha() else repr(each) for each in choices)})" if choices else ""
        lines.append(f"{name}: {(show(defaults[name]) or 'none') if name in defaults else 'required'}{listed}")
    return lines


@click.command(epilog="\b\nExamples:\n  zorun data\n  zorun data fetch a1a mnist\n  zorun data verify")
@click.argument("action", type=click.Choice(["list", "fetch", "verify"]), default="list")
@click.argument("names", metavar="[NAME...]", nargs=-1)
def data(action: str, names: tuple[str, ...]) -> int:
    """List, fetch or verify the data sets. With no NAME, all of them."""
    import pandas as pd

    from zorun.datasets.catalogue import DOWNLOADS
    from zorun.datasets.download import data_folder

    for name in names:
        if name.lower() not in DOWNLOADS:
            raise InputError(unknown("data set", name, DOWNLOADS))
    rows, faults = [], 0
    for name in [name.lower() for name in names] or DOWNLOADS:
        files = DOWNLOADS[name].files
        present = [file for file in files if file.path.exists()]
        state = "bundled" if files[0].is_bundled else "present" if len(present) == len(files) else "missing"
        try:
            for file in {"list": [], "fetch": files, "verify": present}[action]:
                file.load() if action == "fetch" else file.read(file.path)
            state = "verified" if action == "fetch" or (action == "verify" and state != "missing") else state
        except (InputError, Unavailable) as error:
            log.error("%s", error)
            state = "damaged; `zorun data fetch` replaces it" if action == "verify" else "unavailable"
            faults += 1
        faults += action == "verify" and bool(names) and state == "missing"
        rows.append((name, DOWNLOADS[name].about, state))
    print_table(pd.DataFrame(rows, columns=["name", "holds", "state"]), f"The data folder is {data_folder()}")
    return int(faults > 0)


@click.command(epilog="\b\nExample:\n  zorun bounds ridge_abalone --epsilon 1")
@click.argument("spec", shell_complete=complete_spec)
@click.option(
    "--epsilon", required=True, type=click.FloatRange(1e-30, 1e30), metavar="E", help="The accuracy to reach."
)
@spec_options
def bounds(spec: str, epsilon: float, profile: str | None, settings: tuple[str, ...]) -> None:
    """The step size and iteration count of MiSTP's Theorems 1 and 2."""
    from zorun.spec.expand import expand
    from zorun.spec.load import load_spec
    from zorun.spec.overrides import parse_setting
    from zorun.workflows.bounds import cases

    if epsilon != epsilon:
        raise InputError("--epsilon must be a number")
    loaded = load_spec(spec, profile, [parse_setting(setting) for setting in settings])
    for description, found in cases(loaded, expand(loaded), epsilon):
        constants = found.constants
        click.echo(
            f"{description}\n"
            f"  L = {constants['smoothness']:.6g} (the mean of the Lᵢ)\n"
            f"  μ_D = {found.mu:.6g} with {found.norm}, for E‖s‖² = 1; α below is as a spec has it\n"
            f"  f(x₀) − f* = {constants['initial_gap']:.6g} (x₀ of the first seed)\n"
            f"  R₀ = {constants['reach']:.6g}{'' if constants['reach_is_exact'] else ' (an estimate, from below)'}\n"
            "  σ_B is an estimate. It is a supremum over x, and this is the largest value found where f(x) ≤ f(x₀).\n"
            "  So a condition that fails here does fail, and one that holds here may not."
        )
        _print_theorem("Theorem 1 (nonconvex): E‖∇f‖ ≤ ε at some iterate", found.nonconvex)
        _print_theorem("Theorem 2 (convex): E f(x) − f* ≤ ε", found.convex)


def _print_theorem(heading: str, theorem: "Theorem") -> None:
    names = {
        "tau": "τ",
        "sigma": "σ_B",
        "holds": "condition",
        "lowest": "α above",
        "highest": "α below",
        "alpha": "best α",
    }
    table = theorem.table.map(lambda cell: f"{cell:.4g}".replace("nan", "–") if isinstance(cell, float) else cell)
    table["holds"] = table["holds"].map({True: "holds", False: "fails"})
    print_table(table.rename(columns=names), f"{heading}, if σ_B < {theorem.largest_sigma:.4g}")
    if not theorem.table["holds"].all():
        click.echo("Where the condition fails, the theorem gives no step size and no guarantee.")
    click.echo(f"The smallest τ that meets the condition: {theorem.smallest_tau or 'none'}")


@click.command(epilog="\b\nExample:\n  zorun schema > zorun.schema.json")
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    import json

    from zorun.spec.json_schema import json_schema

    click.echo(json.dumps(json_schema(), indent=1))


@click.command(epilog='\b\nExample, for ~/.bashrc:\n  eval "$(zorun completion bash)"')
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that turns on shell completion."""
    from click.shell_completion import get_completion_class

    completer: Any = get_completion_class(shell)
    click.echo(completer(context.find_root().command, {}, "zorun", "_ZORUN_COMPLETE").source())


COMMANDS = (list_, data, bounds, schema, completion)
