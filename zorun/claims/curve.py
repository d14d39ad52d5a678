"""One curve of a log, and the measurements that claims take from it, seed by seed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.claims.checkpoints import Checkpoints, Interpolation, Spacing, is_seen_to_stand_still
from zorun.engine.trace import FAILED, OK
from zorun.errors import InputError, unknown
from zorun.formulas import evaluate
from zorun.metrics import AXES, Metric
from zorun.spec.search import trend
from zorun.stats.curve_table import CurveRow
from zorun.stats.curves import spread_along, stopped_early, why_not_an_axis
from zorun.stats.rounding import rounding_error
from zorun.store.results import CURVE_AND_ALPHA
from zorun.text import show

# A position that exceeds the end of a run by at most this factor counts as the end, since rounding can do that.
END_TOLERANCE = 1 + 1e-9


class NotRun(InputError):
    """The log does not hold what a claim needs. As with any `InputError` of a claim, the verdict is "not run"."""


class SeedRun(NamedTuple):
    """The run of one seed of a curve.

    Attributes:
        seed: The seed.
        is_ok: Whether the run neither diverged nor failed.
        has_stopped: Whether the method stopped by itself, before its budget was spent.
        columns: The log's numeric columns, by name. Each has a value for each checkpoint.
    """

    seed: int
    is_ok: bool
    has_stopped: bool
    columns: dict[str, np.ndarray]

    @property
    def optimum(self) -> float:
        """The f* from which its gap is counted."""
        return np.fmin.reduce(self.columns["objective"]) - np.fmin.reduce(self.columns["gap"])

    def checkpoints(self, axis: str) -> Checkpoints:
        """Return the positions of the checkpoints on `axis`."""
        xs, iterations = self.columns[axis], self.columns["iteration"]
        return Checkpoints(xs, iterations, stands_still=axis not in AXES and is_seen_to_stand_still(xs, iterations))


@dataclass(frozen=True, eq=False)
class LoggedCurve:
    """The runs of one curve at one step size α. A measurement raises `NotRun` if the log lacks what it needs.

    Attributes:
        name: What a verdict calls the curve: its label, with τ and α if the experiment has several.
        rows: Its rows of the log.
        settings: Its settings, and the facts of its problem.
        find_metric: Returns the description of the metric with a given name.
        budget_axis: The column of the log in whose unit the budget is given.
        budget: The budget, or NaN if it is unknown.
        first_checkpoint: The latest position on `budget_axis` of the first checkpoint after the start, or NaN.
        has_best_alpha: Whether its α is the best of those that were tried.
        noisy_columns: The metrics that hold noise.
        is_alpha_uncertain: Whether its α was chosen by what happens between checkpoints that are far apart.
        interpolation: What its measurements assume for the steps that were not logged.
        end: The position on the claim's axis beyond which its runs do not count. `over_common_range` sets it.
        rounding_shift: How many times their rounding error its `values` are raised, to see whether that matters.
    """

    name: str
    rows: pd.DataFrame
    settings: CurveRow
    find_metric: Callable[[str], Metric]
    budget_axis: str
    budget: float
    first_checkpoint: float
    has_best_alpha: bool
    noisy_columns: Sequence[str] = ()
    is_alpha_uncertain: bool = False
    interpolation: Interpolation = Interpolation.LINEAR
    end: float = np.inf
    rounding_shift: float = 0
    # Copies with another interpolation share this cache, because splitting the rows of many seeds is slow.
    _runs: dict[int, SeedRun] = field(default_factory=dict, repr=False)

    @property
    def runs(self) -> dict[int, SeedRun]:
        """The runs, by their seed."""
        if not self._runs:
            columns = {name: self.rows[name].to_numpy(float) for name in self.rows.select_dtypes(["number", "bool"])}
            is_ok = (self.rows["status"] == OK).to_numpy()
            has_stopped = stopped_early(self.rows)
            for seed, indices in self.rows.groupby("seed").indices.items():
                run_columns = {name: values[indices] for name, values in columns.items()}
                self._runs[seed] = SeedRun(seed, bool(is_ok[indices[0]]), bool(has_stopped[indices[0]]), run_columns)
        return self._runs

    def reach(self, run: SeedRun, axis: str) -> float:
        """Return the position on `axis` up to which the outcome of `run` is known.

        A run keeps its final value for what is left of its budget. On another axis the budget has no position, so
        there is no limit for a run that diverged or stopped by itself.
        """
        last = run.columns[axis][-1]
        if run.is_ok and last == run.columns[axis][0]:
            raise NotRun(f"{self.name} spends no {axis}")
        if axis == self.budget_axis and self.budget > last:
            return self.budget
        return last if run.is_ok and not run.has_stopped else np.inf

    def why_not_an_axis(self, column: str | None) -> str:
        """Return why `column` cannot be the axis of a claim on this curve, or nothing. None is the budget's axis."""
        if column is None:
            return ""
        if column not in self.rows or self.rows.groupby("seed")[column].count().eq(0).any():
            return f"a run of {self.name} has no {column}"
        if reason := why_not_an_axis(self.rows, column):
            return reason
        return f"{column} is negative in {self.name}, so it is no cost" if self.rows[column].min() < 0 else ""

    def check_axis(self, column: str | None) -> None:
        """Raise `NotRun` unless `column` can be the axis of a claim on this curve."""
        if reason := self.why_not_an_axis(column):
            raise NotRun(reason)

    def setting(self, column: str) -> str | float:
        """Return the curve's value in a `column` of the log, whose name is given in lower case."""
        return self.settings.cell(column)

    def check_setting(self, column: str) -> None:
        """Raise `NotRun` if `column` has several values in the curve, and so cannot select it."""
        names = [name for name in self.rows.columns.tolist() if name.lower() == column]
        if column not in CURVE_AND_ALPHA and any(self.rows[name].nunique(dropna=False) > 1 for name in names):
            raise NotRun(f"{column} is not a setting of a curve, because it varies within {self.name}")

    def fact(self, name: str) -> float:
        """Return the fact about the problem that has this `name`, such as "n" or "optimum"."""
        facts = self.settings.facts
        value = facts.get(name)
        if value is None:
            raise NotRun(f"the problem has no one known {name}" if name in facts else unknown("fact", name, facts))
        return value

    def with_step_cost(self, step_costs: Mapping[str, str | float], axis: str) -> "LoggedCurve":
        """Return the curve with its cost on `axis` counted as `step_costs` says, if that names its method.

        `step_costs` has the cost of one step of each method, as a number or as a formula of tau, n and d.
        """
        formula = step_costs.get(str(self.setting("method")).lower())
        if formula is None:
            return self
        variables = {"tau": float(self.setting("tau")), "n": self.fact("n"), "d": self.fact("d")}
        try:
            cost = evaluate(str(formula), variables)
        except ValueError as error:
            raise NotRun(f"step_cost: {error}") from None
        if not 0 < cost < np.inf:
            raise NotRun(f"step_cost: a step cannot cost {cost:g}")
        # The budget was counted in the logged costs, so it no longer says where the runs end.
        return replace(self, rows=self.rows.assign(**{axis: cost * self.rows["iteration"]}), budget=np.nan, _runs={})

    def rounding_errors(self, metric: str, values: pd.Series) -> pd.Series:
        """Return the rounding error of each of the `values` of `metric`, which are given by seed."""
        return self._per_seed(lambda run: rounding_error(values[run.seed], run.optimum if metric == "gap" else 0))

    def values(self, metric: str, at: str | float, axis: str) -> pd.Series:
        """Return each seed's value of `metric`. A run that diverged too early to have one gets the worst, ±infinity.

        `at` is a position on `axis`, or "final", or "area" for the mean over the axis, or "best" for the checkpoint
        at which the mean over the seeds is best. None of these three looks beyond `end`.
        """
        self._check_metric(metric)
        if at == "best":
            # The lowest of noisy values is only the luckiest.
            at = "final" if metric in self.noisy_columns else self._best_position(metric, axis)
        values = self._per_seed(lambda run: self._value(run, metric, at, axis))
        if self.rounding_shift:
            values += self.rounding_shift * self.rounding_errors(metric, values)
        return values.fillna(self.find_metric(metric).sign * np.inf)

    def _best_position(self, metric: str, axis: str) -> float:
        table = spread_along(self.rows, axis, metric, self.budget if axis == self.budget_axis else np.nan, "none")
        means = (self.find_metric(metric).sign * table["mean"]).where(table["whole"])
        positions = np.minimum(table["x"].to_numpy(), self.end)
        means = np.interp(positions, table["x"], means)
        return float(positions[np.where(np.isnan(means), np.inf, means).argmin()])

    def _value(self, run: SeedRun, metric: str, at: str | float, axis: str) -> float:
        checkpoints = run.checkpoints(axis)
        last = checkpoints.xs[-1]
        if isinstance(at, float):
            if not run.is_ok and at > last * END_TOLERANCE:
                return np.nan
            if at > self.reach(run, axis) * END_TOLERANCE:
                raise NotRun(f"the runs end at {axis} {last:g}")
            value = checkpoints.value_at(run.columns[metric], at, self.interpolation)
        elif not run.is_ok and last <= self.end:
            return np.nan
        elif at == "area":
            value = checkpoints.mean(run.columns[metric], self.interpolation, self.end)
        else:
            value = checkpoints.value_at(run.columns[metric], self.end, self.interpolation)
        self._check_logged(metric, value)
        return value

    def spacing(self, at: str | float, axis: str) -> Spacing:
        """Return how well the checkpoints determine the `values` with this `at` and `axis`, in the worst run."""
        return max(self._run_spacing(run, at, axis) for run in self.runs.values())

    def _run_spacing(self, run: SeedRun, at: str | float, axis: str) -> Spacing:
        checkpoints = run.checkpoints(axis)
        xs = checkpoints.xs
        if not isinstance(at, float):
            if not run.is_ok and xs[-1] <= self.end:
                return Spacing.EXACT
            return checkpoints.spacing(self.end) if at == "area" else checkpoints.spacing_at(self.end)
        if run.is_ok or at <= xs[-1] * END_TOLERANCE:
            return checkpoints.spacing_at(at)

        # The run diverged somewhere before its next checkpoint, which the log lacks.
        is_budget_axis = axis == self.budget_axis
        if len(xs) > 1:
            next_checkpoint = xs[-1] + (xs[-1] - xs[-2])
        else:
            next_checkpoint = xs[-1] + self.first_checkpoint if is_budget_axis else np.nan
        had_diverged = at * END_TOLERANCE >= next_checkpoint or (is_budget_axis and at >= self.budget)
        return Spacing.EXACT if had_diverged else Spacing.FAR

    def tracking_errors(self) -> pd.Series:
        """Return each seed's mean of |f_B − f|/f over the checkpoints, where f_B is the objective on the minibatch."""
        self._check_metric("batch_objective")
        return self._per_seed(self._tracking_error)

    def _tracking_error(self, run: SeedRun) -> float:
        if not run.is_ok:
            return np.inf
        self._check_logged("batch_objective", run.columns["batch_objective"])
        with np.errstate(all="ignore"):
            errors = np.abs(run.columns["batch_objective"] / run.columns["objective"] - 1)
        errors[np.isnan(errors)] = 0  # If both are 0, there is no error.
        if self.interpolation is Interpolation.LINEAR or len(errors) == 1:
            return errors.mean()
        return run.checkpoints("iteration").mean(errors, self.interpolation)

    def log_speedups(self, rival: "LoggedCurve", metric: str, axis: str) -> pd.Series:
        """Return each seed's ln(the cost of `rival` / our cost).

        A cost is the position on `axis` at which a run first reaches the best value of `metric` that both runs reach.
        A seed on which neither run got anywhere has NaN.
        """
        self._check_metric(metric)
        rival._check_metric(metric)
        return self._per_seed(lambda run: self._log_speedup(run, rival, metric, axis))

    def _log_speedup(self, run: SeedRun, rival: "LoggedCurve", metric: str, axis: str) -> float:
        rival_run = rival.runs.get(run.seed)
        if rival_run is None or not (run.is_ok or rival_run.is_ok):
            return np.nan
        end = min(self.reach(run, axis), rival.reach(rival_run, axis))
        if not run.is_ok or not rival_run.is_ok:
            return np.inf if run.is_ok else -np.inf

        ours = self._signed_values(run, metric)
        theirs = rival._signed_values(rival_run, metric)
        level = max(ours.min(), theirs.min())
        our_cost = run.checkpoints(axis).first_crossing(ours, level, self.interpolation)
        their_cost = rival_run.checkpoints(axis).first_crossing(theirs, level, rival.interpolation)
        if max(ours[0], theirs[0]) <= level:
            # One of the runs never improved on its start. The other wins outright, if it did so at no greater cost.
            our_best = ours[run.columns[axis] <= end].min()
            their_best = theirs[rival_run.columns[axis] <= end].min()
            if our_best == their_best:
                return np.nan
            return np.inf if our_best < their_best else -np.inf
        with np.errstate(divide="ignore"):
            return float(np.log(np.divide(their_cost, our_cost)))

    def _signed_values(self, run: SeedRun, metric: str) -> np.ndarray:
        """Return a run's values, signed so that lower is better, with infinity where it has none yet.

        If they are noisy, it is their trend, so that no run reaches a level by luck.
        """
        self._check_logged(metric, run.columns[metric])
        values = self.find_metric(metric).sign * run.columns[metric]
        values = np.where(np.isnan(values), np.inf, values)
        return trend(values) if metric in self.noisy_columns else values

    def _per_seed(self, measure: Callable[[SeedRun], float]) -> pd.Series:
        return pd.Series({seed: measure(run) for seed, run in self.runs.items()}, dtype=float)

    def _check_metric(self, metric: str) -> None:
        """Raise `NotRun` if a run failed, or if the curve has no values of `metric`."""
        runs = list(self.runs.values())
        if not all(run.is_ok for run in runs) and (self.rows["status"] == FAILED).any():
            raise NotRun(f"a run of {self.name} failed")
        if metric not in runs[0].columns:
            raise NotRun(unknown("metric", metric, self.rows.select_dtypes("number")))
        if all(np.isnan(run.columns[metric]).all() for run in runs) and not self.find_metric(metric).awaits_success:
            raise NotRun(f"{self.name} has no {metric}")

    def _check_logged(self, metric: str, values: float | np.ndarray) -> None:
        """Raise `NotRun` if any of the `values` is missing, unless `metric` has none until a run first succeeds."""
        if np.isnan(values).any() and not self.find_metric(metric).awaits_success:
            raise NotRun(f"a run of {self.name} has no {metric} at a checkpoint that the claim needs")


def over_common_range(curves: Sequence[LoggedCurve], axis: str) -> list[LoggedCurve]:
    """Return the `curves`, cut to the range of `axis` that all their runs cover. The name of a cut curve says so."""
    lasts = [curve.rows[axis].max() for curve in curves]
    end = min(curve.reach(run, axis) for curve in curves for run in curve.runs.values())
    if end == np.inf:
        end = max(lasts)
    return [
        replace(curve, end=end, name=f"{curve.name} up to {axis} {show(end)}" if last > end else curve.name)
        for curve, last in zip(curves, lasts, strict=True)
    ]
