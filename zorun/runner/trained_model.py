"""Giving a PyTorch model the final weights of a stored run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from zorun.engine.trace import OK
from zorun.errors import InputError, import_extra, unknown
from zorun.spec.expand import expand
from zorun.spec.load import Spec
from zorun.store.results import RUN, Results
from zorun.text import folded

if TYPE_CHECKING:
    from zorun.problems.pytorch.model import Module


def trained_model(results: Results, spec: Spec, wanted: Mapping[str, object]) -> "Module":
    """Build the model of `spec` for the one run of `results` that has the `wanted` values, with that run's weights."""
    import_extra("torch", "torch")
    from zorun.problems.pytorch.problem import TorchProblem

    run = _one_run(results, wanted)
    curve = results.curve(run["label"], run["tau"])
    key = dict(zip(curve.alphas, curve.keys, strict=True)).get(run["alpha"] or None, "")
    trace = results.runs.finished(key, run["seed"])
    if trace is None or "final" not in trace.arrays:
        raise InputError(
            f"{results.folder} does not hold that run's weights. Those of a large model are stored only if "
            "torch_problem gets keep_weights=True"
        )
    problem = {each.first.problem_key: each.first.problem for each in expand(spec)}.get(curve.problem_key)
    if not isinstance(problem, TorchProblem):
        raise InputError(
            "that run's model is not among those of the spec. Has its file, its data or one of its options changed? "
            "zorun.load_points still gives the weights as a vector"
        )
    return problem.model.load(trace.arrays["final"])


def _one_run(results: Results, wanted: Mapping[str, object]) -> pd.Series:
    runs = results.log[results.log["status"] == OK].drop_duplicates(RUN)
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
