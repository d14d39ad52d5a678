"""What a finished search has found, as records, tables and warnings."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.metrics import RUN_COLUMNS
from zorun.spec.curve import Curve
from zorun.spec.labels import TAU
from zorun.spec.load import as_json
from zorun.stats.ranking import NO_SOUND_ALPHA, Edge, Outcome, fallback_message, tie_message
from zorun.stats.scores import score_sign
from zorun.store.results import Results, with_nan_alpha
from zorun.text import count, show
from zorun.tuning.leaders import safest_alpha
from zorun.tuning.options import TunedOption
from zorun.tuning.racing import is_tie, is_within_noise, mean_outcome
from zorun.tuning.tuner import Candidate, ScoredRuns, Tuner

log = logging.getLogger(__name__)

# An option with one of these names gets its role in front, as in `method.score`, in best.csv and the printed table.
RESERVED_COLUMNS = (*RUN_COLUMNS, "score", "tuner", "edge", "unsound", "failed")


class RunnerUp(NamedTuple):
    """The second best candidate for one curve.

    Attributes:
        alpha: Its step size.
        options: Its tuned options as text, such as "mu = 0.01", or nothing if they are the winner's.
        score: Its mean score on this curve.
        seeds: How many seeds it ran on.
        difference: What the winner's lead over it amounts to, in words, or nothing if the winner has diverged too.
    """

    alpha: float
    options: str
    score: float
    seeds: int
    difference: str


class BestSetting(NamedTuple):
    """The winning setting of one curve.

    Attributes:
        label: The curve's label.
        method: The name of its method.
        tau: Its minibatch size, which may have been tuned.
        alpha: The best step size, or `NO_ALPHA` if the method has none.
        score: The mean score on this curve, even where the setting was chosen for a whole suite.
        seeds: How many seeds it ran on.
        options: The best value of each tuned option but τ, by the name of its column.
        tuner: The name of the tuner, which with `search.shared` is the same for all the curves of a method.
        edge: The end of its grid that α lies at.
        options_at_edge: The names of the options whose best value is the least or the largest that was tried.
        ties: The names of the settings whose best value ties with all the others, or with one at an edge.
        unsuccessful: How many of this curve's runs diverged or failed with this setting.
        is_safer: Whether it was preferred to the runner-up for being further from divergence.
        runner_up: The second best candidate, if there was more than one.
    """

    label: str
    method: str
    tau: int
    alpha: float
    score: float
    seeds: int
    options: dict[str, float | str]
    tuner: str
    edge: Edge
    options_at_edge: list[str]
    ties: list[str]
    unsuccessful: int
    is_safer: bool
    runner_up: RunnerUp | None


class ScorePoint(NamedTuple):
    """One point of the search's figure: the score of one step size, at the winning options.

    Attributes:
        name: The curve's label, without the settings of its problem.
        family: What counts as one method when colours are given out.
        problem: The settings that tell its problem from the others, or nothing for a suite.
        tau: The minibatch size as the spec gives it, or nothing if it is tuned or the problem has no minibatches.
        alpha: The step size.
        score: The mean score or, for a suite, the mean rank.
        is_suite: Whether the setting was tuned on several problems together.
        ran_all_seeds: Whether it ran on the seeds that all get, and was not dropped.
        ran_extra_seeds: Whether it was one of the leaders that got more.
        wins: Whether it is the best.
    """

    name: str
    family: str
    problem: str
    tau: str
    alpha: float
    score: float
    is_suite: bool
    ran_all_seeds: bool
    ran_extra_seeds: bool
    wins: bool


class SearchResult:
    """The findings of `tuners` that have finished, given all their `runs`. The manifest of `results` has the metric.

    Attributes:
        rankings: Each tuner's winner, and then its other candidates from the best to the worst.
        stepped_back: The tuners whose winner is not the leader, but a step size further from divergence.
        runs: All the runs of the search.
        sign: The factor that turns a score into the one that users see.
    """

    def __init__(self, tuners: Sequence[Tuner], runs: ScoredRuns, results: Results) -> None:
        self.rankings: dict[Tuner, list[Candidate]] = {}
        self.stepped_back: set[Tuner] = set()
        for tuner in tuners:
            ranking = tuner.ranking()
            winner = safest_alpha(tuner, ranking)
            self.rankings[tuner] = [winner, *(candidate for candidate in ranking if candidate != winner)]
            if winner != ranking[0]:
                self.stepped_back.add(tuner)
        self.runs = runs
        self.sign = score_sign(results)

    def winning_curves(self) -> list[Curve]:
        """Return each curve with its best options and its best α."""
        found = []
        for tuner, (winner, *_) in self.rankings.items():
            found += [curve.with_alphas([winner.alpha]) for curve in tuner.variants[winner.indices]]
        return found

    def best_settings(self) -> list[BestSetting]:
        """Return the winning setting of each curve."""
        return [self._best_setting(tuner, k) for tuner in self.rankings for k in range(len(tuner.curves))]

    def _best_setting(self, tuner: Tuner, k: int) -> BestSetting:
        """Return the winning setting of the tuner's `k`-th curve."""
        winner, *others = self.rankings[tuner]
        curve = tuner.variants[winner.indices][k]
        mean = self._means(tuner, winner)[k]
        options = [option for option in tuner.tuned_options if option.setting != TAU]
        runner_up = None
        if others:
            second = others[0]
            runner_up = RunnerUp(
                alpha=second.alpha,
                options=_options_text(tuner, second, k) if second.indices != winner.indices else "",
                score=self.sign * self._means(tuner, second)[k].score,
                seeds=len(tuner.outcomes[second]),
                difference=_difference(tuner.outcomes[winner], tuner.outcomes[second]),
            )
        return BestSetting(
            label=curve.label,
            method=curve.first.method.name,
            tau=curve.first.tau,
            alpha=winner.alpha,
            score=self.sign * mean.score,
            seeds=len(tuner.outcomes[winner]),
            options={_column(option): _cell(option.value_in(curve)) for option in options},
            tuner=tuner.name,
            edge=tuner.edge(winner),
            options_at_edge=[option.name for option, index in tuner.options_at(winner.indices) if option.edge(index)],
            ties=list(_tie_warnings(tuner, winner)),
            unsuccessful=mean.unsuccessful,
            is_safer=tuner in self.stepped_back,
            runner_up=runner_up,
        )

    def _means(self, tuner: Tuner, candidate: Candidate) -> list[Outcome]:
        """Return the candidate's mean outcome on each of the tuner's curves."""
        return [mean_outcome([run.outcome for run in runs]) for runs in tuner.runs_of(candidate, self.runs)]

    def score_points(self) -> list[ScorePoint]:
        """Return the points of the figure: each tuner's step sizes, at its winning options."""
        points = []
        for tuner, ranking in self.rankings.items():
            winner = ranking[0]
            curve = tuner.variants[winner.indices][0]
            is_suite = len(tuner.curves) > 1
            problem = ", ".join(str(each) for each in curve.name.settings if each.is_of_problem and not is_suite)
            has_tau = curve.first.problem.n > 1 and all(option.setting != TAU for option in tuner.tuned_options)
            points += [
                ScorePoint(
                    name=curve.name.without_problem().label,
                    family=curve.origin.family,
                    problem=problem,
                    tau=show(curve.origin.spec_tau.value) if has_tau else "",
                    alpha=candidate.alpha,
                    score=mean_outcome(tuner.outcomes[candidate]).score * (1 if is_suite else self.sign),
                    is_suite=is_suite,
                    ran_all_seeds=tuner.ran_all_seeds(candidate),
                    ran_extra_seeds=len(tuner.outcomes[candidate]) > len(tuner.seeds),
                    wins=candidate == winner,
                )
                for candidate in ranking
                if candidate.indices == winner.indices and candidate.alpha
            ]
        return points

    def effort(self) -> pd.DataFrame:
        """Return the table of effort.csv: what the search spent on each method, cached runs included."""
        rows = []
        for tuner, ranking in self.rankings.items():
            for candidate in ranking:
                runs = [run for by_seed in tuner.runs_of(candidate, self.runs) for run in by_seed]
                row = {
                    "label": tuner.curves[0].name.without_problem().label,
                    "candidates": 1,
                    "dropped": int(not tuner.ran_all_seeds(candidate)),
                    "runs": len(runs),
                    "queries": sum(run.queries for run in runs),
                    "gradients": sum(run.gradients for run in runs),
                    "seconds": sum(run.seconds for run in runs),
                    "most_seeds": len(tuner.outcomes[candidate]),
                }
                rows.append(row)
        by_method = pd.DataFrame(rows).groupby("label", sort=False)
        return by_method.sum().assign(most_seeds=by_method["most_seeds"].max()).reset_index()

    def warn(self) -> None:
        """Warn of each winner that has diverged runs, has no score, ties with others, or lies at an edge."""
        for tuner, (winner, *_) in self.rankings.items():
            warnings = [self._score_warning(tuner), *_tie_warnings(tuner, winner).values()]
            if winner not in tuner.failed:
                warnings += _edge_warnings(tuner, winner)
            for warning in filter(None, warnings):
                log.warning("%s: %s", tuner.name, warning)

    def _score_warning(self, tuner: Tuner) -> str:
        """Return what is wrong with the score of the tuner's winner, or nothing."""
        winner, *others = self.rankings[tuner]
        means = self._means(tuner, winner)
        unsuccessful = sum(bool(mean.unsuccessful) for mean in means)
        if unsuccessful and len(means) > 1:
            return f"its best setting has a run that diverged or failed on {unsuccessful} of {len(means)} problems"
        if unsuccessful:
            return NO_SOUND_ALPHA
        if not others and means[0].score == np.inf:
            return f"its only setting has no score: a seed misses the target or lacks {tuner.search.metric}"
        # A suite has a score if any of its problems has one.
        return fallback_message(tuner.search, min(means).decided_by)


def option_columns(settings: Sequence[BestSetting]) -> list[str]:
    """Return the column of each option that any of `settings` has."""
    return list(dict.fromkeys(column for setting in settings for column in setting.options))


def best_table(settings: Sequence[BestSetting]) -> pd.DataFrame:
    """Return the table of best.csv, with a row for each of `settings`."""
    table = pd.DataFrame(settings)[["label", "method", "tau", "alpha", "score"]]
    for column in option_columns(settings):
        # As objects, whole numbers stay whole beside the gaps of the methods that lack the option.
        table[column] = pd.Series([setting.options.get(column) for setting in settings], dtype=object)
    return with_nan_alpha(table)


def _difference(winner: Sequence[Outcome], other: Sequence[Outcome]) -> str:
    if mean_outcome(winner).unsuccessful:
        return ""
    if is_tie(winner, other):
        return "a tie"
    if min(len(winner), len(other)) < 2:
        return "unknown on one seed"
    return "within seed noise" if is_within_noise(winner, other) else "beyond seed noise"


def _tie_warnings(tuner: Tuner, winner: Candidate) -> dict[str, str]:
    """Return a warning, by the setting's name, for α and for each option whose best value a tie leaves open."""
    tied = tuner.tied_with(winner)
    alphas = [(each.alpha, tuner.edge(each)) for each in tied if each.indices == winner.indices]
    warnings = {"α": tie_message("α", alphas, len(tuner.grid(winner.indices)))}
    for k, option in enumerate(tuner.tuned_options):
        indices = dict.fromkeys(each.indices[k] for each in tied)
        values = [(option.resolved[index], option.edge(index)) for index in indices]
        warnings[option.name] = tie_message(option.name, values, len(option.values))
    return {name: warning for name, warning in warnings.items() if warning}


def _edge_warnings(tuner: Tuner, winner: Candidate) -> Iterator[str]:
    extend = tuner.search.extend
    limit = f"after the limit of {count(extend, 'extension')}" if extend else "which is not extended"
    too_late = "but took the lead only on the extra seeds, when the search adds no more values"
    if tuner.edge(winner):
        why = limit if tuner.extensions[winner.indices] >= extend else too_late
        yield f"the best α, {show(winner.alpha)}, is at the edge of the grid, {why}"
    for option, index in tuner.options_at(winner.indices):
        if option.edge(index):
            why = limit if option.extensions >= extend else too_late
            if option.edge(index) in option.closed_edges:
                why = "and its range allows no more"
            yield f"the best {option.name}, {show(option.resolved[index])}, is at the edge of its values, {why}"


def _column(option: TunedOption) -> str:
    return ".".join(option.setting) if option.name in RESERVED_COLUMNS else option.name


def _cell(value: object) -> float | str:
    """Return a number or a truth value as it is, and anything else as text. An `IntEnum` is shown by its name."""
    if type(value) is int or type(value) is float or type(value) is bool:
        return value
    return show(as_json(value))


def _options_text(tuner: Tuner, candidate: Candidate, k: int) -> str:
    """Return the values that the candidate's tuned options have on the tuner's `k`-th curve."""
    curve = tuner.variants[candidate.indices][k]
    return ", ".join(f"{option.name} = {show(_cell(option.value_in(curve)))}" for option in tuner.tuned_options)
