"""Each method's final value on each problem: its error, whether it is as good as the best, and its mean rank."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.comparison.entries import SuiteEntry
from zorun.comparison.profiles import paired_seeds
from zorun.comparison.suite import Suite
from zorun.engine.trace import OK
from zorun.errors import InputError, unknown
from zorun.metrics import GAP, OBJECTIVE, Metric
from zorun.stats.curves import casualties, last_rows, mean_and_sigma
from zorun.stats.intervals import differences, mean_interval

# A gap below this share of f* is rounding.
ROUNDING = 1e-14


class Final(NamedTuple):
    problem: str
    label: str
    metric: str
    mean: float
    standard_error: float
    seeds: int
    # Why it has no mean, such as "2/10 diverged".
    lost: str
    is_best: bool


def metric_of(suite: Suite, problem: str, wanted: str | None) -> Metric:
    """By default the gap, or without f* the objective."""
    if wanted is None:
        return GAP if problem in suite.optima else OBJECTIVE
    known = {metric.name.lower(): metric for each in suite.entries for metric in each.results.metrics}
    if wanted.lower() not in known:
        raise InputError(unknown("metric", wanted, known))
    return known[wanted.lower()]


def final_values(suite: Suite, entry: SuiteEntry, metric: Metric) -> pd.Series:
    """By the seed, and signed so that lower is better. A run without one has infinity."""
    last, optimum = last_rows(entry.rows).set_index("seed"), suite.optima.get(entry.problem)
    if metric.name == GAP.name and optimum is not None:
        values = last["objective"] - optimum
        values = values.where(values.abs() > ROUNDING * abs(optimum), 0.0)
    else:
        values = last.get(metric.name, pd.Series(np.nan, last.index))
    return (metric.sign * values.astype(float)).where(last["status"] == OK).fillna(np.inf)


def finals(suite: Suite, wanted: str | None) -> list[Final]:
    found = []
    for problem in suite.problems:
        metric = metric_of(suite, problem, wanted)
        entries = [each for each in suite.entries if each.problem == problem]
        values = {each: final_values(suite, each, metric) for each in entries}
        whole = {each: mean_and_sigma(own.to_numpy()) for each, own in values.items() if np.isfinite(own).all()}
        winner = min(whole, key=lambda each: whole[each][0], default=None)
        for each, own in values.items():
            if winner is None or each not in whole:
                lost = casualties(each.rows) or f"{np.isinf(own).sum()}/{len(own)} without a value"
                found.append(Final(problem, each.label, metric.name, np.nan, np.nan, len(own), lost, False))
                continue
            mean, sigma = map(float, whole[each])
            error = sigma / np.sqrt(len(own) - 1) if len(own) > 1 else np.nan
            is_best = bool(mean <= whole[winner][0]) or _is_within_noise(own, values[winner], metric)
            found.append(Final(problem, each.label, metric.name, metric.sign * mean, error, len(own), "", is_best))
    return found


def _is_within_noise(ours: pd.Series, best: pd.Series, metric: Metric) -> bool:
    """Gaps span decades, so one that is wild on a single seed must also pass in the logarithm."""
    size = min(len(ours), len(best))
    if len(ours.index.intersection(best.index)) < 2:
        ours, best = ours.reset_index(drop=True), best.reset_index(drop=True)
    leads = [differences(ours, best)]
    if metric.name == GAP.name and (positive := pd.concat([ours, best]).loc[lambda gaps: gaps > 0]).size:
        leads.append(differences(*(np.log(gaps.clip(lower=positive.min() / 2)) for gaps in (ours, best))))
    return size > 1 and all(mean_interval(lead).low <= 0 for lead in leads)


def mean_ranks(suite: Suite, wanted: str | None) -> pd.DataFrame:
    """Methods are ranked on each problem and seed. The interval is over the problems, or with only one, its seeds."""
    labels, by_problem = suite.complete, []
    for problem in suite.problems if labels else ():
        entries, metric = [suite.by_method[label][problem] for label in labels], metric_of(suite, problem, wanted)
        pairs = zip(entries, paired_seeds(entries), strict=True)
        values = {each.label: final_values(suite, each, metric)[seeds].to_numpy() for each, seeds in pairs}
        by_problem.append(pd.DataFrame(values).rank(axis=1))
    rows = []
    for label in labels:
        means = pd.Series([ranks[label].mean() for ranks in by_problem])
        rank, low, high = mean_interval(means if len(means) > 1 else by_problem[0][label])
        rows.append((label, rank, max(low, 1), min(high, len(labels))))
    return pd.DataFrame(rows, columns=["label", "rank", "low", "high"]).sort_values("rank", kind="stable")
