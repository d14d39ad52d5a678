"""The suite of methods × problems to compare, gathered from the logs of one experiment or several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from zorun.comparison.entries import SuiteEntry, entries_of
from zorun.comparison.method_names import disambiguate_labels, rename_methods, without_duplicates
from zorun.comparison.problem_names import name_problems
from zorun.engine.trace import OK
from zorun.spec.plot import Appearance
from zorun.stats.curve_table import select_curves
from zorun.stats.curves import last_rows
from zorun.store.results import CURVE_AND_ALPHA, Results


@dataclass
class Suite:
    """The methods and the problems of a comparison.

    Attributes:
        entries: An entry for each method on each problem on which it was run.
        optima: f*, by the problem, where it is known.
        least_values: The least f that any run saw, by the problem, or if f is noisy, the least mean of final values.
            Where each seed has its own instance, both are counted from the entries' `offsets`.
        notes: What was merged, left out or kept apart as the entries were gathered, as sentences.
    """

    entries: list[SuiteEntry]
    optima: dict[str, float]
    least_values: dict[str, float]
    notes: list[str] = field(default_factory=list)

    @cached_property
    def problems(self) -> list[str]:
        """The names of the problems, in the order in which they first appear."""
        return list(self.by_problem)

    @cached_property
    def by_problem(self) -> dict[str, list[SuiteEntry]]:
        """The entries of each problem."""
        problems: dict[str, list[SuiteEntry]] = {}
        for entry in self.entries:
            problems.setdefault(entry.problem, []).append(entry)
        return problems

    @cached_property
    def by_method(self) -> dict[str, dict[str, SuiteEntry]]:
        """The entries by the method's label, and then by the problem."""
        methods: dict[str, dict[str, SuiteEntry]] = {}
        for entry in self.entries:
            methods.setdefault(entry.label, {})[entry.problem] = entry
        return methods

    @cached_property
    def complete(self) -> list[str]:
        """The labels of the methods that were run on every problem. Only these are averaged over the problems."""
        return [label for label, by_problem in self.by_method.items() if len(by_problem) == len(self.problems)]

    def best_known_value(self, problem: str) -> float:
        """Return Moré and Wild's f_L for `problem`: f* if that is known, and else the least f that any run saw."""
        return self.optima.get(problem, self.least_values[problem])

    def size_of_optimum(self, problem: str) -> float:
        """Return |f_L| for `problem`, or the largest of its instances'. It decides the rounding error of a gap."""
        best_known = self.best_known_value(problem)
        return max((entry.offsets + best_known).abs().max() for entry in self.by_problem[problem])


def build_suite(experiments: Sequence[Results], appearance: Appearance | None = None) -> Suite:
    """Return the suite of the `experiments`. The `curves` and `names` of `appearance` pick and rename its methods."""
    all_entries = [entry for results in experiments for entry in entries_of(results)]
    problem_notes = name_problems(all_entries)
    optima = {
        entry.problem: optimum for entry in all_entries if (optimum := entry.record.facts.get("optimum")) is not None
    }
    optima |= {entry.problem: 0.0 for entry in all_entries if entry.record.optima_by_seed}

    entries, duplicate_notes = without_duplicates(all_entries)
    disambiguate_labels(entries)
    appearance = appearance or Appearance()
    if appearance.curves:
        entries = select_curves({entry: entry.curve for entry in entries}, appearance.curves)
    if appearance.names:
        rename_methods(entries, appearance.names)

    return Suite(entries, optima, _least_values(experiments, all_entries), problem_notes + duplicate_notes)


def _least_values(experiments: Sequence[Results], entries: Sequence[SuiteEntry]) -> dict[str, float]:
    """Return the least finite f on each problem, or infinity. Every run counts, even if its α is not the best.

    The least value of a noisy f is only the luckiest, so there it is the least mean of a setting's final values.
    """
    problems = {(id(entry.results), entry.record.label, entry.record.tau): entry.problem for entry in entries}
    noisy = {entry.problem for entry in entries if entry.record.is_noisy}
    least = dict.fromkeys(problems.values(), math.inf)
    for results in experiments:
        for (label, tau, _), rows in results.log.groupby(CURVE_AND_ALPHA):
            problem = problems[id(results), label, tau]
            columns = [name for name in ("objective", "best") if name in rows]
            if problem in noisy:
                rows, columns = last_rows(rows[rows["status"] == OK]), ["objective"]
            offsets = rows["seed"].map(results.curve(label, tau).optima_by_seed).fillna(0).to_numpy(float)
            values = rows[columns].to_numpy(float) - offsets[:, None]
            if (values := values[np.isfinite(values)]).size:
                least[problem] = min(least[problem], values.mean() if problem in noisy else values.min())
    return least
