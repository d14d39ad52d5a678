"""Giving a PyTorch model the weights of a stored run."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from zorun.engine.trace import DIVERGED, OK
from zorun.errors import InputError, OptionError, import_extra, unknown
from zorun.files import digest
from zorun.problems.pytorch.interface import is_model
from zorun.spec.expand import expand
from zorun.spec.load import Spec
from zorun.store.results import RUN, Results
from zorun.text import folded

if TYPE_CHECKING:
    from zorun.problems.pytorch.model import Module
    from zorun.problems.pytorch.problem import TorchProblem

HOW_TO_KEEP = {
    "final": "They are stored only with keep_weights=True, which is the default of torch_problem",
    "best": "They are stored only if torch_problem gets keep_best",
}


def trained_model(results: Results, spec: Spec, wanted: Mapping[str, object], at: str) -> "Module":
    """Build the model of `spec` for the one run of `results` that has the `wanted` values, with its weights `at`."""
    import_extra("torch", "torch")
    if at not in HOW_TO_KEEP:
        raise OptionError("at", unknown("checkpoint", at, HOW_TO_KEEP))
    run = _one_run(results, wanted, [OK, DIVERGED] if at == "best" else [OK])
    curve = results.curve(run["label"], run["tau"])
    key = dict(zip(curve.alphas, curve.keys, strict=True)).get(run["alpha"] or None, "")
    trace = results.runs.finished(key, run["seed"])
    if trace is None or at not in trace.arrays:
        raise InputError(f"{results.folder} does not hold that run's {at} weights. {HOW_TO_KEEP[at]}")
    for problem_key, problem in _models_of(spec):
        if problem_key == curve.problem_key:
            return problem.trained_model(trace.arrays, at)
    raise InputError(
        "that run's model is not among those of the spec. Has its file, its data or one of its options changed? "
        "zorun.load_points still gives the weights as a vector"
    )


def _models_of(spec: Spec) -> Iterator[tuple[str, "TorchProblem"]]:
    """Yield each model of `spec` with its `problem_key`, and then with those that it has in earlier results."""
    from zorun.problems.pytorch.fingerprints import of_earlier_results

    setups = {curve.first.problem_key: curve.first for curve in expand(spec)}.values()
    models = [(each, each.problem) for each in setups if is_model(each.problem)]
    yield from ((setup.problem_key, problem) for setup, problem in models)
    for setup, problem in models:
        assert setup.factory is not None
        for fingerprint in of_earlier_results(problem.model, problem.log_rows, problem.chunk_rows):
            yield digest([setup.factory.key, fingerprint]), problem


def _one_run(results: Results, wanted: Mapping[str, object], statuses: list[str]) -> pd.Series:
    runs = results.log[results.log["status"].isin(statuses)].drop_duplicates(RUN)
    for column, value in wanted.items():
        if column not in runs:
            raise InputError(unknown("column", column, runs.columns))
        runs = runs[runs[column].map(_comparable) == _comparable(value)]
    if runs.empty:
        raise InputError(f"{results.folder} has no run that ended well and that has {dict(wanted)}")
    if len(runs) > 1:
        differing = ", ".join(column for column in RUN if runs[column].nunique() > 1)
        raise InputError(
            f"{len(runs)} runs of {results.folder} match, which differ in {differing}; give enough of those to pick one"
        )
    return runs.iloc[0]


def _comparable(value: object) -> object:
    return folded(value) if isinstance(value, str) else value
