"""With `instance: seed`, seed k of a bbob problem is the run of instance k + 1."""

import pandas as pd
import pytest

import zorun
from tests.helpers import curves_of, numbers
from zorun.spec.expand import expand
from zorun.spec.load import load_spec

SEEDS = [0, 1, 4]


def spec(instance, seeds=SEEDS, **changes):
    problem = {"name": "bbob", "function": 1, "dim": 2, "instance": instance}
    methods = [{"name": "mistp", "alpha": 0.3}, "scipy"]
    return {"problem": problem, "method": methods, "seeds": seeds, "budget": {"queries": 120}, **changes}


@pytest.fixture
def logs():
    together = zorun.run(spec("seed"), out="together", plot=False)
    return together, {seed: zorun.run(spec(seed + 1, [seed]), out=f"apart{seed}", plot=False) for seed in SEEDS}


def test_each_seed_has_the_numbers_of_its_instance(logs):
    together, apart = logs
    for seed, log in apart.items():
        own = together[together["seed"] == seed].reset_index(drop=True)
        pd.testing.assert_frame_equal(numbers(own[log.columns]), numbers(log), check_exact=True)
    assert {"gap", "distance"} <= set(together)


def test_a_comparison_measures_each_seed_from_its_own_optimum(logs):
    together, _ = logs
    comparison = zorun.compare("together", tolerance=1e-3, write=False)
    gaps = together.groupby(["label", "seed"])["gap"].last().groupby("label").mean()
    assert comparison.finals.set_index("label")["mean"].to_dict() == pytest.approx(gaps.to_dict())
    apart = pd.concat(zorun.compare(f"apart{seed}", tolerance=1e-3, write=False).solved for seed in SEEDS)
    costs = [table.set_index(["label", "seed"])["queries"].sort_index() for table in (comparison.solved, apart)]
    assert costs[0].notna().any()
    pd.testing.assert_series_equal(*costs)


def test_the_search_scores_the_gap_unless_the_spec_says_otherwise():
    for search, metric in (({}, "gap"), ({"metric": "objective"}, "objective")):
        loaded = load_spec(spec("seed", search=search))
        expand(loaded)
        assert loaded.schema.search.metric == metric


@pytest.mark.parametrize(
    ("options", "seeds", "message"),
    [({"lower": 0}, 1, "the box must hold"), ({}, [10**6], "above the last"), ({"instance": "sed"}, 1, "`seed` or a")],
)
def test_what_cannot_work_is_refused(options, seeds, message):
    problem = {"name": "bbob", "function": 1, "instance": "seed", **options}
    with pytest.raises(zorun.InputError, match=f"instance.*{message}"):
        curves_of(dataset=None, problem=problem, tau=1, seeds=seeds)
