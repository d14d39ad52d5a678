"""The command `zorun list`, which shows what a spec can name."""

import inspect
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import TYPE_CHECKING, Literal, get_args, get_origin

import click

from zorun.cli.common import print_text
from zorun.errors import InputError
from zorun.text import show

if TYPE_CHECKING:
    from zorun.spec.document import YamlValue

TOPICS = ("specs", "methods", "problems", "samplers", "schedules", "datasets")


@click.command("list", epilog="\b\nExamples:\n  zorun list\n  zorun list methods")
@click.argument("topics", metavar="[TOPIC...]", nargs=-1, type=click.Choice(TOPICS, False))
def list_(topics: tuple[str, ...]) -> None:
    """List what a spec can name, with its options.

    Each TOPIC is specs, methods, problems, samplers, schedules or datasets. Without one, all are listed.
    """
    for topic in topics or TOPICS:
        click.echo(f"{topic.capitalize()}:")
        entries = _entries(topic)
        width = max(map(len, entries))
        for name, entry in entries.items():
            about, *details = _describe(entry) if isinstance(entry, type) else [entry]
            print_text(about, start=f"  {name:{width}}  ")
            for detail in details:
                print_text(detail, start=" " * (width + 6))
        click.echo()


def _entries(topic: str) -> Mapping[str, type | str]:
    """Return the entries of `topic` by name, each as a class with options or as a line of text."""
    from zorun.datasets import catalogue, sources, synthetic
    from zorun.methods import registry, schedules
    from zorun.problems.registry import PROBLEMS
    from zorun.spec.document import read_yaml
    from zorun.spec.shipped import all_shipped
    from zorun.usercode import find_named, installed

    if topic == "specs":
        specs = {name: read_yaml(path, name).data for name, path in all_shipped().items()}
        return {name: _describe_spec(spec) for name, spec in specs.items()}
    if topic == "datasets":
        named = {name: entry.about for name, entry in catalogue.CATALOGUE.items()}
        others = {"synthetic": synthetic.Synthetic, "{path: …}": sources.OwnFile, "{libsvm: …}": sources.Upstream}
        return {**named, **others}
    if topic == "samplers":
        return registry.SAMPLERS
    if topic == "schedules":
        named = {
            name: f"{each.formula}, with λ the problem's l2" if each.needs_l2 else each.formula
            for name, each in schedules.SCHEDULES.items()
        }
        return {**named, "1/t^0.75": "α times this or any other formula in t and T, the last iteration"}
    found: dict[str, type | str] = dict(registry.METHODS if topic == "methods" else PROBLEMS)
    for name in installed(topic).keys() - found.keys():
        try:
            found[name] = find_named(topic[:-1], name, {}).load()
        except InputError as error:
            found[name] = f"cannot be loaded: {str(error).splitlines()[-1]}"
    return found


def _describe_spec(spec: "YamlValue") -> str:
    """Return the title of a shipped `spec`, with the figure that it draws and its profiles."""
    figure = f" ({spec['gallery']['figure']})" if "gallery" in spec else ""
    return spec["title"] + figure + "".join(f" [{profile}]" for profile in spec.get("profiles", ()))


def _describe(definition: type) -> list[str]:
    """Return the first line of the docstring of `definition`, and a line for each of its options."""
    from zorun.options import option_defaults, option_types, plain_type

    lines = [(inspect.getdoc(definition) or "").partition("\n")[0]]
    defaults = option_defaults(definition)
    for name, kind in option_types(definition).items():
        default = (show(defaults[name]) or "none") if name in defaults else "required"
        choices = [each if str(each).replace("-", "").isalpha() else repr(each) for each in _choices(plain_type(kind))]
        lines.append(f"{name}: {default} ({', '.join(choices)})" if choices else f"{name}: {default}")
    return lines


def _choices(kind: object) -> Iterable[str]:
    """Return the values that an option of this type may take, if it is an Enum or a Literal."""
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind.__members__
    return get_args(kind) if get_origin(kind) is Literal else ()
