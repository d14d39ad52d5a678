"""The command line, which parses, calls and prints. Heavy imports are inside the commands, so `--help` is quick.

- `run.py`, `search.py` and `reproduce.py` have the commands that compute, and `sweeping.py` has what those share.
- `results.py` has `plot`, `compare` and `report`, which only read results.
- `bounds.py`, `data.py` and `listing.py` have one command each, and `editors.py` has `schema` and `completion`.
- `common.py` has shared options and printing, and `interrupts.py` handles Ctrl-C.

A command's docstring is its help, and the number that it returns is its exit status.
"""

import gc
import io
import logging
import os
import sys

import click

from zorun.cli import bounds, data, editors, listing, reproduce, results, run, search
from zorun.cli.interrupts import InterruptHandler
from zorun.errors import ZorunError
from zorun.messages import StderrHandler
from zorun.version import __version__


@click.group(
    commands=[
        run.run,
        search.grid_search,
        reproduce.reproduce,
        results.plot,
        results.compare,
        results.report,
        bounds.bounds,
        data.data,
        listing.list_,
        editors.schema,
        editors.completion,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\b
Examples:
  zorun run ridge_abalone             Draw a figure of the MiSTP paper.
  zorun run mine.yaml --set seeds=3   Run your own spec, with one key changed.
  zorun grid-search mine.yaml --run   Tune every method, and run the best settings.
  zorun compare results/mine-tuned    Rank the methods across the problems.
  zorun plot results --y gap --logy   Draw other figures from the stored results.
  zorun report results                Judge the claims, and write index.html.""",
)
@click.version_option(__version__, prog_name="zorun", message="%(prog)s %(version)s")
def cli() -> None:
    """Run, tune and plot experiments in zeroth-order and stochastic optimisation.

    An experiment is described by a short YAML file, its spec. `zorun COMMAND --help` explains each command.
    """


def main() -> None:
    """Run the command in `sys.argv`, and exit with its status."""
    interrupts = InterruptHandler()
    # Workers use one BLAS thread each, and a library that starts with one loads faster and forks safely.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million lasting objects. Collecting garbage among them, then and at exit, takes half a second.
    gc.set_threshold(200_000, 20, 20)
    _set_output_encoding()
    logger = logging.getLogger("zorun")
    logger.addHandler(StderrHandler())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        status = cli.main(prog_name="zorun", standalone_mode=False)
    except BaseException as error:
        if interrupts.was_interrupted:
            interrupts.exit()
        status = _print_error(error)
    gc.freeze()
    sys.exit(status or 0)


def _set_output_encoding() -> None:
    """Write UTF-8 to pipes and files, unless PYTHONIOENCODING says otherwise.

    Python would use the locale's encoding, which on Windows has no τ, α or minus sign.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            errors = "replace" if stream is sys.stdout else stream.errors
            stream.reconfigure(encoding=stream.encoding if is_chosen else "utf-8", errors=errors)


def _print_error(error: BaseException) -> int:
    """Print an expected `error` without a traceback, and return the exit status. Raise any other again."""
    if isinstance(error, click.ClickException):
        error.show()
        return error.exit_code
    if isinstance(error, ZorunError):
        click.echo(f"error: {error}", err=True)
        return error.exit_status
    if isinstance(error, MemoryError | OSError):
        cause = f"out of memory: {error}" if isinstance(error, MemoryError) else error
        click.echo(f"error: {cause}", err=True)
        return 1
    raise error
