"""`zorun.grid_search`: tuning from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from zorun.messages import showing_progress
from zorun.spec.expand import expand
from zorun.spec.load import SpecSource, load_spec
from zorun.spec.overrides import python_settings
from zorun.sweep.sweeper import Options
from zorun.tuning.candidates import FINDINGS, with_options
from zorun.tuning.search import run_search
from zorun.usercode import fresh_imports

if TYPE_CHECKING:
    from distributed import Client


@fresh_imports()
def grid_search(
    spec: SpecSource,
    *,
    out: str | Path = "results",
    name: str | None = None,
    profile: str | None = None,
    overrides: Mapping[str, object] | None = None,
    jobs: int | None = None,
    force: bool = False,
    plot: bool = True,
    client: "Client | str | None" = None,
) -> pd.DataFrame:
    """Find the best settings of each method, as `zorun grid-search` does, and return all that were tried.

    `spec`, `out`, `name`, `profile`, `overrides`, `jobs`, `force`, `plot` and `client` are those of `run`. The spec's
    key `search` says what is tuned and how it is scored. The same files are written as by the command. `run` takes the
    `tuned.yaml` among them, unless the spec holds live objects.

    The result has a row for each candidate on each curve, with these columns:

    - `label`, `method`, `tau`, `alpha`, and one for each tuned option: the candidate.
    - `score`: its mean score on this curve, which is infinite if any seed has none.
    - `best` and `place`: whether it is the curve's winner, and its place from 1.
    - `seeds`, `unsuccessful` and `dropped`: how many seeds it ran on, on how many it diverged or failed, and whether
      the search gave it up after the first seeds.
    - `difference`: whether the winner's lead over it is within seed noise.
    - `note`: for a winner, any doubt, such as a tie or an edge of the grid.
    - `queries`, `gradients` and `seconds`: what its runs cost in all.
    - `mean_rank`: with `search.shared`, its mean rank over the problems from 0 to 1, which then decides.

    Returns:
        The candidates, with those of each curve from the best to the worst.

    Raises:
        InputError: If the spec, its data or an argument is wrong.

    Example:
        >>> import tempfile, zorun
        >>> spec = {"dataset": "abalone", "problem": "ridge", "method": "mistp", "tau": 50, "budget": {"epochs": 3},
        ...         "search": {"grid": [10, 0.1, 0.001], "extend": 0}}
        >>> candidates = zorun.grid_search(spec, out=tempfile.mkdtemp(), plot=False)
        >>> candidates[["label", "alpha", "best", "seeds"]]
           label   alpha   best  seeds
        0  MiSTP   0.100   True      5
        1  MiSTP  10.000  False      5
        2  MiSTP   0.001  False      5
    """
    options = Options(Path(out), jobs, force, plot, client)
    loaded = load_spec(spec, profile, python_settings(overrides), name)
    with showing_progress():
        found = run_search(loaded, expand(loaded), options)
    return with_options(found.candidates, FINDINGS).infer_objects()
