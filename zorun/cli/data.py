"""The command `zorun data`, which lists, fetches and verifies the data sets."""

import logging

import click

from zorun.cli.common import print_table
from zorun.errors import InputError, Unavailable, unknown

log = logging.getLogger(__name__)


@click.command(epilog="\b\nExamples:\n  zorun data\n  zorun data fetch a1a mnist\n  zorun data verify")
@click.argument("action", type=click.Choice(["list", "fetch", "verify"]), default="list")
@click.argument("names", metavar="[NAME...]", nargs=-1)
def data(action: str, names: tuple[str, ...]) -> int:
    """List, download or check the data sets.

    `list` shows which are on this machine, `fetch` downloads them, and `verify` checks their content. Without a NAME,
    the action applies to all of them. `zorun run` also downloads whatever it needs.
    """
    import pandas as pd

    from zorun.datasets.catalogue import DOWNLOADS
    from zorun.datasets.download import data_folder

    for name in names:
        if name.lower() not in DOWNLOADS:
            raise InputError(unknown("data set", name, DOWNLOADS))
    rows, faults = [], 0
    for name in [name.lower() for name in names] or DOWNLOADS:
        files = DOWNLOADS[name].files
        present = [file for file in files if file.is_present]
        state = "present" if len(present) == len(files) else "missing"
        if files[0].is_bundled:
            state = "bundled"
        try:
            if action == "fetch":
                for file in files:
                    file.load()
                state = "verified"
            elif action == "verify":
                for file in present:
                    file.load()
                if state != "missing":
                    state = "verified"
                elif names:
                    # A missing data set is a fault only if it was asked for by name.
                    faults += 1
        except (InputError, Unavailable) as error:
            log.error("%s", error)
            state = "damaged, or another file" if isinstance(error, InputError) else "unavailable"
            faults += 1
        rows.append((name, DOWNLOADS[name].about, state))
    print_table(pd.DataFrame(rows, columns=["name", "holds", "state"]), f"The data folder is {data_folder()}")
    return int(faults > 0)
