"""Methods × problems, gathered from the logs of one experiment or several."""

import json
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from zorun.errors import InputError, unknown
from zorun.spec.plot import Appearance, words_for
from zorun.stats.ranking import at_best_alpha
from zorun.store.manifest import CurveRecord
from zorun.store.results import CURVE, Results
from zorun.text import count, show

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Entrant:
    """One method on one problem, at its best α."""

    results: Results
    record: CurveRecord
    rows: pd.DataFrame
    improvements: pd.DataFrame | None
    label: str
    problem: str = ""

    @property
    def family(self) -> str:
        return self.results.family(self.record.label, self.record.tau)

    @property
    def words(self) -> list[str]:
        return [self.label.lower(), *words_for(self.results.names[self.record.label], self.rows["method"].iloc[0])]

    @property
    def run_key(self) -> Hashable:
        alphas = [alpha or 0 for alpha in self.record.alphas]
        return dict(zip(alphas, self.record.keys, strict=True)).get(self.rows["alpha"].iloc[0], id(self))


@dataclass
class Suite:
    entrants: list[Entrant]
    # By the problem: f* where it is known, and the least f that any run saw.
    optima: dict[str, float]
    least: dict[str, float]
    # What a reader must know, in sentences.
    notes: list[str] = field(default_factory=list)

    @cached_property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(each.problem for each in self.entrants))

    @cached_property
    def by_method(self) -> dict[str, dict[str, Entrant]]:
        found: dict[str, dict[str, Entrant]] = defaultdict(dict)
        for each in self.entrants:
            found[each.label][each.problem] = each
        return dict(found)

    @cached_property
    def complete(self) -> list[str]:
        """The methods that have every problem. Only these are ever averaged."""
        return [label for label, own in self.by_method.items() if len(own) == len(self.problems)]

    def floor(self, problem: str) -> float:
        """Moré and Wild's f_L."""
        return self.optima.get(problem, self.least[problem])


def gather(experiments: Sequence[Results], appearance: Appearance | None = None) -> Suite:
    everyone = [entrant for results in experiments for entrant in _entrants(results)]
    _name_problems(everyone)
    optima = {each.problem: optimum for each in everyone if (optimum := each.record.facts.get("optimum")) is not None}
    entrants = _chosen(_told_apart(everyone), appearance or Appearance())
    suite = Suite(entrants, optima, _least_values(experiments, everyone))
    suite.notes += _lacking(suite) + _unequal_budgets(suite)
    return suite


def _entrants(results: Results) -> list[Entrant]:
    if not results.manifest.curves:
        raise InputError(f"{results.folder} has no manifest to say what its problems are; `zorun run` writes one")
    improvements = results.improvements
    histories = {} if improvements is None else dict(list(improvements.groupby([*CURVE, "alpha"], sort=False)))
    found = []
    for (label, tau, alpha), rows in at_best_alpha(results).groupby([*CURVE, "alpha"], sort=False):
        name = results.names[label].without_problem().label
        found.append(Entrant(results, results.curve(label, tau), rows, histories.get((label, tau, alpha)), name))
    return found


def _least_values(experiments: Sequence[Results], entrants: Sequence[Entrant]) -> dict[str, float]:
    """Every run counts, also those at an α that lost."""
    problems = {(id(each.results), each.record.label, each.record.tau): each.problem for each in entrants}
    least: dict[str, float] = defaultdict(lambda: float("inf"))
    for results in experiments:
        values = results.log[[name for name in ("objective", "best") if name in results.log]]
        lowest = values.where(values.abs() < float("inf")).min(axis=1)
        for (label, tau), value in lowest.groupby([results.log[name] for name in CURVE]).min().dropna().items():
            problem = problems[id(results), label, tau]
            least[problem] = min(least[problem], value)
    return least


def _name_problems(entrants: Sequence[Entrant]) -> None:
    """Each gets the shortest description that no other has."""
    keys = {_settings(each.record): each.record.problem_key for each in entrants if each.record.problem_key}
    groups: dict[str, dict[Hashable, list[Entrant]]] = defaultdict(lambda: defaultdict(list))
    for each in entrants:
        # Format 1 has no key.
        key = each.record.problem_key or keys.get(_settings(each.record), _settings(each.record))
        groups[_title(each.record)][key, show(each.record.x0)].append(each)
    for title, namesakes in groups.items():
        details = [_details(members[0].record) for members in namesakes.values()]
        differing = [name for name in details[0] if len({each.get(name) for each in details}) > 1]
        if len(differing) > 1 and "x0" in differing:
            differing.remove("x0")  # It goes with the dimension.
        names = [", ".join([title, *(f"{name} = {each.get(name)}" for name in differing)]) for each in details]
        seen: Counter[str] = Counter()
        for name, members in zip(names, namesakes.values(), strict=True):
            # The same words for two problems mean that their data or code differ.
            seen[name] += 1
            for each in members:
                each.problem = f"{name} ({seen[name]})" if names.count(name) > 1 else name


def _settings(record: CurveRecord) -> str:
    """Without the options that are off, so that a later version's new ones make no difference."""
    parts = [{key: value for key, value in part.items() if value} for part in (record.dataset or {}, record.problem)]
    return json.dumps(parts, sort_keys=True)


def _title(record: CurveRecord) -> str:
    """A problem's first option says which one it is, if that is a word or a whole number."""
    name, options = record.problem.get("name", ""), [pair for pair in record.problem.items() if pair[0] != "name"]
    option, value = options[0] if options else ("", None)
    title = value if isinstance(value, str) else f"{name}, {option} = {value}" if type(value) is int else name
    data = record.dataset or {}
    source = str(data.get("path") or data.get("libsvm") or data.get("name") or "")
    return f"{title}, {source.replace(chr(92), '/').rpartition('/')[2]}" if source else title


def _details(record: CurveRecord) -> dict[str, str]:
    data = {f"dataset.{key}" if key in record.problem else key: value for key, value in (record.dataset or {}).items()}
    settings: dict[str, Any] = {**record.problem, **data, "x0": record.x0}
    return {key: show(value)[:40] for key, value in settings.items() if key != "path"}


def _told_apart(entrants: Sequence[Entrant]) -> list[Entrant]:
    """Two entrants of one name on one problem differ in τ, or come from two experiments, or are the same runs."""
    by_size = sorted(entrants, key=lambda each: -each.rows["seed"].nunique())
    fullest = {(each.problem, each.label, each.run_key): each for each in reversed(by_size)}
    kept = [each for each in entrants if fullest[each.problem, each.label, each.run_key] is each]

    def rename(differs: Callable[[Entrant], Hashable], suffix: Callable[[Entrant], str]) -> None:
        kinds = defaultdict(set)
        for each in kept:
            kinds[each.problem, each.label].add(differs(each))
        clashing = {(id(each.results), each.label) for each in kept if len(kinds[each.problem, each.label]) > 1}
        for each in kept:
            each.label += suffix(each) if (id(each.results), each.label) in clashing else ""

    rename(lambda each: each.record.tau, lambda each: f", τ = {_tau(each.record)}")
    rename(lambda each: id(each.results), lambda each: f" ({each.results.folder.absolute().name})")
    return kept


def _tau(record: CurveRecord) -> str:
    return "n" if record.tau == record.facts.get("n") else str(record.tau)


def _chosen(entrants: list[Entrant], appearance: Appearance) -> list[Entrant]:
    picked: list[Entrant] = []
    for wanted in appearance.curves or ():
        found = [each for each in entrants if str(wanted).strip().lower() in each.words]
        if not found:
            raise InputError(unknown("method", wanted, dict.fromkeys(each.label for each in entrants)))
        picked += [each for each in found if each not in picked]
    entrants, unused = picked or entrants, set(appearance.names)
    for each in entrants:
        base = each.results.names[each.record.label].base
        if word := next((word for word in each.words if word in appearance.names), None):
            is_whole = word == each.label.lower()
            each.label = appearance.names[word] + ("" if is_whole else each.label.removeprefix(base))
            unused.discard(word)
    for word in unused:
        log.warning("no method is called '%s', so it is not renamed", word)
    for (_, label), times in Counter((each.problem, each.label) for each in entrants).items():
        if times > 1:
            raise InputError(f"two methods would both be called '{label}'")
    return entrants


def _lacking(suite: Suite) -> list[str]:
    notes = []
    for label, own in suite.by_method.items():
        if missing := [problem for problem in suite.problems if problem not in own]:
            named = "; ".join(missing[:3]) + ("; …" if len(missing) > 3 else "")
            notes.append(f"{label} lacks {count(len(missing), 'problem')} ({named}), so it has no profile or rank.")
    return notes


def _unequal_budgets(suite: Suite) -> list[str]:
    budgets = defaultdict(set)
    for each in suite.entrants:
        budgets[each.problem].add((each.record.budget_axis, each.record.budget_amount))
    unequal = [problem for problem, found in budgets.items() if len(found) > 1]
    if not unequal:
        return []
    return [f"The methods' budgets differ on {count(len(unequal), 'problem')}, such as {unequal[0]}."]
