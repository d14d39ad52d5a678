"""Whole searches, in which a formula stands in for the runs."""

import numpy as np
import pytest

from tests.helpers import tiny
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.stats.ranking import Outcome
from zorun.sweep.sweeper import Options
from zorun.tuning.candidates import effort
from zorun.tuning.scorer import Scorer
from zorun.tuning.search import run_search
from zorun.tuning.tuner import ScoredRun

SUITE = {"problem": {"name": "ridge", "l2": [1, 2]}}


@pytest.fixture
def tune(monkeypatch):
    """Return a search in which a run's score is `formula(α, seed, setup)`. `tune.runs` lists each α and seed."""

    def search(formula, search=(), **changes):
        def run(scorer, wanted, seeds):
            for tuner, setups in wanted.items():
                for setup in setups:
                    for seed in seeds:
                        score = formula(setup.alpha, seed, setup)
                        outcome = Outcome(score == np.inf, score, score, score)
                        scorer.runs[setup.key, seed] = ScoredRun(outcome, False, 1 if score == np.inf else 10, 0, 0)
                        runs.append((setup.alpha, seed))
                tuner.update_outcomes(scorer.runs)

        runs.clear()
        monkeypatch.setattr(Scorer, "_run", run)
        monkeypatch.setattr("zorun.tuning.search.warn_of_budgets_below_one_step", lambda *_: None)
        spec = load_spec(tiny(search=dict(search), **changes))
        return run_search(spec, expand(spec), Options(plot=False)).candidates

    runs = search.runs = []
    return search


def noise(alpha, seed):
    return np.random.default_rng([seed, int(alpha * 1e12)]).normal()


def valley(alpha, *_, best=0.01):
    return 1 + np.log10(alpha / best) ** 2


def noisy_valley(alpha, seed, _):
    return valley(alpha) + 0.3 * noise(alpha, seed)


@pytest.mark.slow
def test_close_leaders_get_unreported_seeds_for_at_most_as_much_work_again(tune):
    reported = [0, 1001, 1007]
    five = tune(noisy_valley, {"seeds": 5}, seeds=reported)
    found = tune(noisy_valley, seeds=reported)
    seeds = {seed for _, seed in tune.runs}
    assert len(seeds) > 5 and seeds.isdisjoint(reported)
    assert five.queries.sum() < found.queries.sum() <= 2 * five.queries.sum()
    assert effort(found)[["runs", "most_seeds"]].values.tolist() == [[len(tune.runs), len(seeds)]]
    best = found.iloc[0]
    scores = [noisy_valley(alpha, seed, None) for alpha, seed in tune.runs if alpha == best.alpha]
    assert (best.seeds, best.score) == (len(scores), pytest.approx(np.mean(scores)))


@pytest.mark.parametrize(
    ("search", "seeds"),
    [({"seeds": 5}, range(1000, 1005)), ({"seeds": [7, 8, 9]}, [7, 8, 9]), ({"extend": 0}, range(1000, 1005))],
)
def test_given_seeds_and_the_papers_protocol_get_no_more(tune, search, seeds):
    tune(lambda alpha, seed, _: noise(alpha, seed), search)
    assert {seed for _, seed in tune.runs} == set(seeds)


@pytest.mark.parametrize(
    "formula",
    [lambda alpha, seed, _: valley(alpha) + seed, lambda alpha, *_: 1 / alpha if alpha < 0.3 else np.inf],
    ids=["a clear lead", "no noise beside divergence"],
)
def test_no_seeds_are_added_where_they_could_decide_nothing(tune, formula):
    found = tune(formula)
    assert found.seeds.max() == 5 and "divergence" not in found.note[0]


def test_a_leader_that_diverges_on_an_extra_seed_does_not_win(tune):
    def formula(alpha, seed, _):
        return np.inf if alpha > 0.1 or (alpha == 0.1 and seed == 1012) else 1 / alpha + 1e-3 * noise(alpha, seed)

    assert tune(formula, {"seeds": 5}).alpha[0] == 0.1
    best = tune(formula).iloc[0]
    assert (best.alpha, best.unsuccessful) == (0.0681, 0)


@pytest.mark.parametrize(("search", "alpha"), [({}, 0.01), ({"extend": 0}, 0.1)])
def test_of_level_step_sizes_the_one_further_from_divergence_wins(tune, search, alpha):
    def formula(alpha, seed, _):
        scores = {0.1: 0, 0.01: 0.01 + 0.1 * (-1) ** seed}
        return np.inf if alpha > 0.3 else seed % 5 + scores.get(alpha, 100)

    best = tune(formula, {"grid": [1e-3, 0.01, 0.1, 0.5], "refine": False, **search}).iloc[0]
    assert (best.alpha, best.note == "further from divergence") == (alpha, alpha < 0.1)


@pytest.mark.parametrize(("lead", "alpha"), [(1, 0.0681), (2, 0.1)])
def test_next_to_divergence_a_lead_must_exceed_the_spread_between_seeds(tune, lead, alpha):
    # The standard deviation of seed % 5 is about 1.5.
    def formula(alpha, seed, _):
        return np.inf if alpha > 0.1 else seed % 5 + lead * np.log(0.1 / alpha) / np.log(0.1 / 0.0681)

    assert tune(formula).alpha[0] == alpha


@pytest.mark.parametrize("best", [1e-8, 1e3])
def test_a_flat_grid_is_extended_until_the_scores_differ(tune, best, caplog):
    assert tune(lambda alpha, *_: min(valley(alpha, best=best), 3)).alpha[0] == best
    assert "tie" not in caplog.text


def test_a_plateau_at_one_end_is_extended_at_that_end(tune):
    assert tune(lambda alpha, *_: 9 if alpha > 0.01 else min(valley(alpha, best=1e-8), 3)).alpha[0] == 1e-8
    assert max(tune.runs)[0] == 1


def flat(alpha, seed, _):
    return 0.3 * (1 + 1e-15 * noise(alpha, seed))


@pytest.mark.parametrize(
    ("formula", "search", "changes", "warning"),
    [
        (flat, {"extend": 1}, {}, "all 8 values of α tie"),
        (flat, {"extend": 0}, {}, "all 6 values of α tie"),
        (flat, {"extend": 0, "shared": True}, SUITE, "all 6 values of α tie"),
        (lambda alpha, *_: max(alpha, 0.01), {"extend": 0}, {}, "the best α, 0.001, ties with 1e-05 at the edge"),
        (valley, {"extend": 0, "over": {"tau": [2, 4, 8]}}, {}, "all 3 values of tau tie"),
        (valley, {"extend": 0, "over": {"directions": ["sphere", "gaussian"]}}, {}, "all 2 values of directions tie"),
    ],
)
def test_a_tie_that_remains_is_reported(tune, formula, search, changes, warning, caplog):
    found = tune(formula, search, **changes)
    assert warning in caplog.text
    assert (found.difference[1], found.seeds.max()) == ("a tie", 5)
    assert "a tie of" in found.note[0]


def test_mean_ranks_tie_where_two_problems_want_the_opposite(tune, caplog):
    signs = {}

    def formula(alpha, _, setup):
        return alpha * signs.setdefault(setup.problem_key, (-1) ** len(signs))

    tune(formula, {"extend": 0, "shared": True}, **SUITE)
    assert "all 6 values of α tie" in caplog.text


@pytest.mark.parametrize(("search", "changes"), [({}, {}), ({"extend": 0}, {}), ({"shared": True}, SUITE)])
def test_a_grid_that_all_diverged_has_no_lead_to_judge(tune, search, changes, caplog):
    found = tune(lambda *_: np.inf, search, **changes)
    assert "diverged or failed" in caplog.text
    assert (found.difference[1], "tie" in found.note[0], max(tune.runs)[0]) == ("", False, 1)


def test_the_runner_up_has_its_tau_as_it_ran(tune):
    found = tune(lambda alpha, _, setup: setup.tau, {"grid": [1], "extend": 0, "over": {"tau": [2, 500]}})
    assert found.other_options[1] == "tau = 40"


def test_a_winner_that_the_extra_seeds_find_at_an_edge_is_reported(tune, caplog):
    def formula(alpha, seed, _):
        return {1: 0.1 + (-1) ** seed if seed < 1005 else -9, 0.1: 0}.get(alpha, 9)

    assert tune(formula, {"refine": False}).alpha[0] == 1
    assert "is at the edge of the grid, but took the lead only on the extra seeds" in caplog.text
