"""From a spec to its curves: every combination that it asks for, checked, with its data loaded."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from zorun.datasets.dataset import Dataset
from zorun.engine.assembly import starting_point
from zorun.engine.parts import Part, ProblemFactory
from zorun.engine.setup import Setup
from zorun.errors import unknown
from zorun.files import digest
from zorun.methods.base import Traits, has_step_size, traits_of
from zorun.methods.schedules import SCHEDULES
from zorun.metrics import AXES, COMMON, NO_ALPHA, Metric
from zorun.options import Count
from zorun.problems.base import Problem
from zorun.problems.box import start_fault
from zorun.problems.registry import BUILT_IN_METRICS
from zorun.spec.choices import Choice, Given, check_count, locate_option_errors, read_value, resolved
from zorun.spec.combination import Combination
from zorun.spec.compatibility import refusal
from zorun.spec.entries import DEFAULT_GRID, Entry, read_alphas, read_budget, read_entries, read_x0
from zorun.spec.labels import TAU, CurveName, Setting, name_curves
from zorun.spec.load import Spec
from zorun.spec.plot import PROBLEMS, words_for
from zorun.spec.styles import styles_of
from zorun.usercode import running

# Data sets by their options, so that the specs of one command load each once.
Loaded = dict[str, Dataset]


@dataclass(frozen=True)
class Curve:
    """One line of a figure: a label at one τ, with a setup for each α."""

    name: CurveName
    columns: dict[str, Any]
    setups: tuple[Setup, ...]
    data: Dataset | None
    # Every setting, for the manifest.
    settings: dict[str, Any]
    # The entry under `method` that gives this curve alone.
    entry: dict[str, Any]
    origin: Combination = field(repr=False)
    # Makes it again from other choices, and another τ.
    remake: Callable[[dict[str, Choice], Given], Combination] = field(repr=False)

    @property
    def label(self) -> str:
        return self.name.label

    @property
    def first(self) -> Setup:
        return self.setups[0]

    def with_alphas(self, alphas: list[float]) -> "Curve":
        return replace(self, setups=tuple(replace(self.first, alpha=alpha) for alpha in alphas))

    def with_options(self, changes: Mapping[Setting, Given]) -> "Curve":
        """The same curve with other options of its method or sampler, or with another τ, which is cut to n."""
        choices, tau = dict(self.origin.choices), changes.get(TAU, self.origin.given_tau)
        for (role, option), given in changes.items():
            if role:
                choices[role] = choices[role].with_option(option, given)
        made = self.remake(choices, tau)
        setup = replace(made.setup, generation=self.first.generation)
        return replace(self, setups=(setup,), settings=made.stored(), entry=made.written(), origin=made)

    def in_generation(self, generation: str) -> "Curve":
        return replace(self, setups=tuple(replace(setup, generation=generation) for setup in self.setups))


class Built(NamedTuple):
    problem: Problem
    key: str
    factory: ProblemFactory
    options: dict[str, dict[str, Any]]


def expand(spec: Spec, loaded: Loaded | None = None) -> list[Curve]:
    entries = read_entries(spec)
    expansion = _Expansion(spec, {} if loaded is None else loaded)
    found = [pair for entry in entries for pair in expansion.combinations(entry)]
    # A spec may name a metric of a problem that it does not run at present. That draws a warning later.
    metrics = [*metrics_of(each.setup.problem for each, _ in found), *BUILT_IN_METRICS]
    metric_names = list(dict.fromkeys(metric.name.lower() for metric in metrics))
    names = name_curves([each.draft() for each, _ in found], metric_names)
    curves, seen = [], set()
    for (each, built), (name, columns) in zip(found, names, strict=True):
        if (name.label, each.setup.tau) in seen:
            raise spec.document.error(
                each.entry.key_path, f"two curves are both '{name.label}' at τ = {each.setup.tau}"
            )
        seen.add((name.label, each.setup.tau))
        remake = partial(expansion.vary, each, built)
        curve = Curve(name, columns, (each.setup,), built.factory.data, each.stored(), each.written(), each, remake)
        curves.append(curve.with_alphas(each.alphas))
    _check_plots(spec, curves, metric_names)
    if spec.schema.search.metric not in metric_names:
        raise spec.document.error(("search", "metric"), unknown("metric", spec.schema.search.metric, metric_names))
    return curves


def metrics_of(problems: Iterable[Problem]) -> list[Metric]:
    found = {metric.name: metric for metric in COMMON}
    for problem in problems:
        found |= {metric.name: metric for metric in problem.metrics}
    return list(found.values())


class _Expansion:
    def __init__(self, spec: Spec, loaded: Loaded) -> None:
        self.spec, self.document, self.loaded = spec, spec.document, loaded
        self.problems: dict[str, Built] = {}
        self.checked_problems: set[str] = set()
        self.runs = 0

    def options(self, choice: Choice, variables: Mapping[str, float]) -> dict[str, Any]:
        return resolved(self.document, self.spec.folder, choice, variables)

    def combinations(self, entry: Entry) -> Iterator[tuple[Combination, Built]]:
        for dataset, problem in itertools.product(entry.datasets, entry.problems):
            built = self.build(dataset, problem, entry)
            for method, sampling, schedule, average in itertools.product(*entry.others):
                parts = {
                    "dataset": dataset if built.factory.data else None,
                    "problem": problem,
                    "method": method,
                    "sampling": sampling,
                }
                choices = {role: choice for role, choice in parts.items() if choice}
                for tau, given in self.taus(entry, method, built.problem).items():
                    made = self.combine(entry, choices, built, tau, given, schedule, average)
                    self.runs += len(made.alphas) * len(self.spec.schema.seeds)
                    check_count(self.document, entry.key_path, self.runs)
                    yield made, built

    def vary(self, origin: Combination, built: Built, choices: dict[str, Choice], given_tau: Given) -> Combination:
        n, setup = built.problem.n, origin.setup
        tau = min(read_value(self.document, given_tau, Count, {"n": n, "d": built.problem.dim}), n)
        # The spec may have no α for this τ, and the search brings its own.
        entry = origin.entry._replace(settings={**origin.entry.settings, "alpha": Given(None, ())})
        return self.combine(entry, choices, built, tau, given_tau, setup.schedule, setup.average)

    def build(self, dataset: Choice | None, problem: Choice, entry: Entry) -> Built:
        takes_data = bool(inspect.signature(problem.target.load().build).parameters.keys() - {"self"})
        if takes_data and dataset is None:
            raise self.document.error(problem.key_path, f"{problem.name} needs data, but the key 'dataset' is missing")
        if (
            dataset
            and not takes_data
            and entry.settings["dataset"].key_path[:-1] == entry.settings["problem"].key_path[:-1]
        ):
            raise self.document.error(dataset.key_path, f"the problem {problem.name} takes no data set")
        data, options, variables = None, {}, {}
        if dataset and takes_data:
            options["dataset"] = self.options(dataset, {})
            source = dataset.target.load()(**options["dataset"])
            if repr(source) not in self.loaded:
                with locate_option_errors(self.document, dataset):
                    self.loaded[repr(source)] = source.load()
            data = self.loaded[repr(source)]
            variables = dict(zip("nd", data.train.features.shape, strict=True))
        options["problem"] = self.options(problem, variables)
        factory = ProblemFactory(Part(problem.name, problem.target, options["problem"]), data)
        key = digest([factory.part.identity, data and data.fingerprint])
        if key not in self.problems:
            with locate_option_errors(self.document, problem, *filter(None, [dataset])):
                made = factory.build()
            self.problems[key] = Built(made, digest([key, made.fingerprint()]), factory, options)
        return self.problems[key]._replace(options=options)

    def part(self, choice: Choice, variables: Mapping[str, float]) -> Part:
        return Part(choice.name, choice.target, self.options(choice, variables))

    def taus(self, entry: Entry, method: Choice, problem: Problem) -> dict[int, Given]:
        variables = problem.variables(problem.n)
        is_own = entry.settings["tau"].key_path[:-1] == entry.key_path
        if not is_own and _traits(self.part(method, variables)).full_batch:
            return {problem.n: Given("n", entry.key_path)}
        variables = {"n": problem.n, "d": problem.dim}
        taus = [read_value(self.document, given, Count, variables) for given in entry.taus]
        for tau, given in zip(taus, entry.taus, strict=True):
            if tau > problem.n:
                raise self.document.error(given.key_path, f"τ = {tau} is above the number of rows, n = {problem.n}")
        return dict(zip(taus, entry.taus, strict=True))

    def combine(
        self,
        entry: Entry,
        choices: dict[str, Choice],
        built: Built,
        tau: int,
        given_tau: Given,
        schedule: str,
        average: bool,
    ) -> Combination:
        problem, document = built.problem, self.document
        variables = problem.variables(tau)
        method, sampling = self.part(choices["method"], variables), self.part(choices["sampling"], variables)
        options = {**built.options, "method": method.options, "sampling": sampling.options}
        with locate_option_errors(document, choices["method"]):
            method.check()
        alphas = self.alphas(entry, method, schedule, tau, variables)
        budget = read_budget(document, entry.settings["budget"], variables)
        assert budget is not None
        x0 = read_x0(document, Given(self.spec.schema.x0, ("x0",)), problem.dim) or problem.start
        if fault := start_fault(problem.box, x0, problem.dim):
            raise document.error(("x0",) if self.spec.schema.x0 else choices["problem"].key_path, f"the start: {fault}")
        checkpoints = self.spec.schema.checkpoints
        setup = Setup(
            problem,
            built.key,
            method,
            sampling,
            tau,
            alphas[0],
            schedule,
            average,
            budget,
            checkpoints,
            x0,
            built.factory,
        )
        if refused := refusal(setup, choices["problem"].name):
            given = entry.settings.get(refused.key)
            raise document.error(given.key_path if given else entry.key_path, refused.reason)
        self.check(setup, choices["problem"])
        return Combination(entry, choices, options, setup, alphas, given_tau)

    def alphas(self, entry: Entry, method: Part, schedule: str, tau: int, variables: dict[str, float]) -> list[float]:
        given = entry.settings["alpha"]
        with running(method.code, name=method.name):
            is_wanted = has_step_size(method.make())
        if not is_wanted and given.value is not None and given.key_path[:-1] == entry.key_path:
            raise self.document.error(given.key_path, f"{method.name} has no step size")
        if not is_wanted:
            return [NO_ALPHA]
        usual = SCHEDULES[schedule].default_alpha or _traits(method).default_alpha
        return read_alphas(self.document, given, tau, variables) or ([usual] if usual else DEFAULT_GRID)

    def check(self, setup: Setup, choice: Choice) -> None:
        code = setup.problem_code
        if code and setup.problem_key not in self.checked_problems:
            self.checked_problems.add(setup.problem_key)
            with locate_option_errors(self.document, choice), running(code, seed="check", name=choice.name):
                setup.problem.check(starting_point(setup, self.spec.schema.seeds[0]))


def _traits(method: Part) -> Traits:
    with running(method.code, name=method.name):
        return traits_of(method.make())


def _check_plots(spec: Spec, curves: list[Curve], metrics: list[str]) -> None:
    columns = {column.lower() for curve in curves for column in curve.columns}
    settings = ["label", "method", "tau", "alpha", *sorted(columns)]
    words = list(dict.fromkeys(word for curve in curves for word in words_for(curve.name, curve.first.method.name)))
    styles_of(spec)
    for k, plot in enumerate(spec.schema.plot):
        wanted = [("x", "column", plot.x, [*AXES, *settings])]
        wanted += [("split", "column", name, [*settings, PROBLEMS]) for name in plot.splits]
        wanted += [("y", "column", y, [*metrics, *AXES]) for y in plot.y]
        for curve in plot.curves or ():
            if isinstance(curve, str):
                wanted.append(("curves", "curve", curve.strip().lower(), words))
            else:
                wanted += [("curves", "column", name, settings) for name in curve]
        for key, kind, name, known in wanted:
            if name is not None and name not in known:
                raise spec.document.error(spec.plot_key_path(k, key), unknown(kind, name, known))
