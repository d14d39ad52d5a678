"""Experiments from Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from zorun.errors import InputError
from zorun.spec.document import from_python
from zorun.spec.load import SpecSource, load_spec
from zorun.store.manifest import Manifest
from zorun.store.results import NEEDED, RUN, Results, for_users, from_users, read_results, result_folders

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zorun.comparison.result import Comparison


def run(
    spec: SpecSource,
    *,
    out: str | Path = "results",
    name: str | None = None,
    profile: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    force: bool = False,
    plot: bool = True,
    client: Any = None,
) -> pd.DataFrame:
    """Run a spec, as `zorun run` does, and return its log.

    `spec` is a path, the name of a shipped spec, or a dict, in which a `target` may be the class or function itself.
    `name` is the folder under `out`, `overrides` is `--set`, and `client` is a Dask Client or a scheduler's address.
    A run that fails raises nothing: it has the status `failed` in the log.
    """
    from zorun.runner.experiment import run_experiment
    from zorun.spec.expand import expand
    from zorun.sweep.sweeper import Options

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    changes = []
    for key, value in (overrides or {}).items():
        changes.append((key.lower(), from_python(value, f"overrides['{key}']", (*key.lower().split("."),))))
    loaded = load_spec(spec, profile, changes, name)
    flags = [word for key, value in changes for word in ("--set", f"{key}={value.data}")]
    results = run_experiment(loaded, expand(loaded), Options(Path(out), jobs, force, plot, client, flags)).results
    return _tagged(results.log, results)


def load(folder: str | Path) -> pd.DataFrame:
    """The log of one experiment's folder. For a folder of several, all their logs, with an `experiment` column."""
    found = [read_results(each) for each in result_folders(Path(folder))]
    logs = [results.log.assign(experiment=results.folder.name) for results in found]
    return _tagged(pd.concat(logs, ignore_index=True) if len(found) > 1 else found[0].log, *found)


def load_points(folder: str | Path) -> pd.DataFrame:
    """One row for each run that ended well, with its `final` point. An attack adds its `best` point and its images."""
    stored = read_results(Path(folder)).stored_arrays()
    return for_users(pd.DataFrame([{**dict(zip(RUN, key, strict=True)), **arrays} for key, arrays in stored]))


def plot(source: str | Path | pd.DataFrame, **settings: Any) -> list["Figure"]:
    """The figures of a results folder, or of a log or a part of one. Nothing is written.

    `settings` are the keys of a spec's `plot`, such as `x="queries", y="gap", yscale="log"`.
    """
    from zorun.plotting.files import figures_of

    if not isinstance(source, pd.DataFrame):
        found = [read_results(each) for each in result_folders(Path(source))]
    elif source.empty or not set(NEEDED) <= set(source.columns):
        raise InputError(f"a log to plot needs rows, and the columns {', '.join(NEEDED)}")
    else:
        groups = source.groupby("experiment", sort=False) if "experiment" in source else [(None, source)]
        found = [_recovered(rows, name, source.attrs.get("zorun", {})) for name, rows in groups]
    changes = _figure_settings(settings)
    return [figure for results in found for figure in figures_of(results, changes).values()]


def compare(
    folder: str | Path = "results",
    *,
    tolerance: float | Sequence[float] = (),
    metric: str | None = None,
    write: bool = True,
    **settings: Any,
) -> "Comparison":
    """Compare the methods of a results folder across its problems, as `zorun compare` does.

    The result has the DataFrames `table`, `finals`, `ranks` and `solved`, and the `figures` by name.
    `settings` are `width`, `style`, `title`, `curves` and `names`, as in a spec's `plot`.
    """
    from zorun.comparison.files import comparison_of, write_comparison

    tolerances = np.ravel(tolerance).astype(float).tolist()
    comparison = comparison_of(Path(folder), tolerances, metric, _figure_settings(settings))
    if write:
        write_comparison(comparison, Path(folder))
    return comparison


def _figure_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    return from_python(
        {key: str(value) if isinstance(value, Path) else value for key, value in settings.items()}, ""
    ).data


def _tagged(log: pd.DataFrame, *origins: Results) -> pd.DataFrame:
    """The log, which remembers its manifests. As text, because pandas copies `attrs` at every step."""
    log = for_users(log)
    log.attrs["zorun"] = {str(results.folder): results.manifest.model_dump_json() for results in origins}
    return log


def _recovered(rows: pd.DataFrame, name: str | None, manifests: dict[str, str]) -> Results:
    """Results from a log that the user may have filtered or sorted."""
    folder = next((folder for folder in manifests if name in (None, Path(folder).name)), name or "log")
    rows = from_users(rows).sort_values(
        [*RUN, "iteration"], key=lambda c: c if c.name == "iteration" else pd.factorize(c)[0]
    )
    return Results(Path(folder), rows, Manifest.model_validate_json(manifests.get(folder, "{}")))
