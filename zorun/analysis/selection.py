"""The curves that a claim speaks of, and their values seed by seed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zorun.analysis.tuning import ranking, sign_of
from zorun.engine.trace import DIVERGED, FAILED, OK
from zorun.errors import unknown
from zorun.options import evaluate
from zorun.store.results import CURVE, Results
from zorun.text import show


class NotRun(Exception):
    """The log does not hold what a claim needs."""


@dataclass(frozen=True, eq=False)
class Line:
    """One curve at one α."""

    name: str
    rows: pd.DataFrame
    axis: str
    facts: Mapping[str, Any]
    is_best: bool

    def setting(self, column: str) -> Any:
        columns = {name.lower(): name for name in self.rows.columns}
        if column not in columns:
            raise NotRun(unknown("column", column, columns))
        return self.rows[columns[column]].iloc[0]

    @property
    def has_diverged_wholly(self) -> bool:
        return bool((self.rows["status"] == DIVERGED).all())

    def fact(self, name: str) -> float:
        if self.facts.get(name) is None:
            raise NotRun(unknown("fact", name, self.facts))
        return self.facts[name]

    def has(self, column: str, wanted: Any) -> bool:
        value = self.setting(column)
        if isinstance(wanted, list):
            return any(self.has(column, each) for each in wanted)
        if pd.isna(value):
            return False  # The setting is another curve's.
        if isinstance(wanted, str) and not isinstance(value, str) and wanted.lower() != "none":
            try:
                wanted = evaluate(wanted, {key: self.facts[key] for key in "nd" if key in self.facts})
            except ValueError as error:
                raise NotRun(f"{column}: {error}") from None
        plain = value.item() if isinstance(value, np.generic) else value
        numbers = all(type(each) in (int, float) for each in (plain, wanted))
        return (
            bool(np.isclose(plain, wanted, atol=0, rtol=1e-9))
            if numbers
            else show(plain).lower() == show(wanted).lower()
        )

    def per_seed(self, metric: str, measure: Callable[[pd.DataFrame], float]) -> pd.Series:
        if (self.rows["status"] == FAILED).any():
            raise NotRun(f"a run of {self.name} failed")
        if metric not in self.rows.select_dtypes("number"):
            raise NotRun(unknown("metric", metric, self.rows.select_dtypes("number")))
        if self.rows[metric].isna().all() and metric != "least_distortion":
            raise NotRun(f"{self.name} has no {metric}")
        return pd.Series({seed: measure(run) for seed, run in self.rows.groupby("seed")}, dtype=float)

    def values(self, metric: str, at: str | float, axis: str) -> pd.Series:
        """The final value, the mean over the axis, or the value at a place on it. A diverged run has the worst."""

        def measure(run: pd.DataFrame) -> float:
            xs, ys, is_ok = (run[axis].to_numpy(float), run[metric].to_numpy(float), _ended_well(run))
            if isinstance(at, float) and at <= xs[-1] * (1 + 1e-9):
                return float(np.interp(at, xs, ys))
            if not is_ok:
                return np.nan
            if isinstance(at, float):
                raise NotRun(f"the runs end at {axis} {xs[-1]:g}")
            return float(np.trapezoid(ys, xs) / xs[-1]) if at == "area" and xs[-1] else ys[-1]

        return self.per_seed(metric, measure).fillna(sign_of(metric) * np.inf)

    def tracking_errors(self) -> pd.Series:
        """|f_B − f|/f, averaged over the checkpoints."""

        def measure(run: pd.DataFrame) -> float:
            return (run["batch_objective"] / run["objective"] - 1).abs().mean() if _ended_well(run) else np.inf

        return self.per_seed("batch_objective", measure)

    def log_speedups(self, rival: "Line", metric: str, axis: str) -> pd.Series:
        """ln(the rival's cost / ours) to first reach the best level that both reach, seed by seed."""
        rivals = dict(list(rival.rows.groupby("seed")))
        for line in (self, rival):
            if not line.per_seed(metric, lambda run: run[axis].max()).any() and not line.has_diverged_wholly:
                raise NotRun(f"{line.name} spends no {axis}")

        def measure(run: pd.DataFrame) -> float:
            pair = [run, rivals[run["seed"].iloc[0]]]
            if not all(map(_ended_well, pair)):
                return np.inf if _ended_well(pair[0]) else -np.inf if _ended_well(pair[1]) else 0.0
            heights = [sign_of(metric) * each[metric].to_numpy(float) for each in pair]
            level = max(height.min() for height in heights)
            ours, theirs = (
                _first_crossing(each[axis].to_numpy(float), h, level) for each, h in zip(pair, heights, strict=True)
            )
            if ours == theirs == 0:
                # One of them never improved on the start.
                return (
                    float(np.sign(heights[1].min() - heights[0].min()) * np.inf)
                    if level > min(map(min, heights))
                    else 0.0
                )
            with np.errstate(divide="ignore"):
                return float(np.log(theirs) - np.log(ours))

        return self.per_seed(metric, measure)


def _ended_well(run: pd.DataFrame) -> bool:
    return run["status"].iloc[0] == OK


def _first_crossing(xs: np.ndarray, ys: np.ndarray, level: float) -> float:
    k = int(np.argmax(ys <= level))
    return float(np.interp(level, ys[[k, k - 1]], xs[[k, k - 1]])) if k else float(xs[0])


class Lines:
    def __init__(self, results: Results) -> None:
        table = ranking(results)
        best = set(table.drop_duplicates(CURVE)[[*CURVE, "alpha"]].itertuples(index=False))
        has_grid, has_taus = len(table) > len(best), table["tau"].nunique() > 1
        self.all = [
            Line(
                label + f", τ = {tau}" * has_taus + f", α = {show(alpha)}" * has_grid,
                rows,
                results.budget_axis((label, tau)),
                results.curves.get((label, tau), {}).get("facts", {}),
                (label, tau, alpha) in best,
            )
            for (label, tau, alpha), rows in results.log.groupby([*CURVE, "alpha"], sort=False)
        ]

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
