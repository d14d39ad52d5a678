"""Compares the methods by their final values: the mean on each problem, and the mean rank over the problems."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.comparison.entries import SuiteEntry
from zorun.comparison.profiles import paired_seeds
from zorun.comparison.suite import Suite
from zorun.engine.trace import OK
from zorun.errors import InputError, unknown
from zorun.metrics import GAP, OBJECTIVE, Metric
from zorun.stats.curves import mean_and_sigma, unsuccessful_runs_text
from zorun.stats.intervals import differences, mean_interval
from zorun.stats.rounding import rounding_error, with_ties


class FinalValue(NamedTuple):
    """The final value of one method on one problem. The fields are the columns of `finals.csv`.

    Attributes:
        problem: The name of the problem.
        label: The label of the method.
        metric: The name of the metric.
        mean: The mean over the seeds, or NaN if any run has no value.
        standard_error: The standard error of the mean, or NaN if there is no mean or only one seed.
        seeds: The number of seeds.
        lost: Why there is no mean, such as "2/10 diverged". It is empty if there is one.
        is_best: Whether the mean is the best on this problem, or within rounding or seed noise of the best.
    """

    problem: str
    label: str
    metric: str
    mean: float
    standard_error: float
    seeds: int
    lost: str
    is_best: bool


def final_values(suite: Suite, metric_name: str | None) -> list[FinalValue]:
    """Return the final value of each entry. Without a `metric_name` it is the gap, or f where f* is unknown."""
    return [final for problem in suite.problems for final in _final_values_on(suite, problem, metric_name)]


def mean_ranks(suite: Suite, metric_name: str | None) -> pd.DataFrame:
    """Return the mean rank of each method that has every problem, best first, with its 95% interval.

    The methods are ranked on each problem and seed, by the metric of `final_values`. The interval is over the problems,
    or over the seeds if there is only one problem.
    """
    labels = suite.complete
    by_problem = [_ranks_on(suite, problem, metric_name) for problem in suite.problems] if labels else []
    rows = []
    for label in labels:
        means = pd.Series([ranks[label].mean() for ranks in by_problem])
        rank, low, high = mean_interval(means if len(means) > 1 else by_problem[0][label])
        rows.append((label, rank, max(low, 1), min(high, len(labels))))
    return pd.DataFrame(rows, columns=["label", "rank", "low", "high"]).sort_values("rank", kind="stable")


def _final_values_on(suite: Suite, problem: str, metric_name: str | None) -> Iterator[FinalValue]:
    metric = _metric(suite, problem, metric_name)
    values = {entry: _signed_values(suite, entry, metric) for entry in suite.by_problem[problem]}
    moments = {entry: mean_and_sigma(own.to_numpy()) for entry, own in values.items() if np.isfinite(own).all()}
    best = min(moments, key=lambda entry: moments[entry][0], default=None)
    for entry, own in values.items():
        seeds = len(own)
        if best is None or entry not in moments:
            reason = unsuccessful_runs_text(entry.rows) or f"{np.isinf(own).sum()}/{seeds} without a value"
            yield FinalValue(problem, entry.label, metric.name, np.nan, np.nan, seeds, reason, False)
            continue
        mean, sigma = map(float, moments[entry])
        error = sigma / np.sqrt(seeds - 1) if seeds > 1 else np.nan
        is_tied = mean <= moments[best][0] + rounding_error(mean, _optimum_in(suite, problem, metric))
        is_best = bool(is_tied) or _is_within_noise(own, values[best], metric)
        yield FinalValue(problem, entry.label, metric.name, metric.sign * mean, error, seeds, "", is_best)


def _ranks_on(suite: Suite, problem: str, metric_name: str | None) -> pd.DataFrame:
    """Return the ranks on `problem`, with a row for each seed and a column for each method that has every problem."""
    metric = _metric(suite, problem, metric_name)
    entries = [suite.by_method[label][problem] for label in suite.complete]
    values = {
        entry.label: _signed_values(suite, entry, metric)[seeds].to_numpy()
        for entry, seeds in zip(entries, paired_seeds(entries), strict=True)
    }
    optimum = _optimum_in(suite, problem, metric)
    tied = [with_ties(of_one_seed, optimum) for of_one_seed in zip(*values.values(), strict=True)]
    return pd.DataFrame(tied, columns=list(values)).rank(axis=1)


def _optimum_in(suite: Suite, problem: str, metric: Metric) -> float:
    """Return the `optimum` for the rounding error of `metric` on `problem`, which only a gap has."""
    return suite.size_of_optimum(problem) if metric.name == GAP.name else 0


def _metric(suite: Suite, problem: str, name: str | None) -> Metric:
    """Return the metric with this `name`, or else the default for `problem`."""
    if name is None:
        return GAP if problem in suite.optima else OBJECTIVE
    known = {metric.name.lower(): metric for entry in suite.entries for metric in entry.results.metrics}
    if name.lower() not in known:
        raise InputError(unknown("metric", name, known))
    return known[name.lower()]


def _signed_values(suite: Suite, entry: SuiteEntry, metric: Metric) -> pd.Series:
    """Return each seed's final value, signed so that lower is better. A run that has none gets infinity."""
    last = entry.finals
    optimum = suite.optima.get(entry.problem)
    if metric.name == GAP.name and optimum is not None:
        values = last["objective"] - entry.offsets - optimum
        values = values.mask(values.abs() <= rounding_error(0, suite.size_of_optimum(entry.problem)), 0.0)
    else:
        values = last.get(metric.name, pd.Series(np.nan, last.index))
    return (metric.sign * values.astype(float)).where(last["status"] == OK).fillna(np.inf)


def _is_within_noise(ours: pd.Series, best: pd.Series, metric: Metric) -> bool:
    """Return whether the 95% interval of the paired difference leaves open that `ours` is as low as `best`."""
    if min(len(ours), len(best)) < 2:
        return False
    if len(ours.index.intersection(best.index)) < 2:
        # They share too few seeds, so the runs are paired in their order.
        ours, best = ours.reset_index(drop=True), best.reset_index(drop=True)
    if mean_interval(differences(ours, best)).low > 0:
        return False

    # Gaps span orders of magnitude, and a single huge one widens the interval until it includes 0.
    # So they must pass in the logarithm too.
    both = pd.concat([ours, best])
    if metric.name != GAP.name or not (both > 0).any():
        return True
    smallest = both[both > 0].min() / 2
    log_ratios = differences(np.log(ours.clip(lower=smallest)), np.log(best.clip(lower=smallest)))
    return bool(mean_interval(log_ratios).low <= 0)
