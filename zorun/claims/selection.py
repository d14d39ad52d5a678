"""Finds the curves of a log that a claim is about.

A claim names them with a selector, which maps columns of the log to the wanted values: `{method: mistp, tau: [1, n]}`.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np
import pandas as pd

from zorun.claims.checkpoints import Spacing
from zorun.claims.curve import LoggedCurve, NotRun
from zorun.formulas import evaluate
from zorun.metrics import Metric
from zorun.stats.ranking import ranking
from zorun.stats.scores import search_of
from zorun.store.results import CURVE, CURVE_AND_ALPHA, Results
from zorun.text import folded, hyphenated, show

# As a metric, this column is 1 for a run that converged and 0 for any other, so its mean is the share that converged.
CONVERGED = Metric("converged", higher_is_better=True)


def logged_curves(results: Results) -> list[LoggedCurve]:
    """Return every curve of an experiment, at each α that was tried."""
    table = ranking(results)
    best = set(table.drop_duplicates(CURVE)[CURVE_AND_ALPHA].itertuples(index=False))
    has_several_alphas = len(table) > len(best)
    has_several_taus = table["tau"].nunique() > 1
    alpha_counts = table.groupby(CURVE).size()
    is_ranked_by_whole_run = search_of(results).criterion != "final"

    # The log has this column only if a run converged, but a claim may always ask for it.
    log = results.log.assign(converged=results.log.get("converged", False))

    curves = []
    for (label, tau, alpha), rows in log.groupby(CURVE_AND_ALPHA, sort=False):
        name = label
        if has_several_taus:
            name += f", τ = {tau}"
        if has_several_alphas and alpha:
            name += f", α = {show(alpha)}"
        record = results.curve(label, tau)
        curve = LoggedCurve(
            name=name,
            rows=rows,
            label_parts=results.names[label],
            facts=record.facts,
            find_metric=lambda metric: CONVERGED if metric == CONVERGED.name else results.metric(metric),
            budget_axis=record.budget_axis,
            budget=record.budget_amount,
            first_checkpoint=_first_checkpoint(record.budget_amount, results.manifest.spec.get("checkpoints")),
            has_best_alpha=(label, tau, alpha) in best,
        )
        if curve.has_best_alpha and is_ranked_by_whole_run and alpha_counts[label, tau] > 1:
            curve = replace(curve, is_alpha_uncertain=curve.spacing("area", curve.budget_axis) is Spacing.FAR)
        curves.append(curve)
    return curves


def _first_checkpoint(budget: float, checkpoints: object) -> float:
    """Return the latest position of the first checkpoint after the start, given the spec's key `checkpoints`."""
    if checkpoints is None:
        # By default it comes after an epoch, a step or a hundredth of the budget.
        return max(budget / 100, 1)
    return budget / evaluate(str(checkpoints), {})


def select(curves: Sequence[LoggedCurve], selector: Mapping[str, object]) -> list[LoggedCurve]:
    """Return the `curves` that match `selector`, each at its best α unless the selector names an α.

    Raises `NotRun` if there are none.
    """
    candidates = [curve for curve in curves if curve.has_best_alpha or "alpha" in selector]
    selected = [curve for curve in candidates if _is_match(curve, selector)]
    for curve, column in itertools.product(candidates, selector):
        curve.check_setting(column)
    if not selected:
        raise NotRun(f"no curve has {describe_selector(selector)}")
    return selected


def select_rivals(
    curves: Sequence[LoggedCurve], subject: LoggedCurve, selector: Mapping[str, object], same: Sequence[str]
) -> list[LoggedCurve]:
    """Return the other `curves` that match `selector` and have the values of `subject` in the columns `same`.

    Raises `NotRun` if there are none.
    """
    shared = {column: _as_builtin(subject.setting(column)) for column in same}
    candidates = select(curves, {**selector, **shared})
    rivals = [curve for curve in candidates if curve is not subject and _is_match(curve, selector)]
    if not rivals:
        raise NotRun(f"there is no other curve to set against {subject.name}")
    return rivals


def missing_curves(curves: Sequence[LoggedCurve], selector: Mapping[str, object]) -> Iterator[NotRun]:
    """Yield an error for each item of a list in `selector` that selects no curve, such as a misspelt method."""
    for column, wanted in selector.items():
        for item in wanted if isinstance(wanted, list) else ():
            try:
                select(curves, {**selector, column: item})
            except NotRun as error:
                yield error


def _is_match(curve: LoggedCurve, selector: Mapping[str, object]) -> bool:
    return all(
        matches(column, curve.setting(column), wanted, curve.facts)
        or (column == "label" and matches(column, curve.label_parts.short_label, wanted, curve.facts))
        for column, wanted in selector.items()
    )


def describe_selector(selector: Mapping[str, object]) -> str:
    """Return a selector as text, such as "method = mistp, tau = 10"."""
    return ", ".join(f"{column} = {show(wanted)}" for column, wanted in selector.items())


def matches(column: str, value: object, wanted: object, facts: Mapping[str, float | None]) -> bool:
    """Return whether a cell of the log has the value that a selector asks for.

    Args:
        column: The name of the cell's column, for an error message.
        value: The cell.
        wanted: A value, a formula of n and d such as "n/2", or a list of which any item may match.
        facts: What is known of the curve's problem. A formula takes n and d from here.

    Raises:
        NotRun: If a formula cannot be evaluated.
    """
    if isinstance(wanted, list):
        return any(matches(column, value, item, facts) for item in wanted)
    if pd.isna(value):
        return False  # Only other curves have this setting.
    if isinstance(wanted, str) and not isinstance(value, str) and wanted.lower() != "none":
        sizes = {name: size for name in ("n", "d") if (size := facts.get(name)) is not None}
        try:
            wanted = evaluate(wanted, sizes)
        except ValueError as error:
            raise NotRun(f"{column}: {error}") from None
    if column == "schedule":
        value, wanted = (f"schedule = {''.join(str(each).split())}" for each in (value, wanted))
    value = _as_builtin(value)
    if _is_number(value) and _is_number(wanted):
        return bool(np.isclose(value, wanted, atol=0, rtol=1e-9))
    return folded(show(value)) in (folded(show(wanted)), folded(hyphenated(show(wanted))))


def _as_builtin(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _is_number(value: object) -> TypeGuard[float]:
    """Return whether `value` is an int or a float, and not a bool."""
    return type(value) in (int, float)
