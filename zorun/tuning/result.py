"""What a finished search has found, as tables and warnings."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zorun.metrics import RUN_COLUMNS
from zorun.spec.expand import Curve
from zorun.spec.labels import TAU
from zorun.spec.load import as_stored
from zorun.stats.ranking import fallback_message
from zorun.stats.scores import score_sign, search_of
from zorun.store.results import Results
from zorun.text import count, show
from zorun.tuning.options import TunedOption
from zorun.tuning.racing import is_within_noise, mean_outcome
from zorun.tuning.tuner import Candidate, ScoredRuns, Tuner

log = logging.getLogger(__name__)


class SearchResult:
    def __init__(self, tuners: Sequence[Tuner], scores: ScoredRuns, context: Results) -> None:
        self.rankings = {tuner: tuner.ranking() for tuner in tuners}
        self.runs, self.search = scores, search_of(context)
        self.sign = score_sign(context)
        tuned_options = [option for tuner in tuners for option in tuner.tuned_options if option.setting != TAU]
        self.options = list(dict.fromkeys(map(_column, tuned_options)))

    def winning_curves(self) -> list[Curve]:
        found = []
        for tuner, (winner, *_) in self.rankings.items():
            found += [curve.with_alphas([winner.alpha]) for curve in tuner.variants[winner.indices]]
        return found

    def best(self) -> pd.DataFrame:
        """A row for each curve. Its scores are its own, even where its setting is the suite's."""
        rows = []
        for tuner, (winner, *others) in self.rankings.items():
            for k, curve in enumerate(tuner.variants[winner.indices]):
                row = {"label": curve.label, "method": curve.first.method.name, "tau": curve.first.tau}
                row |= {"alpha": winner.alpha, "score": self._score(tuner, winner, k), "tuner": tuner.name}
                row |= {
                    _column(option): _cell(option.value_in(curve))
                    for option in tuner.tuned_options
                    if option.setting != TAU
                }
                row |= {"edge": tuner.edge(winner), "options_at_edge": ", ".join(_at_edge(tuner, winner))}
                row |= {"unsound": sum(run.outcome.unsuccessful for run in tuner.runs_of(winner, self.runs)[k])}
                row |= {"failed": winner in tuner.failed, "runner_up": np.nan, "runner_up_score": np.nan}
                row |= {"runner_up_options": "", "within_noise": None}
                for second in others[:1]:
                    row |= {"runner_up": second.alpha, "runner_up_score": self._score(tuner, second, k)}
                    row["runner_up_options"] = _options(tuner, second) if second.indices != winner.indices else ""
                    row["within_noise"] = is_within_noise(tuner.outcomes[winner], tuner.outcomes[second])
                rows.append(row)
        table = pd.DataFrame(rows)
        # Whole numbers stay whole beside the gaps of the methods that lack the option.
        return table.assign(**{name: pd.Series([row.get(name) for row in rows], dtype=object) for name in self.options})

    def _score(self, tuner: Tuner, candidate: Candidate, k: int) -> float:
        return self.sign * mean_outcome([run.outcome for run in tuner.runs_of(candidate, self.runs)[k]]).score

    def scores(self) -> pd.DataFrame:
        """For the figure: each tuner's step sizes, at its winning options."""
        rows = []
        for tuner, ranking in self.rankings.items():
            curve = tuner.variants[ranking[0].indices][0]
            is_suite = len(tuner.curves) > 1
            problem = ", ".join(str(each) for each in curve.name.settings if each.is_of_problem and not is_suite)
            has_tau = curve.first.problem.n > 1 and all(option.setting != TAU for option in tuner.tuned_options)
            for candidate in (each for each in ranking if each.indices == ranking[0].indices and each.alpha):
                row: dict[str, Any] = {
                    "name": curve.name.without_problem().label,
                    "family": curve.origin.family,
                    "problem": problem,
                }
                row |= {"tau": show(curve.origin.given_tau.value) if has_tau else "", "alpha": candidate.alpha}
                row |= {"score": mean_outcome(tuner.outcomes[candidate]).score * (1 if is_suite else self.sign)}
                row |= {
                    "is_suite": is_suite,
                    "is_whole": tuner.ran_all_seeds(candidate),
                    "wins": candidate == ranking[0],
                }
                rows.append(row)
        return pd.DataFrame(rows)

    def effort(self) -> pd.DataFrame:
        """What the search spent on each method, cached runs included."""
        rows = []
        for tuner, ranking in self.rankings.items():
            for candidate in ranking:
                runs = [run for by_seed in tuner.runs_of(candidate, self.runs) for run in by_seed]
                row = {"label": tuner.curves[0].name.without_problem().label, "candidates": 1}
                row |= {"dropped": int(not tuner.ran_all_seeds(candidate)), "runs": len(runs)}
                rows.append(
                    row
                    | {cost: sum(getattr(run, cost) for run in runs) for cost in ("queries", "gradients", "seconds")}
                )
        return pd.DataFrame(rows).groupby("label", sort=False, as_index=False).sum()

    def warn(self) -> None:
        for tuner, (winner, *others) in self.rankings.items():
            for doubt in self._doubts(tuner, winner, is_alone=not others):
                log.warning("%s: %s", tuner.name, doubt)

    def _doubts(self, tuner: Tuner, winner: Candidate, is_alone: bool) -> list[str]:
        search, doubts = self.search, []
        by_curve = [[run.outcome for run in runs] for runs in tuner.runs_of(winner, self.runs)]
        spoilt = sum(bool(mean_outcome(outcomes).unsuccessful) for outcomes in by_curve)
        if spoilt and len(by_curve) > 1:
            doubts.append(f"its best setting has a run that diverged or failed on {spoilt} of {len(by_curve)} problems")
        elif spoilt:
            doubts.append("every α has a seed that diverged or failed, so there is no true winner")
        elif is_alone and mean_outcome(by_curve[0]).score == np.inf:
            doubts.append(f"its only setting has no score: a seed misses the target or lacks {search.metric}")
        elif (decider := mean_outcome(tuner.outcomes[winner]).decided_by) != "score":
            doubts.append(fallback_message(search, decider))
        if winner in tuner.failed:
            return doubts
        limit = f"after the limit of {count(search.extend, 'extension')}" if search.extend else "which is not extended"
        if tuner.edge(winner):
            doubts.append(f"the best α, {show(winner.alpha)}, is at the edge of the grid, {limit}")
        for option, index in zip(tuner.tuned_options, winner.indices, strict=True):
            if option.edge(index):
                why = limit if option.extensions >= search.extend else "and its range allows no more"
                doubts.append(
                    f"the best {option.name}, {show(option.resolved[index])}, is at the edge of its values, {why}"
                )
        return doubts


def _column(option: TunedOption) -> str:
    return ".".join(option.setting) if option.name in (*RUN_COLUMNS, *_OWN_COLUMNS) else option.name


_OWN_COLUMNS = ("score", "tuner", "edge", "unsound", "failed")


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float, bool) else show(as_stored(value))


def _options(tuner: Tuner, candidate: Candidate) -> str:
    pairs = zip(tuner.tuned_options, candidate.indices, strict=True)
    return ", ".join(f"{option.name} = {show(as_stored(option.values[index].value))}" for option, index in pairs)


def _at_edge(tuner: Tuner, candidate: Candidate) -> list[str]:
    return [
        option.name for option, index in zip(tuner.tuned_options, candidate.indices, strict=True) if option.edge(index)
    ]
