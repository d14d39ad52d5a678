"""Help for editors and shells: `zorun schema` and `zorun completion`."""

import click


@click.command(epilog="\b\nExample:\n  zorun schema > zorun.schema.json")
def schema() -> None:
    """Print the JSON Schema of a spec.

    With it, an editor can complete and check the keys of a spec as you type.
    """
    import json

    from zorun.spec.json_schema import json_schema

    click.echo(json.dumps(json_schema(), indent=1))


@click.command(epilog='\b\nExample, for ~/.bashrc:\n  eval "$(zorun completion bash)"')
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that turns on shell completion."""
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(context.find_root().command, {}, "zorun", "_ZORUN_COMPLETE").source())
