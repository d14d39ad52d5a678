"""Cache keys are those of version 0.2.0, wherever the built-in methods and problems now stand in the source.

`tests/fixtures/keys-0.2.0.json` is what `present_keys` returned under that version. Never edit it.
"""

import json
from typing import NamedTuple

import pytest

import zorun
from tests.helpers import ROOT, setup_of, write
from zorun import Directions, Law, Metric, Sheet, Traits, function_problem, minimize
from zorun.engine.parts import Part
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.options import option_defaults, option_types, resolve
from zorun.problems.registry import PROBLEMS
from zorun.usercode.live import live_hash
from zorun.usercode.targets import ObjectTarget

RELEASED = json.loads((ROOT / "tests/fixtures/keys-0.2.0.json").read_text())
VARIABLES = {"n": 40, "d": 4, "epoch": 8, "precision_mu": 1e-4}
REQUIRED = {"loss": None, "target": None, "f": "sphere", "function": 1, "id": "ROSENBR", "dim": 2}
OWN_METHOD = """
from typing import NamedTuple
import zorun
from zorun.methods.base import Vector

class Mine(NamedTuple):
    directions: zorun.Law = zorun.Law.sphere

    def step(self, oracle, x, state, at) -> Vector:
        return x
"""
RUNS = {
    "ridge": {"dataset": "abalone", "sampling": "reshuffle"},
    "logistic": {"dataset": {"name": "abalone", "positive": 9}, "problem": "logistic", "method": "zo-svrg"},
    "bandit": {"dataset": "abalone", "method": "saga", "sampling": "bandit", "schedule": "strongly-convex"},
    "function": {"dataset": None, "problem": {"name": "function", "f": "rosenbrock"}, "method": "rsgf", "tau": 1},
    "own method": {"dataset": "abalone", "method": {"target": "mine.py:Mine"}},
    "own objective": {"dataset": None, "problem": {"target": "sim.py:loss", "dim": 2}, "tau": 1},
}


def identity_with_defaults(name, definition):
    required = {option: REQUIRED[option] for option in option_types(definition) - option_defaults(definition).keys()}
    return Part(name, ObjectTarget(definition), resolve(definition, required, VARIABLES)).identity


def present_keys():
    write("mine.py", OWN_METHOD)
    write("sim.py", "def loss(x):\n    return x @ x\n")
    built_in = {name: each for name, each in {**METHODS, **SAMPLERS, **PROBLEMS}.items() if name in RELEASED}
    # The keys of these two also hold the installed version of their library.
    keys = {name: ObjectTarget(built_in.pop(name)).identity for name in ("scipy", "cma")}
    keys |= {name: identity_with_defaults(name, definition) for name, definition in built_in.items()}
    for name, changes in RUNS.items():
        setup = setup_of(**changes)
        keys |= {f"run of {name}": setup.key, f"problem_key of {name}": setup.problem_key}
    # A live object of a user's counts by all that it refers to.
    referred_to = [Directions, Law.sphere, Metric("m"), Sheet, Traits(), function_problem, minimize, zorun.Problem]
    return keys | {"what live code refers to": live_hash(referred_to)}


def test_the_keys_are_the_released_ones():
    assert present_keys() == RELEASED


def test_a_new_built_in_keeps_its_identity_when_its_file_moves(monkeypatch):
    class Newcomer(NamedTuple):
        pass

    Newcomer.__qualname__ = "Newcomer"
    identities = set()
    for module in ("zorun.methods.base", "zorun.problems.base"):
        Newcomer.__module__ = module
        monkeypatch.setattr(f"{module}.Newcomer", Newcomer, raising=False)
        identities.add((ObjectTarget(Newcomer).identity, live_hash(Newcomer)))
    assert len(identities) == 1


@pytest.mark.parametrize("registry", [METHODS, SAMPLERS, PROBLEMS], ids=["methods", "samplers", "problems"])
def test_no_two_built_ins_share_an_identity(registry):
    assert len({ObjectTarget(definition).identity for definition in registry.values()}) == len(registry)
