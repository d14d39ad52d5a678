"""Finds the curves of a log that a claim is about. A claim names them with a selector: see `stats/curve_table.py`."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from zorun.claims.checkpoints import Spacing
from zorun.claims.curve import LoggedCurve, NotRun
from zorun.errors import InputError
from zorun.formulas import evaluate
from zorun.metrics import Metric
from zorun.stats.curve_table import curve_table, select_curves
from zorun.stats.ranking import ranking
from zorun.stats.scores import search_of
from zorun.store.results import CURVE, CURVE_AND_ALPHA, Results
from zorun.text import show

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
    settings = curve_table(results, log)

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
            settings=settings[label, tau, alpha],
            find_metric=lambda metric: CONVERGED if metric == CONVERGED.name else results.metric(metric),
            budget_axis=record.budget_axis,
            budget=record.budget_amount,
            noisy_columns=record.noisy_columns,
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

    Raises an `InputError` if there are none.
    """
    candidates = [curve for curve in curves if curve.has_best_alpha or "alpha" in selector]
    for curve, column in itertools.product(candidates, selector):
        curve.check_setting(column)
    return select_curves({curve: curve.settings for curve in candidates}, [selector])


def select_rivals(
    curves: Sequence[LoggedCurve], subject: LoggedCurve, selector: Mapping[str, object], same: Sequence[str]
) -> list[LoggedCurve]:
    """Return the other `curves` that match `selector` and have the values of `subject` in the columns `same`.

    Raises an `InputError` if there are none.
    """
    shared = {column: subject.setting(column) for column in same}
    candidates = select(curves, {**selector, **shared})
    rivals = [curve for curve in candidates if curve is not subject and curve.settings.matches(selector)]
    if not rivals:
        raise NotRun(f"there is no other curve to set against {subject.name}")
    return rivals


def missing_curves(curves: Sequence[LoggedCurve], selector: Mapping[str, object]) -> Iterator[InputError]:
    """Yield an error for each item of a list in `selector` that selects no curve, such as a misspelt method."""
    for column, wanted in selector.items():
        for item in wanted if isinstance(wanted, list) else ():
            try:
                select(curves, {**selector, column: item})
            except InputError as error:
                yield error
