"""What a finished search has found: one table of its candidates. Every file and printed table is a selection of it."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from zorun.metrics import RUN_COLUMNS
from zorun.spec.curve import Curve
from zorun.spec.labels import TAU
from zorun.spec.load import as_json
from zorun.stats.ranking import NO_SOUND_ALPHA, Outcome, fallback_message, tie_message
from zorun.store.results import with_nan_alpha
from zorun.text import count, show
from zorun.tuning.leaders import final_ranking
from zorun.tuning.options import TunedOption
from zorun.tuning.racing import is_tie, is_within_noise, mean_outcome
from zorun.tuning.tuner import Candidate, ScoredRuns, Tuner

log = logging.getLogger(__name__)

SETTING = ["label", "method", "tau", "alpha"]
COSTS = ["queries", "gradients", "seconds"]
# `zorun.grid_search` returns these after the `SETTING`, and explains them.
FINDINGS = ["score", "best", "place", "seeds", "dropped", "unsuccessful", "difference", "note", *COSTS, "mean_rank"]


def table_of_candidates(tuners: Sequence[Tuner], runs: ScoredRuns, sign: int) -> pd.DataFrame:
    """Return a row for each candidate on each curve of the `tuners`, with each curve's winner first.

    Args:
        tuners: Tuners that have finished.
        runs: All their runs.
        sign: The factor that turns a score into the one that users see.
    """
    return pd.DataFrame([row for tuner in tuners for row in _rows(tuner, runs, sign)])


def _rows(tuner: Tuner, runs: ScoredRuns, sign: int) -> Iterator[dict[str, object]]:
    ranking = final_ranking(tuner)
    winner = ranking[0]
    is_suite = len(tuner.curves) > 1
    tunes_tau = any(option.setting == TAU for option in tuner.tuned_options)
    for k in range(len(tuner.curves)):
        for place, candidate in enumerate(ranking, 1):
            curve = tuner.variants[candidate.indices][k]
            own_runs = tuner.runs_of(candidate, runs)[k]
            mean = mean_outcome([run.outcome for run in own_runs])
            values = {option: _cell(option.value_in(curve)) for option in tuner.tuned_options}
            options_text = ", ".join(f"{option.name} = {show(value)}" for option, value in values.items())
            yield {
                "label": curve.label,
                "method": curve.first.method.name,
                "tau": curve.first.tau,
                "alpha": candidate.alpha,
                "score": sign * mean.score,
                "best": candidate == winner,
                "place": place,
                "seeds": len(own_runs),
                "dropped": not tuner.ran_all_seeds(candidate),
                "unsuccessful": mean.unsuccessful,
                "difference": "" if candidate == winner else _difference(tuner, winner, candidate),
                "note": _note(tuner, winner, mean) if candidate == winner else "",
                **{cost: sum(getattr(run, cost) for run in own_runs) for cost in COSTS},
                "mean_rank": mean_outcome(tuner.outcomes[candidate]).score if is_suite else np.nan,
                # `with_options` gives each of these a column.
                "options": {_column(option): value for option, value in values.items() if option.setting != TAU},
                # The rest serves the printed tables, the figure and the tuned spec.
                "tuner": tuner.name,
                "curve": curve,
                "other_options": options_text if candidate.indices != winner.indices else "",
                "name": curve.name.without_problem().label,
                "spec_tau": show(curve.origin.spec_tau.value) if curve.first.problem.n > 1 and not tunes_tau else "",
                "ran_extra_seeds": len(own_runs) > len(tuner.seeds),
            }


def with_options(candidates: pd.DataFrame, findings: Sequence[str]) -> pd.DataFrame:
    """Return the `SETTING` and these `findings` of the `candidates`, and then a column for each tuned option."""
    # As objects, whole numbers stay whole beside the gaps of the methods that lack the option.
    options = pd.DataFrame(list(candidates["options"]), candidates.index, dtype=object)
    return with_nan_alpha(candidates[[*SETTING, *findings]]).join(options)


def winning_curves(candidates: pd.DataFrame) -> list[Curve]:
    """Return each curve with its best options and its best α."""
    return [row.curve.with_alphas([row.alpha]) for row in candidates[candidates["best"]].itertuples()]


def effort(candidates: pd.DataFrame) -> pd.DataFrame:
    """Return the table of effort.csv: what the search spent on each method, cached runs included."""
    # On a suite, a candidate has a row for each problem.
    is_counted = ~candidates.duplicated(["tuner", "place"])
    rows = candidates.assign(label=candidates["name"], counted=is_counted, dropped=is_counted & candidates["dropped"])
    return rows.groupby("label", sort=False, as_index=False).agg(
        candidates=("counted", "sum"),
        dropped=("dropped", "sum"),
        runs=("seeds", "sum"),
        **{cost: (cost, "sum") for cost in COSTS},
        most_seeds=("seeds", "max"),
    )


def _difference(tuner: Tuner, winner: Candidate, other: Candidate) -> str:
    """Return what the winner's lead over `other` amounts to, in words, or nothing if the winner has diverged too."""
    ours, theirs = tuner.outcomes[winner], tuner.outcomes[other]
    if mean_outcome(ours).unsuccessful:
        return ""
    if is_tie(ours, theirs):
        return "a tie"
    if min(len(ours), len(theirs)) < 2:
        return "unknown on one seed"
    return "within seed noise" if is_within_noise(ours, theirs) else "beyond seed noise"


def _note(tuner: Tuner, winner: Candidate, mean: Outcome) -> str:
    """Return in a few words what is doubtful about the `winner`, which has this `mean` on one of the tuner's curves."""
    if mean.unsuccessful and not tuner.search.shared:
        return "every α fails on some seed"
    ties = _tie_warnings(tuner, winner)
    at_edge = ["α"] if tuner.edge(winner) else []
    at_edge += [option.name for option, index in tuner.options_at(winner.indices) if option.edge(index)]
    notes = {
        f"a tie of {', '.join(ties)}": bool(ties),
        f"{', '.join(at_edge)} at the edge": bool(at_edge),
        "further from divergence": winner != tuner.ranking()[0],
    }
    return "; ".join(note for note, holds in notes.items() if holds)


def warn_of_doubts(tuner: Tuner) -> None:
    """Warn if the tuner's winner has diverged runs, has no score, ties with others, or lies at an edge."""
    winner = final_ranking(tuner)[0]
    warnings = [_score_warning(tuner, winner), *_tie_warnings(tuner, winner).values()]
    if winner not in tuner.failed:
        warnings += _edge_warnings(tuner, winner)
    for warning in filter(None, warnings):
        log.warning("%s: %s", tuner.name, warning)


def _score_warning(tuner: Tuner, winner: Candidate) -> str:
    means = [mean_outcome(outcomes[winner]) for outcomes in tuner.curve_outcomes]
    unsuccessful = sum(bool(mean.unsuccessful) for mean in means)
    if unsuccessful and len(means) > 1:
        return f"its best setting has a run that diverged or failed on {unsuccessful} of {len(means)} problems"
    if unsuccessful:
        return NO_SOUND_ALPHA
    if len(tuner.outcomes) == 1 and means[0].score == np.inf:
        return f"its only setting has no score: a seed misses the target or lacks {tuner.search.metric}"
    # A suite has a score if any of its problems has one.
    return fallback_message(tuner.search, min(means).decided_by)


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
    """Return the name of the option, with its role in front if that name is taken, as in `method.score`."""
    return ".".join(option.setting) if option.name in (*RUN_COLUMNS, *FINDINGS) else option.name


def _cell(value: object) -> float | str:
    """Return a number or a truth value as it is, and anything else as text. An `IntEnum` is shown by its name."""
    if type(value) is int or type(value) is float or type(value) is bool:
        return value
    return show(as_json(value))
