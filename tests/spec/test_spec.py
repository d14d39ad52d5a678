"""Reading a spec, the messages for its faults, and its expansion into curves."""

import math
import re
from pathlib import Path

import jsonschema
import pytest

from tests.helpers import ROOT, SMALL, curves_of, setup_of, tiny
from zorun.errors import InputError
from zorun.spec.document import read_yaml
from zorun.spec.entries import read_entries
from zorun.spec.expand import expand
from zorun.spec.json_schema import json_schema
from zorun.spec.load import load_spec
from zorun.spec.overrides import parse_setting, python_settings

TEXT = """\
dataset: {name: synthetic, n: 200, d: 4}
problem: {name: ridge, l2: 1/n}
method: mistp
tau: [128, n]
alpha: {128: 1e-3, n: 1/3}
budget: {epochs: 2}
"""
SHIPPED = sorted(ROOT.glob("experiments/*.yaml"))


def read(text, *settings, profile=None):
    Path("s.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
    return expand(load_spec("s.yaml", profile, [parse_setting(setting) for setting in settings]))


def test_numbers_and_formulas():
    assert [(c.first.tau, c.first.alpha, c.first.problem.penalty.l2) for c in read(TEXT)] == [
        (128, 1e-3, 0.005),
        (200, 1 / 3, 0.005),
    ]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.upper(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        ("# Größe\n" + TEXT).encode("cp1252"),
        TEXT.replace("\n", " \t\r\n"),
        TEXT.replace("method: ", "method:\t"),
        TEXT.replace(": ", ":\xa0"),
        "---\n" + TEXT.replace("1e-3", "'0.001'"),
        TEXT.replace("method: mistp", "method: {<<: {name: rsgf}, name: MiSTP, directions: Gaussian}"),
    ],
)
def test_specs_as_people_save_them(content):
    assert [curve.first.key for curve in read(content)] == [curve.first.key for curve in read(TEXT)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("method:", "metod:", "3: unknown key 'metod'; did you mean 'method'?"),
        ("mistp", "mispt", "3: method: unknown method 'mispt'; did you mean 'mistp'?"),
        (
            "mistp",
            "{name: mistp, direction: sphere}",
            "3: method: mistp: unknown option 'direction'; did you mean 'directions'?",
        ),
        (
            "mistp",
            "\n  - name: mistp\n    directions: shpere",
            "5: method.directions: unknown value 'shpere'; did you mean 'sphere'?",
        ),
        ("mistp", "[mistp, mistp]", "3: method: two curves are both 'MiSTP'"),
        ("mistp", "mistp\nTau: 1", "5: the key 'tau' is repeated; it is also on line 4"),
        ("[128, n]", "\n - 128\n - 201", "6: tau: τ = 201 is above the number of rows, n = 200"),
        ("[128, n]", "[]", "4: tau: the list is empty"),
        ("[128, n]", "1.5", "4: tau: must be a valid integer"),
        ("[128, n]", "true", "4: tau: must be a number"),
        ("[128, n]", "7", "5: alpha: there is no α for τ = 7"),
        ("n: 1/3", "n: 1/3, 200: 1", "5: alpha.200: τ = 200 is repeated"),
        ("1e-3", "-1", "5: alpha.128: must be greater than 0, not -1"),
        ("1e-3", ".inf", "5: alpha.128: must be a finite number"),
        ("1/3", "1/0", "5: alpha.n: '1/0' has no value"),
        ("1/3", "9**9**9", "5: alpha.n: '9**9**9' has no value"),
        ("1/3", "'__import__(1)'", "is neither a number nor a formula"),
        ("epochs: 2", "epoch: 2", "6: budget: unknown key 'epoch'; did you mean 'epochs'?"),
        ("epochs: 2", "epochs: 2, queries: 9", "6: budget: give exactly one of"),
        ("budget: {epochs: 2}", "", "the key 'budget' is missing"),
        ("2}", "2}\nseeds: []", "7: seeds: the list is empty"),
        ("2}", "2}\nseeds: [1, 1.0]", "7: seeds: a seed is repeated"),
        ("2}", "2}\nseeds: 1e12", "the limit of 1,000,000"),
        ("2}", "2}\nseeds: 600000", "the limit is 1,000,000"),
        ("2}", "2}\nx0: [1, 2]", "7: x0: it has 2 numbers, but the problem has d = 4"),
        ("2}", "2}\nplot:\n  y: gapp", "8: plot.y: unknown column 'gapp'; did you mean 'gap'?"),
        ("2}", "2}\nplot:\n  yscale: logs", "8: plot.yscale: unknown value 'logs'; did you mean 'log'?"),
        ("2}", "2}\nplot: {name: ../x}", "7: plot.name"),
        ("mistp", "!!python/object/apply:os.mkdir [made]", "3: the tag"),
        ("mistp", "[mistp", "4: "),
        ("mistp", "&a [*a]", "past the limit"),
        ("method:", "\tmethod:", "3: a tab cannot indent YAML"),
    ],
)
def test_a_fault_gets_file_line_and_cause(old, new, message):
    with pytest.raises(InputError, match=r"^s\.yaml:\d+: ") as fault:
        read(TEXT.replace(old, new))
    assert message in str(fault.value)
    assert not Path("made").exists()


@pytest.mark.slow
def test_huge_specs_are_refused():
    aliases = "a0: &a0 [1]\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1},' * 9}]\n" for k in range(1, 12))
    for text in (aliases, "#" * 2**21, "a: " + "[" * 5000):
        with pytest.raises(InputError, match="limit"):
            read(text)


def test_a_fault_is_found_before_any_download():
    with pytest.raises(InputError, match="must be greater than 0"):
        curves_of(dataset="ijcnn1", alpha=-1)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"method": "seg"}, "seg works on an ℓ₁ ball, but ridge has no radius"),
        ({"problem": {"name": "ridge", "radius": 1}}, "mistp has no projection"),
        ({"method": "seg", "problem": {"name": "ridge", "radius": 1, "l1": 1}}, "cannot honour the l1"),
        (
            {"method": "sgd", "dataset": None, "problem": {"target": sum, "dim": 2}, "tau": 1},
            "sgd needs gradients, but python is a black box",
        ),
        ({"method": "ons", "dataset": {**SMALL, "d": 10**6, "density": 1e-5}}, "d × d matrix"),
        ({"method": {"name": "mistp", "directions": "orthonormal"}, "dataset": {**SMALL, "d": 20000}}, "d × d matrix"),
        ({"method": "sqn", "problem": "svm", "dataset": {**SMALL, "task": "classification"}}, "second derivatives"),
        ({"method": {"name": "gd", "tau": 3}}, "always has τ = n"),
        ({"sampling": "bandit"}, "mistp is not a gradient method"),
        ({"schedule": "strongly-convex", "problem": {"name": "ridge", "l2": 0}}, "needs l2 > 0"),
        ({"method": "sgd", "budget": {"queries": 10}}, "spends gradients and no queries"),
    ],
)
def test_what_cannot_work_is_refused(changes, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        curves_of(**changes)


def test_lists_give_curves_with_labels_and_columns():
    curves = curves_of(
        method=[{"name": "rsgf", "mu": [0.1, 0.2]}, {"name": "sgd", "label": "mine", "sampling": ["replace", "bandit"]}]
    )
    assert [(curve.label, curve.columns) for curve in curves] == [
        ("RSGF, mu = 0.1", {"mu": 0.1, "sampling": "uniform"}),
        ("RSGF, mu = 0.2", {"mu": 0.2, "sampling": "uniform"}),
        ("mine, sampling = replace", {"sampling": "replace"}),
        ("mine, sampling = bandit", {"sampling": "bandit"}),
    ]


@pytest.mark.parametrize(
    ("second", "labels"),
    [
        ({"directions": "sphere"}, ["directions = gaussian", "directions = sphere"]),
        ({"alpha": 2}, ["alpha = 0.1", "alpha = 2"]),
    ],
)
def test_entries_of_one_method_are_told_apart(second, labels):
    assert [curve.label for curve in curves_of(method=["mistp", {"name": "mistp", **second}])] == [
        f"MiSTP, {x}" for x in labels
    ]


def test_an_entry_adds_to_the_problem_or_replaces_it():
    entries = [{"name": "sgd", "problem": {"l1": 2}}, {"name": "saga", "problem": {"name": "ridge", "l1": 2}}]
    penalties = [
        curve.first.problem.penalty[:2] for curve in curves_of(problem={"name": "ridge", "l2": 3}, method=entries)
    ]
    assert penalties == [(3, 2), (1 / 40, 2)]


def test_profiles_and_overrides():
    text = TEXT + "profiles:\n  quick: {budget: {iterations: 5}, problem: {l1: 2}}\n"
    setup = read(text, "method.directions=sphere", "tau=128", "alpha.128=[1, 2]", profile="quick")[0].setups[1]
    assert (setup.budget, setup.problem.penalty[:2], setup.alpha) == (("iterations", 5), (0.005, 2), 2)
    assert setup.method.options["directions"].name == "sphere"
    assert read(TEXT, "budget.queries=1e4")[0].first.budget == ("queries", 10_000)
    with pytest.raises(InputError, match=r"^--set alpha=-1: alpha: must be greater"):
        read(TEXT, "alpha=-1")
    with pytest.raises(InputError, match="did you mean 'quick'"):
        read(text, profile="quik")


@pytest.mark.parametrize(
    ("changes", "positions"),
    [
        ({}, [8, 16, 24]),
        ({"budget": {"epochs": 2.5}}, [8, 16, 20]),
        ({"budget": {"epochs": 1000}}, list(range(40, 8001, 40))),
        ({"budget": {"iterations": 3}}, [1, 2, 3]),
        ({"budget": {"queries": 1000}, "checkpoints": 3}, [334, 667, 1000]),
    ],
)
def test_checkpoints(changes, positions):
    assert setup_of(**changes).checkpoint_positions == positions


def test_the_key_follows_what_decides_the_numbers_and_nothing_else():
    same = [
        {"title": "x"},
        {"plot": {"y": "gap"}},
        {"seeds": 5},
        {"method": {"name": "mistp", "label": "y"}},
        {"alpha": "1/10"},
    ]
    assert {setup_of(**changes).key for changes in same} == {setup_of().key}
    other = [
        {},
        {"dataset": {**SMALL, "seed": 1}},
        {"problem": {"name": "ridge", "l2": 1}},
        {"method": {"name": "mistp", "directions": "sphere"}},
        {"sampling": "replace"},
        {"schedule": "inverse"},
        {"average": True},
        {"tau": 6},
        {"alpha": 0.1000001},
        {"budget": {"epochs": 4}},
        {"checkpoints": 2},
        {"x0": "zeros"},
    ]
    assert len({setup_of(**changes).key for changes in other}) == len(other)


@pytest.mark.slow
@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_specs_are_valid_and_have_claims(path):
    spec = load_spec(path)
    assert spec.claims
    assert all(read_entries(load_spec(path, profile)) for profile in (None, *spec.schema.profiles))
    jsonschema.Draft202012Validator(json_schema()).validate(read_yaml(path, "").data)


@pytest.mark.parametrize("changes", [{"methd": 1}, {"method": {"name": "mistp", "mu": 1}}, {"alpha": -1}, {"tau": []}])
def test_the_json_schema_rejects_faults(changes):
    validator = jsonschema.Draft202012Validator(json_schema())
    assert validator.is_valid(tiny())
    assert not validator.is_valid(tiny(**changes))


def test_overrides_that_replace_a_part(caplog):
    Path("d.csv").write_text("1,2\n3,4\n")
    setup = read(
        TEXT, "dataset.path=d.csv", "tau=ceil(n/3)", "method.0.alpha=2", "method.problem={l1: 1}", "problem.l2=0"
    )[0].first
    assert (setup.problem.n, setup.tau, setup.alpha, setup.problem.penalty[:2]) == (2, 1, 2, (0, 1))
    assert not caplog.text
    read(TEXT, "method=[mistp, {name: rsgf, alpha: 1}]", "alpha=2")
    assert "1 of 2 methods set" in caplog.text


@pytest.mark.parametrize(
    "change", ["problem.args.K: -.inf", "Problem.ARGS: {K: -.inf, k: 2}", "problem: {args: {K: -.inf, k: 2}}"]
)
def test_the_names_of_args_keep_their_case_in_profiles_and_overrides(change):
    Path("sim.py").write_text("def loss(x, K, k): return 0")
    text = "problem: {target: sim.py:loss, dim: 1, args: {K: 1, k: 2}}\nmethod: mistp\nbudget: {queries: 9}\n"
    by_profile = read(f"{text}profiles:\n  p:\n    {change}", profile="p")
    by_flag = read(text, change.replace(": ", "=", 1))
    from_python = expand(load_spec("s.yaml", None, python_settings({"problem.args.K": -math.inf})))
    for (curve,) in (by_profile, by_flag, from_python):
        assert curve.first.factory.part.options["args"] == {"K": -math.inf, "k": 2}


def test_by_default_methods_that_choose_their_step_lengths_get_all_the_rows():
    methods = ["scipy", "cma", "direct-search", "cars", "mistp", {"name": "cars", "tau": 3, "label": "own"}]
    assert [curve.first.tau for curve in curves_of(method=methods, tau=None)] == [40, 40, 40, 40, 1, 3]
    assert setup_of(method="scipy", tau=5).tau == 5


@pytest.mark.parametrize("problem", [{"name": "function", "f": "ellipsoid"}, {"target": sum}])
def test_dim_has_a_limit(problem):
    with pytest.raises(InputError, match=r"problem.dim: 1,000,000,000,000 is above the limit of 10,000,000"):
        curves_of(dataset=None, tau=1, problem={**problem, "dim": 10**12})
