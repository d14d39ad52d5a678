"""The notes that tell the reader of a comparison what may make it unfair or misleading."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from zorun.comparison.entries import SuiteEntry
from zorun.comparison.profiles import COSTS, profiled_methods, runs_that_left
from zorun.comparison.suite import Suite
from zorun.engine.trace import OK
from zorun.stats.curves import gave_up, stopped_early
from zorun.text import count

# Methods had very unequal means if one was allowed more than this many times the cost of another.
UNEQUAL_FACTOR = 2
MOST_NAMED = 3


def caveats(suite: Suite, tolerances: Sequence[float]) -> list[str]:
    """Return the notes on `suite`, whose profiles have these `tolerances`."""
    profiled, _ = profiled_methods(suite)
    notes = list(_missing_problems(suite))
    notes += _on_problems(suite, _budgets_differ, "The methods' budgets differ on {}.")
    if first_order := [label for label in suite.complete if label not in profiled]:
        notes.append(f"The profiles count queries, so they leave out what uses gradients: {'; '.join(first_order)}.")
    if scales := sorted({scale for entry in suite.entries for scale in entry.results.manifest.reduced_scale}):
        notes.append(f"Some of it is at reduced scale: {', '.join(scales)}.")
    notes += [note for cost in COSTS if (note := _unequal_costs(suite, cost))]
    notes += _on_problems(
        suite,
        lambda entries: any(entry.record.is_noisy for entry in entries),
        "The objective is noisy on {}. No run counts as solved at a tolerance that is finer than that noise.",
    )
    notes += _on_problems(
        suite,
        lambda entries: len({frozenset(entry.finals.index) for entry in entries}) > 1,
        "The methods' seeds differ on {}, so the ranks and the performance profiles leave some runs out.",
    )
    notes += _on_problems(
        suite,
        lambda entries: not entries[0].record.is_noisy and _falls_below_optimum(suite, entries[0].problem),
        "f falls below f* on {}, so f* is wrong, and the gaps with it.",
    )
    notes += _of_methods(suite, _repeats_one_run, "Every seed gave the same run, so the seeds count as one, for {}.")
    notes += _of_methods(suite, lambda entry: any(gave_up(entry.finals)), "Some runs gave up early, for {}.")
    notes += _of_methods(
        suite,
        lambda entry: runs_that_left(suite, entry, tolerances) > 0,
        "Some runs came within a tolerance but did not end there, and so count as unsolved, for {}.",
    )
    return [*notes, *_mixed_settings(suite), *suite.notes]


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return "; ".join(distinct[:MOST_NAMED]) + ("; …" if len(distinct) > MOST_NAMED else "")


def _on_problems(suite: Suite, applies: Callable[[list[SuiteEntry]], bool], sentence: str) -> list[str]:
    """Return `sentence` with the problems to whose entries it `applies`, or nothing if there are none."""
    problems = [problem for problem, entries in suite.by_problem.items() if applies(entries)]
    return [sentence.format(f"{count(len(problems), 'problem')} ({_listed(problems)})")] if problems else []


def _of_methods(suite: Suite, applies: Callable[[SuiteEntry], bool], sentence: str) -> list[str]:
    """Return `sentence` with the methods to any of whose entries it `applies`, or nothing if there are none."""
    labels = [label for label, entries in suite.by_method.items() if any(map(applies, entries.values()))]
    return [sentence.format("; ".join(labels))] if labels else []


def _missing_problems(suite: Suite) -> Iterator[str]:
    for label, entries in suite.by_method.items():
        if missing := [problem for problem in suite.problems if problem not in entries]:
            yield f"{label} lacks {count(len(missing), 'problem')} ({_listed(missing)}), so it has no profile or rank."


def _budgets_differ(entries: list[SuiteEntry]) -> bool:
    return len({(entry.record.budget_axis, entry.record.budget_amount) for entry in entries}) > 1


def _unequal_costs(suite: Suite, cost: str) -> str:
    """Return a note on the problem where the methods' budgets paid for the most unequal amounts of `cost`, if any."""
    widest, note = UNEQUAL_FACTOR, ""
    for problem, entries in suite.by_problem.items():
        spent = {entry: entry.finals[cost].max() for entry in entries if entry.finals[cost].any()}
        # A run that stopped early could have spent more.
        cut_off = [entry for entry in spent if ((entry.finals["status"] == OK) & ~stopped_early(entry.finals)).any()]
        if not cut_off:
            continue
        most, least = max(spent, key=spent.__getitem__), min(cut_off, key=spent.__getitem__)
        if spent[most] / spent[least] > widest:
            widest = spent[most] / spent[least]
            note = (
                f"The methods had very unequal {cost}: on {problem}, {most.label} had {spent[most]:,} and "
                f"{least.label} only {spent[least]:,}. For a fair table and ranks, give the budget in {cost}."
            )
    return note


def _falls_below_optimum(suite: Suite, problem: str) -> bool:
    optimum = suite.optima.get(problem, -np.inf)
    return suite.least_values[problem] < optimum - 1e-6 * (1 + abs(optimum))


def _repeats_one_run(entry: SuiteEntry) -> bool:
    """Return whether `entry` has several seeds that ended well, and all of them have the same checkpoints."""
    distinct = entry.rows.drop_duplicates(["iteration", "objective"])
    return len(entry.finals) > 1 and (entry.finals["status"] == OK).all() and distinct["seed"].nunique() == 1


def _mixed_settings(suite: Suite) -> Iterator[str]:
    """Yield a note for each method that has other settings in one experiment than in another, α apart."""
    for label, entries in suite.by_method.items():
        settings: dict[str, set[str]] = {}
        for entry in entries.values():
            settings.setdefault(entry.experiment, set()).add(entry.settings)
        if len(set(map(frozenset, settings.values()))) > 1:
            yield f"{label} counts as one method, although its settings differ between {_listed(settings)}."
