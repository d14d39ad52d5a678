"""Expanding a spec into its curves: every combination that it asks for, checked, and with its data loaded."""

import inspect
import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from zorun.datasets.dataset import Dataset
from zorun.engine.assembly import starting_point
from zorun.engine.isolation import isolated
from zorun.engine.parts import Part, ProblemFactory
from zorun.engine.setup import Setup
from zorun.files import digest
from zorun.methods.base import Traits, has_step_size, traits_of
from zorun.methods.schedules import SCHEDULES
from zorun.metrics import COMMON, GAP, NO_ALPHA, Metric
from zorun.options import Count
from zorun.problems.base import Problem
from zorun.problems.box import OWN_START, start_fault
from zorun.problems.linear.model import LinearModel
from zorun.problems.own_metrics import MetricsOptions
from zorun.problems.registry import BUILT_IN_METRICS
from zorun.spec.choices import Choice, SpecValue, check_run_count, locate_option_errors, read_value, resolve_options
from zorun.spec.combination import Choices, Combination
from zorun.spec.compatibility import find_refusal
from zorun.spec.curve import Curve
from zorun.spec.entries import DEFAULT_GRID, USES_SMOOTHNESS, Entry, read_alphas, read_budget, read_entries
from zorun.spec.labels import name_curves
from zorun.spec.load import Spec
from zorun.spec.logged_metrics import check_problem, metrics_of_method, without_added_metrics
from zorun.spec.references import check_references
from zorun.spec.start import read_x0
from zorun.usercode import running

# The data sets that are loaded so far, by the repr of their source. The specs of one command share them.
LoadedDatasets = dict[str, Dataset]


class _BuiltProblem(NamedTuple):
    """A problem with its `problem_key`, its factory, and the options of the problem and any data set, by role."""

    problem: Problem
    key: str
    factory: ProblemFactory
    options: dict[str, dict[str, object]]
    added_metrics: Part[MetricsOptions] | None = None


def expand(spec: Spec, loaded: LoadedDatasets | None = None) -> list[Curve]:
    """Return the curves of `spec`, or raise an `InputError` for its first fault.

    This loads the data sets that are not yet in `loaded`, and adds them to it. It also runs the user's code, to build
    and check the problems.
    """
    entries = read_entries(spec)
    expander = _Expander(spec, {} if loaded is None else loaded)
    combinations = [pair for entry in entries for pair in expander.combinations(entry)]
    own_metrics = [expander.metrics(origin) for origin, _ in combinations]
    # A spec may name a metric of a problem that it does not run at present. That draws a warning later.
    metrics = [*COMMON, *itertools.chain(*own_metrics), *BUILT_IN_METRICS]
    metric_names = list(dict.fromkeys(metric.name.lower() for metric in metrics))
    names = name_curves([origin.for_label() for origin, _ in combinations], metric_names)
    curves, seen = [], set()
    for (origin, built), (name, columns), own in zip(combinations, names, own_metrics, strict=True):
        tau = origin.setup.tau
        if (name.label, tau) in seen:
            raise spec.document.error(
                origin.entry.key_path, f"two curves are both '{name.label}' at τ = {tau}; give one a `label`"
            )
        seen.add((name.label, tau))
        recombine = partial(expander.recombine, origin, built)
        settings = origin.for_manifest()
        curve = Curve(name, columns, (origin.setup,), built.factory.data, settings, own, origin, recombine)
        curves.append(curve.with_alphas(origin.alphas))
    check_references(spec, curves, metric_names)
    _score_instances_by_gap(spec, [built.problem for _, built in combinations])
    return curves


def _score_instances_by_gap(spec: Spec, problems: list[Problem]) -> None:
    """Make `gap` the default metric of the search, if the seeds' values of f differ by their instances' f*."""
    search = spec.schema.search
    is_default = "metric" not in search.model_fields_set and search.target is None
    has_gap = spec.schema.gap and any(problem.varies_by_seed for problem in problems)
    if is_default and has_gap and all(problem.optimum() is not None for problem in problems):
        search.metric = GAP.name


class _Expander:
    """Makes the combinations of one spec. It loads each data set once, and builds and checks each problem once."""

    def __init__(self, spec: Spec, loaded: LoadedDatasets) -> None:
        self.spec, self.document, self.loaded = spec, spec.document, loaded
        self.problems: dict[str, _BuiltProblem] = {}
        # By the identity of a problem with any added metrics, and by that and the identity of a method.
        self.problems_metrics: dict[str, tuple[Metric, ...]] = {}
        self.methods_metrics: dict[tuple[str, str], tuple[Metric, ...]] = {}
        self.x0 = read_x0(spec)
        self.runs = 0

    def combinations(self, entry: Entry) -> Iterator[tuple[Combination, _BuiltProblem]]:
        """Yield each combination of the lists of `entry`, with its problem."""
        for dataset, problem in itertools.product(entry.datasets, entry.problems):
            built = self._build_problem(dataset, problem, entry)
            data_choice = {"dataset": dataset} if dataset and built.factory.data else {}
            others = itertools.product(entry.methods, entry.samplers, entry.schedules, entry.averages)
            for method, sampling, schedule, average in others:
                choices = {**data_choice, "problem": problem, "method": method, "sampling": sampling}
                for tau in self._taus(entry, method, built.problem):
                    combination = self._combine(entry, choices, built, tau, schedule, average)
                    self.runs += len(combination.alphas) * len(self.spec.schema.seeds)
                    check_run_count(self.document, entry.key_path, self.runs)
                    yield combination, built

    def recombine(self, origin: Combination, built: _BuiltProblem, choices: Choices, tau: SpecValue) -> Combination:
        """Return `origin`, whose problem is `built`, with other `choices` and another `tau`."""
        # The spec may have no α for this τ, and the search brings its own.
        entry = origin.entry._replace(settings={**origin.entry.settings, "alpha": SpecValue(None, ())})
        return self._combine(entry, choices, built, tau, origin.setup.schedule, origin.setup.average)

    def _part(self, choice: Choice, variables: Mapping[str, float]) -> Part:
        return Part(choice.name, choice.target, resolve_options(self.document, self.spec.folder, choice, variables))

    def _build_problem(self, dataset: Choice | None, problem: Choice, entry: Entry) -> _BuiltProblem:
        takes_data = bool(inspect.signature(problem.target.load().build).parameters.keys() - {"self"})
        if takes_data and dataset is None:
            raise self.document.error(problem.key_path, f"{problem.name} needs data, but the key 'dataset' is missing")
        # If only one of the two is the entry's own, the other may be meant for other entries.
        if dataset and not takes_data and entry.sets_its_own("dataset") == entry.sets_its_own("problem"):
            raise self.document.error(
                dataset.key_path, f"the problem {problem.name} takes no data set; remove this key"
            )
        data, options, variables = None, {}, {}
        if dataset and takes_data:
            options["dataset"] = self._part(dataset, {}).options
            source = dataset.target.load()(**options["dataset"])
            if repr(source) not in self.loaded:
                with locate_option_errors(self.document, dataset):
                    self.loaded[repr(source)] = source.load()
            data = self.loaded[repr(source)]
            variables = dict(zip(("n", "d"), data.train.features.shape, strict=True))
        part = self._part(problem, variables)
        options["problem"] = part.options
        part, added_metrics = without_added_metrics(part)
        factory = ProblemFactory(part, data)
        key = factory.key
        if key not in self.problems:
            with locate_option_errors(self.document, problem, *filter(None, [dataset])):
                built = factory.build()
            self.problems[key] = _BuiltProblem(built, digest([key, built.fingerprint()]), factory, options)
        # Other options may give the same problem, as two paths to equal files do.
        return self.problems[key]._replace(options=options, added_metrics=added_metrics)

    def _taus(self, entry: Entry, method: Choice, problem: Problem) -> list[SpecValue]:
        """Return the distinct τ of `entry`, as the spec has them. A full-batch method does not inherit the spec's."""
        if not entry.sets_its_own("tau") and _traits(self._part(method, problem.variables(problem.n))).full_batch:
            return [SpecValue("n", entry.key_path)]
        taus = [read_value(self.document, item, Count, {"n": problem.n, "d": problem.dim}) for item in entry.taus]
        for tau, item in zip(taus, entry.taus, strict=True):
            if tau > problem.n:
                raise self.document.error(
                    item.key_path, f"τ = {tau} is above the number of rows, n = {problem.n}; `tau: n` takes all of them"
                )
        return list(dict(zip(taus, entry.taus, strict=True)).values())

    def _combine(
        self, entry: Entry, choices: Choices, built: _BuiltProblem, spec_tau: SpecValue, schedule: str, average: bool
    ) -> Combination:
        """Evaluate the formulas that depend on the problem and on τ, make the setup, and check that it can run."""
        problem, document = built.problem, self.document
        # Only a search can ask for more than n here, since `_taus` refuses that in a spec.
        tau = min(read_value(document, spec_tau, Count, {"n": problem.n, "d": problem.dim}), problem.n)
        variables = problem.variables(tau)
        method, sampling = self._part(choices["method"], variables), self._part(choices["sampling"], variables)
        options = {**built.options, "method": method.options, "sampling": sampling.options}
        with locate_option_errors(document, choices["method"]):
            method.check()
        alphas = self._alphas(entry, method, schedule, problem, tau)
        budget = read_budget(document, entry.settings["budget"], variables)
        if self.x0 and problem.start == OWN_START:
            raise document.error(("x0",), "a run on a model starts from that model's own weights; set them in `build`")
        if isinstance(self.x0, tuple) and len(self.x0) != problem.dim:
            raise document.error(("x0",), f"it has {len(self.x0)} numbers, but the problem has d = {problem.dim}")
        x0 = self.x0 or problem.start
        if fault := start_fault(problem.box, x0, problem.dim):
            raise document.error(("x0",) if self.spec.schema.x0 else choices["problem"].key_path, f"the start: {fault}")
        setup = Setup(
            problem=problem,
            problem_key=built.key,
            method=method,
            sampling=sampling,
            tau=tau,
            alpha=alphas[0],
            schedule=schedule,
            average=average,
            budget=budget,
            checkpoints=self.spec.schema.checkpoints,
            x0=x0,
            factory=built.factory,
            added_metrics=built.added_metrics,
            solves_for_distance=self.spec.schema.gap,
        )
        if refused := find_refusal(setup, choices["problem"].name):
            setting = entry.settings.get(refused.key)
            raise document.error(setting.key_path if setting else entry.key_path, refused.reason)
        return Combination(entry, choices, options, setup, alphas, spec_tau)

    def _alphas(self, entry: Entry, method: Part, schedule: str, problem: Problem, tau: int) -> list[float]:
        """Return the spec's step sizes at `tau`, or else the schedule's default, the method's, or the default grid."""
        alpha = entry.settings["alpha"]
        with running(method.code, name=method.name):
            takes_alpha = has_step_size(method.make())
        if not takes_alpha:
            if alpha.value is not None and entry.sets_its_own("alpha"):
                raise self.document.error(alpha.key_path, f"{method.name} has no step size; remove this key")
            return [NO_ALPHA]
        variables = problem.variables(tau)
        if USES_SMOOTHNESS.search(str(alpha.value)) and isinstance(problem, LinearModel):
            variables = variables | problem.smoothness_constants()
        default = (schedule in SCHEDULES and SCHEDULES[schedule].default_alpha) or _traits(method).default_alpha
        return read_alphas(self.document, alpha, tau, variables) or ([default] if default else DEFAULT_GRID)

    def metrics(self, origin: Combination) -> tuple[Metric, ...]:
        """Return the metrics of `origin`. Users' code is tried at the first seed's start, so that a fault shows now."""
        setup, seed = origin.setup, self.spec.schema.seeds[0]
        key = setup.problem_key + (setup.added_metrics.identity if setup.added_metrics else "")
        problem, method = origin.choices["problem"], origin.choices["method"]
        if setup.problem.varies_by_seed:
            with locate_option_errors(self.document, problem):
                setup.for_seed(max(self.spec.schema.seeds))
        if not setup.problem_code:
            self.problems_metrics[key] = setup.problem.metrics
        if key not in self.problems_metrics:
            checking = running(setup.problem_code, name=problem.name)
            with locate_option_errors(self.document, problem), checking, isolated(setup, seed):
                self.problems_metrics[key] = check_problem(setup, starting_point(setup, seed))
        pair = key, setup.method.identity if setup.method.code else ""
        if pair not in self.methods_metrics:
            with self.document.errors_at(method.key_path), running(setup.code, name=method.name):
                self.methods_metrics[pair] = metrics_of_method(setup, seed, self.problems_metrics[key])
        return *self.problems_metrics[key], *self.methods_metrics[pair]


def _traits(method: Part) -> Traits:
    with running(method.code, name=method.name):
        return traits_of(method.make())
