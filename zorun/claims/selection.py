"""The curves that a claim speaks of, and their values seed by seed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zorun.claims.checkpoints import Checkpoints, Interpolation, Spacing
from zorun.engine.trace import DIVERGED, FAILED, OK
from zorun.errors import unknown
from zorun.metrics import Metric
from zorun.options import evaluate
from zorun.spec.labels import CurveName
from zorun.stats.curves import band, converged
from zorun.stats.ranking import ranking, search_of
from zorun.store.results import CURVE, Results
from zorun.text import show

# A place this much past the end of the runs is the end, but for rounding.
ROUNDING = 1 + 1e-9
# Values that differ by less than this share of their size may differ by rounding alone.
LAST_DIGITS = 1e-12


# One seed's columns of numbers, with `is_ok` and `converged`.
Run = dict[str, np.ndarray]


class NotRun(Exception):
    """The log does not hold what a claim needs."""


def matches(column: str, value: Any, wanted: Any, facts: Mapping[str, Any]) -> bool:
    """Whether a cell of the log is what a selector asks for, which may be a list or a formula."""
    if isinstance(wanted, list):
        return any(matches(column, value, each, facts) for each in wanted)
    if pd.isna(value):
        return False  # The setting is another curve's.
    if isinstance(wanted, str) and not isinstance(value, str) and wanted.lower() != "none":
        try:
            wanted = evaluate(wanted, {key: facts[key] for key in "nd" if key in facts})
        except ValueError as error:
            raise NotRun(f"{column}: {error}") from None
    plain = value.item() if isinstance(value, np.generic) else value
    if all(type(each) in (int, float) for each in (plain, wanted)):
        return bool(np.isclose(plain, wanted, atol=0, rtol=1e-9))
    return show(plain).lower() == show(wanted).lower()


@dataclass(frozen=True, eq=False)
class Line:
    """One curve at one α."""

    name: str
    rows: pd.DataFrame
    axis: str
    facts: Mapping[str, Any]
    is_best: bool
    curve_name: CurveName
    # Finds a metric by its name.
    metric: Callable[[str], Metric]
    # In the unit of `axis`: the budget, and the place of the first checkpoint after the start. NaN if unknown.
    budget: float = np.nan
    first_checkpoint: float = np.nan
    # Whether its α was chosen among others by what happens between checkpoints that are far apart.
    is_chosen_blindly: bool = False
    reading: Interpolation = Interpolation.LINEAR
    # Its copies with another reading share this, since a curve of many seeds is slow to take apart.
    _runs: dict[int, Run] = field(default_factory=dict, repr=False)

    @property
    def runs(self) -> dict[int, Run]:
        if not self._runs:
            columns = {name: self.rows[name].to_numpy() for name in self.rows.select_dtypes("number")}
            columns |= {"is_ok": (self.rows["status"] == OK).to_numpy(), "converged": converged(self.rows)}
            for seed, places in self.rows.groupby("seed").indices.items():
                self._runs[seed] = {name: values[places] for name, values in columns.items()}
        return self._runs

    @cached_property
    def _statuses(self) -> set[str]:
        return set(self.rows["status"].unique())

    def counted_as(self, step_costs: Mapping[str, str | float]) -> "Line":
        """With the costs that a claim gives for a step of its method, if it gives any."""
        if (cost := step_costs.get(str(self.setting("method")).lower())) is None:
            return self
        try:
            each = evaluate(str(cost), {"tau": self.setting("tau"), **{key: self.fact(key) for key in "nd"}})
        except ValueError as error:
            raise NotRun(f"step_cost: {error}") from None
        spent = {name: each * self.rows["iteration"] for name in ("queries", "gradients") if self.rows[name].any()}
        return replace(self, rows=self.rows.assign(**spent), _runs={})

    def rounding(self, metric: str) -> float:
        """How large a difference in this metric rounding alone may make. A gap inherits that of f."""
        ends = [run["objective" if metric == "gap" else metric][[0, -1]] for run in self.runs.values()]
        first, last = np.median(np.nan_to_num(np.abs(ends), posinf=0), axis=0)
        return LAST_DIGITS * max(last, 1e-4 * first)

    def setting(self, column: str) -> Any:
        columns = {name.lower(): name for name in self.rows.columns}
        if column not in columns:
            raise NotRun(unknown("column", column, columns))
        return self.rows[columns[column]].iloc[0]

    @property
    def has_diverged_wholly(self) -> bool:
        return self._statuses == {DIVERGED}

    def fact(self, name: str) -> float:
        if self.facts.get(name) is None:
            raise NotRun(unknown("fact", name, self.facts))
        return self.facts[name]

    def has(self, column: str, wanted: Any) -> bool:
        return matches(column, self.setting(column), wanted, self.facts)

    def per_seed(self, metric: str, measure: Callable[[Run], float]) -> pd.Series:
        if FAILED in self._statuses:
            raise NotRun(f"a run of {self.name} failed")
        if metric not in next(iter(self.runs.values())):
            raise NotRun(unknown("metric", metric, self.rows.select_dtypes("number")))
        if self.rows[metric].isna().all() and not self.metric(metric).awaits_success:
            raise NotRun(f"{self.name} has no {metric}")
        return pd.Series({seed: measure(run) for seed, run in self.runs.items()}, dtype=float)

    def values(self, metric: str, at: str | float, axis: str) -> pd.Series:
        """The final value, the mean over the axis, or the value at a place on it. A diverged run has the worst."""
        if at == "best":
            at = self._best_place(metric, axis)

        def measure(run: Run) -> float:
            checkpoints, ys = _checkpoints(run, axis), run[metric]
            end = checkpoints.xs[-1]
            if isinstance(at, float) and at <= end * ROUNDING:
                return self._known(metric, checkpoints.value_at(ys, at, self.reading))
            if not _ended_well(run):
                return np.nan
            # What is left of the budget after the last whole step changes nothing.
            if isinstance(at, float) and not (axis == self.axis and at <= self.budget * ROUNDING):
                raise NotRun(f"the runs end at {axis} {end:g}")
            if at != "area":
                return self._known(metric, ys[-1])
            # A run that has converged stays level to the end of its budget.
            level = 1 - end / self.budget if run["converged"][0] and axis == self.axis and self.budget > end else 0
            mean = checkpoints.mean(ys, self.reading)
            return self._known(metric, (1 - level) * mean + level * ys[-1] if level else mean)

        return self.per_seed(metric, measure).fillna(self.metric(metric).sign * np.inf)

    def _best_place(self, metric: str, axis: str) -> float:
        """The checkpoint at which the mean over the seeds is best."""
        self.per_seed(metric, len)  # For its checks.
        table = band(self.rows, axis, metric)
        means = (self.metric(metric).sign * table["mean"]).where(table["whole"])
        return float(table["x"][means.fillna(np.inf).idxmin()])

    def _known(self, metric: str, values: Any) -> Any:
        if np.isnan(values).any() and not self.metric(metric).awaits_success:
            raise NotRun(f"a run of {self.name} has no {metric} at a checkpoint that the claim needs")
        return values

    def spacing(self, at: str | float, axis: str) -> Spacing:
        """How well the checkpoints of its worst run tell the values there."""
        if at in ("final", "best"):
            return Spacing.EXACT
        return max(self._spacing_of(run, at, axis) for run in self.runs.values())

    def _spacing_of(self, run: Run, at: str | float, axis: str) -> Spacing:
        checkpoints = _checkpoints(run, axis)
        if not isinstance(at, float):
            return checkpoints.spacing() if _ended_well(run) else Spacing.EXACT
        xs = checkpoints.xs
        if _ended_well(run) or at <= xs[-1] * ROUNDING:
            return checkpoints.spacing_at(at)
        # It diverged somewhere before the next checkpoint, which the log lacks.
        is_on_budget = axis == self.axis
        stride = xs[-1] - xs[-2] if len(xs) > 1 else self.first_checkpoint if is_on_budget else np.nan
        has_diverged = at * ROUNDING >= xs[-1] + stride or (is_on_budget and at >= self.budget)
        return Spacing.EXACT if has_diverged else Spacing.FAR

    def tracking_errors(self) -> pd.Series:
        """|f_B − f|/f, averaged over the checkpoints."""

        def measure(run: Run) -> float:
            if not _ended_well(run):
                return np.inf
            self._known("batch_objective", run["batch_objective"])
            with np.errstate(all="ignore"):
                errors = np.abs(run["batch_objective"] / run["objective"] - 1)
            errors[np.isnan(errors)] = 0  # 0/0 is no error.
            if self.reading is Interpolation.LINEAR or len(errors) == 1:
                return errors.mean()
            return _checkpoints(run, "iteration").mean(errors, self.reading)

        return self.per_seed("batch_objective", measure)

    def log_speedups(self, rival: "Line", metric: str, axis: str) -> pd.Series:
        """ln(the rival's cost / ours) to first reach the best level that both reach, seed by seed."""
        for line in (self, rival):
            if not line.per_seed(metric, lambda run: run[axis].max()).any() and not line.has_diverged_wholly:
                raise NotRun(f"{line.name} spends no {axis}")

        def measure(run: Run) -> float:
            other = rival.runs[run["seed"][0]]
            if not (_ended_well(run) and _ended_well(other)):
                return np.inf if _ended_well(run) else -np.inf if _ended_well(other) else 0.0
            our_heights, their_heights = self._heights(run, metric), rival._heights(other, metric)
            our_best, their_best = our_heights.min(), their_heights.min()
            level = max(our_best, their_best)
            ours = _checkpoints(run, axis).first_crossing(our_heights, level, self.reading)
            theirs = _checkpoints(other, axis).first_crossing(their_heights, level, rival.reading)
            if ours == theirs == 0:
                # One of them never improved on the start.
                return 0.0 if our_best == their_best else np.inf if our_best < their_best else -np.inf
            with np.errstate(divide="ignore"):
                return float(np.log(theirs) - np.log(ours))

        return self.per_seed(metric, measure)

    def _heights(self, run: Run, metric: str) -> np.ndarray:
        """A run's values, signed so that lower is better."""
        heights = self.metric(metric).sign * self._known(metric, run[metric])
        return np.where(np.isnan(heights), np.inf, heights)


def _ended_well(run: Run) -> bool:
    return bool(run["is_ok"][0])


def _checkpoints(run: Run, axis: str) -> Checkpoints:
    return Checkpoints(run[axis].astype(float), run["iteration"])


def _first_checkpoint(budget: float, checkpoints: object) -> float:
    """At the latest. Unless the spec counts them, it comes after an epoch, a step or a hundredth of the budget."""
    if checkpoints is None:
        return max(budget / 100, 1)
    return budget / evaluate(str(checkpoints), {})


class Lines:
    def __init__(self, results: Results) -> None:
        table = ranking(results)
        best = set(table.drop_duplicates(CURVE)[[*CURVE, "alpha"]].itertuples(index=False))
        has_grid, has_taus = len(table) > len(best), table["tau"].nunique() > 1
        grid_sizes = table.groupby(CURVE).size()
        is_chosen_by_course = search_of(results).criterion != "final"
        checkpoints = results.manifest.spec.get("checkpoints")
        self.all = []
        for (label, tau, alpha), rows in results.log.groupby([*CURVE, "alpha"], sort=False):
            known = results.curve(label, tau)
            budget = known.budget_amount
            line = Line(
                label + f", τ = {tau}" * has_taus + f", α = {show(alpha)}" * bool(has_grid and alpha),
                rows,
                known.budget_axis,
                known.facts,
                (label, tau, alpha) in best,
                results.names[label],
                results.metric,
                budget,
                _first_checkpoint(budget, checkpoints),
            )
            if line.is_best and is_chosen_by_course and grid_sizes[label, tau] > 1:
                line = replace(line, is_chosen_blindly=line.spacing("area", line.axis) is Spacing.FAR)
            self.all.append(line)

    def select(self, selector: Mapping[str, Any]) -> list[Line]:
        """The curves with these settings, each at its best α unless the selector names one."""
        candidates = [line for line in self.all if line.is_best or "alpha" in selector]
        found = [line for line in candidates if all(line.has(column, value) for column, value in selector.items())]
        if not found:
            raise NotRun("no curve has " + ", ".join(f"{key} = {show(value)}" for key, value in selector.items()))
        return found

    def rivals(self, line: Line, selector: Mapping[str, Any], same: Sequence[str]) -> list[Line]:
        shared = {column: line.setting(column) for column in same}
        plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in shared.items()}
        found = [other for other in self.select({**selector, **plain}) if other is not line]
        if not found:
            raise NotRun(f"there is no other curve to set against {line.name}")
        return found
