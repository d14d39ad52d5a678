"""Running, loading, plotting, comparing and judging experiments from Python."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from zorun.engine.trace import with_artifacts
from zorun.errors import InputError
from zorun.messages import showing_progress
from zorun.spec.document import from_python
from zorun.spec.load import SpecSource, load_spec
from zorun.spec.overrides import python_settings
from zorun.store.cache import RunCache
from zorun.store.calls import CallFile
from zorun.store.manifest import Manifest
from zorun.store.results import NEEDED, RUN, Results, read_results, result_folders, with_nan_alpha, with_no_alpha
from zorun.store.unfinished import UnfinishedSweep
from zorun.usercode import fresh_imports

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

    from zorun.comparison.result import Comparison
    from zorun.problems.pytorch.model import Module


@fresh_imports()
def run(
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
    callback: Callable[[pd.DataFrame], object] | None = None,
) -> pd.DataFrame:
    """Run a spec, as `zorun run` does, and return its log.

    Runs that are in the cache are not computed again. A run that fails raises nothing: it has the status `failed`.

    Args:
        spec: The path of a spec, the name of a shipped one, or a dict. In a dict, a `target` may be the class or
            the function itself.
        out: The folder under which the results go.
        name: The name of this experiment's folder within `out`. By default it follows from the spec.
        profile: One of the spec's profiles to apply, such as "quick".
        overrides: Values that replace the spec's, by dotted key, as `--set` gives them.
        jobs: The number of worker processes. By default there are as many as the cores and the memory allow.
        force: Whether to compute cached runs again.
        plot: Whether to write the figures.
        client: A Dask `Client`, or the address of a scheduler, to run on in place of local processes.
        callback: Called with the new rows of the log as they arrive, as a DataFrame. It gets none of a cached run.

    Returns:
        The log, with one row for each checkpoint of each run.

    Raises:
        InputError: If the spec, its data or an argument is wrong.

    Example:
        >>> import tempfile, zorun
        >>> out = tempfile.mkdtemp()
        >>> spec = {"dataset": "abalone", "problem": "ridge", "method": "mistp", "tau": 50, "alpha": 0.1,
        ...         "seeds": 2, "budget": {"epochs": 3}}
        >>> log = zorun.run(spec, out=out, overrides={"seeds": 1}, plot=False)
        >>> log[["label", "epoch", "queries"]]
           label  epoch  queries
        0  MiSTP    0.0        0
        1  MiSTP    1.0    12600
        2  MiSTP    2.0    25200
        3  MiSTP    3.0    37800
    """
    from zorun.runner.experiment import run_experiment
    from zorun.spec.expand import expand
    from zorun.sweep.sweeper import Options

    changes = python_settings(overrides)
    flags = [word for key, value in changes for word in ("--set", f"{key}={value.data}")]
    options = Options(Path(out), jobs, force, plot, client, flags, callback=callback)
    loaded = load_spec(spec, profile, changes, name)
    with showing_progress():
        results = run_experiment(loaded, expand(loaded), options).results
    return _with_manifests(results.log, results)


def load(folder: str | Path, *, unfinished: bool = False) -> pd.DataFrame:
    """Return the log that is stored in a results folder.

    Args:
        folder: The folder of one experiment, or a folder of several. Their logs are then joined, with a column
            `experiment`.
        unfinished: Whether to return what a sweep has logged so far, while it runs or after it was stopped. A run that
            has not ended has the status `unfinished`.

    Example:
        >>> import tempfile, zorun
        >>> out = tempfile.mkdtemp()
        >>> spec = {"dataset": "abalone", "problem": "ridge", "method": "mistp", "tau": 50, "alpha": 0.1,
        ...         "seeds": 2, "budget": {"epochs": 3}}
        >>> _ = zorun.run(spec, out=out, name="first", plot=False)
        >>> log = zorun.load(f"{out}/first")
        >>> log.groupby("seed")["iteration"].max().tolist()
        [252, 252]
    """
    folders = result_folders(Path(folder), unfinished)
    found = [UnfinishedSweep(each).results() if unfinished else read_results(each) for each in folders]
    logs = [results.log.assign(experiment=results.folder.name) for results in found]
    return _with_manifests(pd.concat(logs, ignore_index=True) if len(found) > 1 else found[0].log, *found)


def load_points(folder: str | Path) -> pd.DataFrame:
    """Return one row for each run that ended well, with its `final` point, any artifacts, and the `objective` there.

    The attack's artifacts are its `best` point and its images. A model's are any `best` weights, and as
    `final_state` and `best_state` the bytes from which `load_model` takes its changed buffers. An artifact that is
    called like another column has `artifact.` in front.

    Args:
        folder: The folder of one experiment.

    Example:
        >>> import tempfile, zorun
        >>> out = tempfile.mkdtemp()
        >>> spec = {"dataset": "abalone", "problem": "ridge", "method": "mistp", "tau": 50, "alpha": 0.1,
        ...         "seeds": 2, "budget": {"epochs": 3}}
        >>> _ = zorun.run(spec, out=out, name="first", plot=False)
        >>> points = zorun.load_points(f"{out}/first")
        >>> [x.shape for x in points["final"]]
        [(8,), (8,)]
        >>> best = points.loc[points["objective"].idxmin()]
        >>> bool(best["objective"] == zorun.load(f"{out}/first").groupby("seed")["objective"].last().min())
        True
    """
    results = read_results(Path(folder))
    objectives = results.log.groupby(RUN)["objective"].last()
    rows = [
        with_artifacts({**dict(zip(RUN, key, strict=True)), "objective": objectives.get(key, np.nan)}, arrays)
        for key, arrays in results.stored_arrays()
    ]
    return with_nan_alpha(pd.DataFrame(rows))


def load_calls(folder: str | Path) -> pd.DataFrame:
    """Return one row for each recorded call of your objective: the run, the point `x` and its `value`.

    A call is recorded if it takes more than 2 ms, also in a run that has failed or has not ended. `x` is None if it was
    too large to keep.

    Args:
        folder: The folder of one experiment.

    Example:
        >>> import tempfile, time, zorun
        >>> def slow(x):
        ...     time.sleep(0.01)
        ...     return (x[0] - 1) ** 2
        >>> out = tempfile.mkdtemp()
        >>> spec = {"problem": {"target": slow, "dim": 1, "x0": 0}, "method": "scipy", "seeds": 1,
        ...         "budget": {"queries": 50}}
        >>> _ = zorun.run(spec, out=out, name="slow", plot=False)
        >>> calls = zorun.load_calls(f"{out}/slow")
        >>> calls.loc[calls["value"].idxmin(), "x"].round(2).tolist()
        [1.0]
    """
    folder, *others = result_folders(Path(folder), unfinished=True)
    if others:
        raise InputError(f"{folder.parent} has several experiments; give the folder of one, such as {folder}")
    manifest = UnfinishedSweep(folder).manifest() or read_results(folder).manifest
    rows = [
        (curve.label, curve.tau, alpha or np.nan, seed, x, value)
        for curve in manifest.curves
        for alpha, key in zip(curve.alphas, curve.calls_keys, strict=False)
        for seed in manifest.seeds
        for x, value in CallFile(RunCache(folder), key, seed).points_and_values()
    ]
    return pd.DataFrame(rows, columns=[*RUN, "x", "value"])


@fresh_imports()
def load_model(
    folder: str | Path,
    spec: SpecSource,
    *,
    at: Literal["final", "best"] = "final",
    overrides: Mapping[str, object] | None = None,
    **run: object,
) -> "Module":
    """Return a PyTorch model with the weights and the buffers of one run.

    The model is built as it was for the run, on the same device and in the same mode.

    Args:
        folder: The folder of the experiment.
        spec: The spec that was run, as `run` takes it. For the results of `grid-search --run`, it is the untuned spec.
        at: `final` for the run's end, or `best` for the checkpoint that `keep_best` chose.
        overrides: Any values of its problem that `--set` or `overrides` replaced.
        **run: Values of columns of the log, such as `method`, `label`, `alpha` and `seed`, that pick one run.

    Raises:
        InputError: They pick no run or several, its weights were not stored, or its problem has changed since.

    Example:
        >>> import tempfile, torch, zorun
        >>> from typing import NamedTuple
        >>> class Mean(NamedTuple):
        ...     def build(self):
        ...         model = torch.nn.Linear(1, 1)
        ...         return zorun.torch_problem(model, lambda rows: (model.bias - 3).square().sum(), n=1)
        >>> out = tempfile.mkdtemp()
        >>> spec = {"problem": {"target": Mean}, "method": "sgd", "alpha": 0.5, "seeds": 1, "budget": {"epochs": 2}}
        >>> _ = zorun.run(spec, out=out, name="mean", plot=False)
        >>> round(zorun.load_model(f"{out}/mean", spec, method="sgd", seed=0).bias.item(), 4)
        3.0
    """
    from zorun.runner.trained_model import trained_model

    results = read_results(Path(folder))
    return trained_model(results, load_spec(spec, results.manifest.profile, python_settings(overrides)), run, at)


def plot(source: str | Path | pd.DataFrame, **settings: object) -> list["Figure"]:
    """Draw the figures of stored results, and return them as Matplotlib figures. Nothing is written.

    Args:
        source: A results folder, or a log that `run` or `load` returned. The log may have been filtered.
        **settings: Keys of a spec's `plot`, such as `x`, `y`, `yscale` or `split`. They replace the spec's own.

    Example:
        >>> import tempfile, zorun
        >>> out = tempfile.mkdtemp()
        >>> spec = {"dataset": "abalone", "problem": "ridge", "method": "mistp", "tau": 50, "alpha": 0.1,
        ...         "seeds": 2, "budget": {"epochs": 3}}
        >>> log = zorun.run(spec, out=out, plot=False)
        >>> (figure,) = zorun.plot(log, x="queries", y="gap", yscale="log")
        >>> figure.axes[0].get_ylabel()
        'f(x) − f*'
    """
    from zorun.plotting.files import draw_figures

    if not isinstance(source, pd.DataFrame):
        found = [read_results(each) for each in result_folders(Path(source))]
    elif source.empty or not set(NEEDED) <= set(source.columns):
        raise InputError(f"to be plotted, a log needs rows, and the columns {', '.join(NEEDED)}")
    else:
        groups = source.groupby("experiment", sort=False) if "experiment" in source else [(None, source)]
        found = [_results_from_log(rows, name, source.attrs.get("zorun", {})) for name, rows in groups]
    changes = _figure_settings(settings)
    return [figure for results in found for figure in draw_figures(results, changes).values()]


def compare(
    folder: str | Path = "results",
    *,
    tolerance: float | Sequence[float] = (),
    metric: str | None = None,
    write: bool = True,
    **settings: object,
) -> "Comparison":
    """Compare the methods of a results folder across its problems, as `zorun compare` does.

    Args:
        folder: The folder of one experiment, or a folder of several.
        tolerance: For the profiles, the share of its first gap that a run may leave and still count as solved. It may
            be a list. By default it is 0.1, 0.001 and 1e-5.
        metric: The metric of the table and the ranks. By default it is `gap`, or `objective` where f* is not known.
        write: Whether to write the tables and the figures to `compare/` within `folder`.
        **settings: `width`, `style`, `title`, `curves` and `names`, as in a spec's `plot`.

    Returns:
        An object with the DataFrames `table`, `finals`, `ranks` and `solved`, and with the `figures` by name.

    Example:
        >>> import tempfile, zorun
        >>> out = tempfile.mkdtemp()
        >>> spec = {"dataset": "abalone", "problem": {"name": "ridge", "l2": [0.01, 1]}, "tau": 50, "seeds": 2,
        ...         "method": [{"name": "mistp", "alpha": 0.1, "label": "long steps"},
        ...                    {"name": "mistp", "alpha": 1e-5, "label": "short steps"}],
        ...         "budget": {"epochs": 3}}
        >>> _ = zorun.run(spec, out=out, plot=False)
        >>> zorun.compare(out, write=False).ranks[["label", "rank"]]
                 label  rank
        0   long steps   1.0
        1  short steps   2.0
    """
    from zorun.comparison.result import comparison_of, write_comparison

    tolerances = np.ravel(tolerance).astype(float).tolist()
    comparison = comparison_of(Path(folder), tolerances, metric, _figure_settings(settings))
    if write:
        write_comparison(comparison, Path(folder))
    return comparison


def judge(folder: str | Path = "results") -> pd.DataFrame:
    """Judge the claims of stored results, as `zorun report` does. Nothing is written.

    Args:
        folder: The folder of one experiment, or a folder of several.

    Returns:
        The rows of `claims.csv`, one for each statement or published curve, with its `verdict` and its `reason`.

    Example:
        >>> import tempfile, zorun
        >>> out = tempfile.mkdtemp()
        >>> spec = {"dataset": "abalone", "problem": "ridge", "method": "mistp", "tau": 50, "alpha": 0.1,
        ...         "seeds": 5, "budget": {"epochs": 3},
        ...         "claims": [{"says": "It ends below 100", "test": "between", "high": 100}]}
        >>> _ = zorun.run(spec, out=out, plot=False)
        >>> zorun.judge(out)[["claim", "subject", "verdict"]]
                       claim subject     verdict
        0  It ends below 100   MiSTP  reproduced
    """
    from zorun.claims.table import claims_table
    from zorun.report.sections import judge_folder

    return claims_table(judge_folder(Path(folder)).judgements)


def _figure_settings(settings: Mapping[str, object]) -> dict[str, Any]:
    return from_python(
        {key: str(value) if isinstance(value, Path) else value for key, value in settings.items()}, ""
    ).data


def _with_manifests(log: pd.DataFrame, *origins: Results) -> pd.DataFrame:
    """Return `log` with the manifests of its `origins` attached. They are text, which pandas copies quickly."""
    log = with_nan_alpha(log)
    log.attrs["zorun"] = {str(results.folder): results.manifest.model_dump_json() for results in origins}
    return log


def _results_from_log(rows: pd.DataFrame, name: str | None, manifests: dict[str, str]) -> Results:
    """Rebuild the results of the experiment `name` from `rows` of a log, which may have been filtered or sorted."""
    folder = next((folder for folder in manifests if name in (None, Path(folder).name)), name or "log")
    rows = with_no_alpha(rows).sort_values(
        [*RUN, "iteration"], key=lambda c: c if c.name == "iteration" else pd.factorize(c)[0]
    )
    return Results(Path(folder), rows, Manifest.model_validate_json(manifests.get(folder, "{}")))
