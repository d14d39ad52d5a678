"""The suite of methods × problems to compare, gathered from the logs of one experiment or several."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from zorun.comparison.entries import SuiteEntry, entries_of
from zorun.comparison.method_names import disambiguate_labels, rename_methods, select_methods, without_duplicates
from zorun.comparison.problem_names import name_problems
from zorun.spec.plot import Appearance
from zorun.store.results import CURVE, Results
from zorun.text import count


@dataclass
class Suite:
    """The methods and the problems of a comparison.

    Attributes:
        entries: An entry for each method on each problem on which it was run.
        optima: f*, by the problem, where it is known.
        least_values: The least f that any run saw, by the problem.
        notes: The caveats that a reader must know, as sentences.
    """

    entries: list[SuiteEntry]
    optima: dict[str, float]
    least_values: dict[str, float]
    notes: list[str] = field(default_factory=list)

    @cached_property
    def problems(self) -> list[str]:
        """The names of the problems, in the order in which they first appear."""
        return list(dict.fromkeys(entry.problem for entry in self.entries))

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


def build_suite(experiments: Sequence[Results], appearance: Appearance | None = None) -> Suite:
    """Return the suite of the `experiments`. The `curves` and `names` of `appearance` pick and rename its methods."""
    all_entries = [entry for results in experiments for entry in entries_of(results)]
    name_problems(all_entries)
    optima = {
        entry.problem: optimum for entry in all_entries if (optimum := entry.record.facts.get("optimum")) is not None
    }

    entries = without_duplicates(all_entries)
    disambiguate_labels(entries)
    appearance = appearance or Appearance()
    entries = select_methods(entries, appearance.curves or ())
    rename_methods(entries, appearance.names)

    suite = Suite(entries, optima, _least_values(experiments, all_entries))
    suite.notes += _missing_problem_notes(suite) + _unequal_budget_notes(suite)
    return suite


def _least_values(experiments: Sequence[Results], entries: Sequence[SuiteEntry]) -> dict[str, float]:
    """Return the least finite f on each problem, or infinity. Every run counts, even if its α is not the best."""
    problems = {(id(entry.results), entry.record.label, entry.record.tau): entry.problem for entry in entries}
    least = dict.fromkeys(problems.values(), math.inf)
    for results in experiments:
        values = results.log[[name for name in ("objective", "best") if name in results.log]]
        least_of_row = values.where(values.abs() < math.inf).min(axis=1)
        least_of_curve = least_of_row.groupby([results.log[name] for name in CURVE]).min().dropna()
        for (label, tau), value in least_of_curve.items():
            problem = problems[id(results), label, tau]
            least[problem] = min(least[problem], value)
    return least


def _missing_problem_notes(suite: Suite) -> list[str]:
    notes = []
    for label, by_problem in suite.by_method.items():
        if missing := [problem for problem in suite.problems if problem not in by_problem]:
            named = "; ".join(missing[:3]) + ("; …" if len(missing) > 3 else "")
            notes.append(f"{label} lacks {count(len(missing), 'problem')} ({named}), so it has no profile or rank.")
    return notes


def _unequal_budget_notes(suite: Suite) -> list[str]:
    budgets = defaultdict(set)
    for entry in suite.entries:
        budgets[entry.problem].add((entry.record.budget_axis, entry.record.budget_amount))
    unequal = [problem for problem, distinct in budgets.items() if len(distinct) > 1]
    if not unequal:
        return []
    return [f"The methods' budgets differ on {count(len(unequal), 'problem')}, such as {unequal[0]}."]
