"""A run of users' code is the same whatever ran before it, however often it is measured, and wherever it pauses."""

import os
import pickle
from typing import NamedTuple

import numpy as np
import pytest

import zorun
from tests.helpers import assert_same, own_objective, require_torch, setup_of, write
from zorun.engine.work import work
from zorun.usercode import Snapshot

# How a file keeps a state, and an expression that uses and changes it. In this order: what zorun can put back.
HELD = {
    "a global": ("n = 0\ndef tick():\n    global n\n    n += 1\n    return n", "tick()"),
    "a list": ("seen = []", "seen.append(1) or len(seen)"),
    "a long list": ("seen = [0] * 5000", "seen.append(1) or len(seen)"),
    "a deque": ("from collections import deque\nlast = deque([0], 3)", "last.append(sum(last) / 2 + 1) or last[-1]"),
    "a Counter": ("from collections import Counter\nc = Counter(a=1)", "c.update('a') or c['a']"),
    "an array": ("level = np.zeros(2)", "np.add(level, 1, out=level)[0]"),
    "a closure": (
        "def make():\n    n = 0\n    def tick():\n        nonlocal n\n        n += 1\n        return n\n"
        "    return tick\ntick = make()",
        "tick()",
    ),
    "a default": ("def tick(seen=[]):\n    seen.append(1)\n    return len(seen)", "tick()"),
    "a function's attribute": ("", "vars(loss).update(n=getattr(loss, 'n', 0) + 1) or loss.n"),
    "a class": ("class C:\n    n = 0", "setattr(C, 'n', C.n + 1) or C.n"),
    "slots": ("class C:\n    __slots__ = ('n',)\nc = C()\nc.n = 0", "setattr(c, 'n', c.n + 1) or c.n"),
    "a helper": ("import helper", "helper.seen.append(1) or len(helper.seen)"),
}
GENERATORS = {
    "the global one": ("", "np.random.normal()"),
    "default_rng": ("rng = np.random.default_rng(0)", "rng.normal()"),
    "one without a seed": ("rng = np.random.default_rng()", "rng.normal()"),
    "RandomState": ("rng = np.random.RandomState(0)", "rng.normal()"),
    "Random": ("import random\nrng = random.Random(0)", "rng.gauss(0, 1)"),
    "a bound method": ("draw = np.random.Generator(np.random.Philox(0)).normal", "draw()"),
    "within an object": (
        "class Env:\n    pass\nenv = Env()\nenv.rngs = [np.random.default_rng(0)]",
        "env.rngs[0].normal()",
    ),
    "within a library's": ("import scipy.stats\nlaw = scipy.stats.norm()\nlaw.random_state = 0", "law.rvs()"),
    "spawned from": ("rng = np.random.default_rng(0)", "rng.spawn(2)[1].normal()"),
    "among many": ("rngs = [0] * 2000 + [np.random.default_rng(0)]", "rngs[-1].normal()"),
}
# These need the file to be loaded again.
OPAQUE = {
    "a count": ("import itertools\ncount = itertools.count()", "next(count)"),
    "a generator": ("numbers = (k for k in range(10**9))", "next(numbers)"),
    "a large array": ("field = np.zeros(10**5)", "np.add(field, 1, out=field)[0]"),
    "a cache": ("import functools\nseen = functools.cache(lambda: [])", "seen().append(1) or len(seen())"),
    "a library's object": ("import pandas\ns = pandas.Series([0])", "s.__setitem__(0, s[0] + 1) or s[0]"),
    "a late import": (
        "def tick():\n    import helper\n    helper.seen.append(1)\n    return len(helper.seen)",
        "tick()",
    ),
}


def simulator(keeping, using, **changes):
    write("helper.py", "seen = []")
    loss = f"def loss(x):\n    return (x - 1) @ (x - 1) + np.sin({using})\n"
    write("sim.py", f"import numpy as np\n{keeping}\n{loss}def metrics(x):\n    return dict(again=loss(x))\n")
    return {**own_objective(), "method": "spsa", "alpha": 0.01, "budget": {"queries": 40}, "checkpoints": 2, **changes}


def ends(spec, name="s", **how):
    log = zorun.run(spec, name=name, plot=False, **how)
    assert set(log.status) == {"ok"}
    return np.stack(zorun.load_points(f"results/{name}").final).tolist()


@pytest.mark.usefixtures("without_workers")
@pytest.mark.parametrize("kind", HELD | GENERATORS)
def test_a_run_depends_on_no_other_and_on_no_checkpoint(kind, monkeypatch):
    spec = simulator(*(HELD | GENERATORS)[kind], seeds=3)
    spec["problem"]["metrics"] = "sim.py:metrics"
    among_others = ends(spec)
    assert ends({**spec, "seeds": [2], "checkpoints": 20}, "alone") == among_others[2:]
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", "1e-4")
    assert ends(spec, "paused") == among_others
    assert_same("results/s", "results/paused")


@pytest.mark.usefixtures("without_workers")
@pytest.mark.parametrize("kind", GENERATORS)
def test_a_generator_follows_the_seed(kind):
    log = zorun.run(simulator(*GENERATORS[kind], seeds=4, method="scipy"), plot=False)
    assert log.groupby("seed").objective.last().nunique() == 4
    points = ends(simulator(*GENERATORS[kind], seeds=4, method={"name": "scipy", "solver": "Powell"}))
    assert len(set(map(tuple, points))) == 4


@pytest.mark.usefixtures("without_workers")
def test_one_of_pytorch_does_too():
    require_torch("this generator")
    spec = simulator("import torch\nrng = torch.Generator()", "float(torch.randn((), generator=rng))", method="scipy")
    points = ends({**spec, "seeds": 3})
    assert len(set(map(tuple, points))) == 3
    assert ends({**spec, "seeds": [1], "checkpoints": 9}, "alone") == [points[1]]


@pytest.mark.slow
@pytest.mark.parametrize("kind", OPAQUE)
def test_a_worker_loads_the_file_again_for_what_it_cannot_put_back(kind, monkeypatch):
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", "1e-4")
    spec = simulator(*OPAQUE[kind], seeds=3, method=["scipy", "zo-cd"])
    log = zorun.run(spec, jobs=1, plot=False)
    assert set(log.status) == {"ok"}
    assert (log.groupby(["label", "iteration"]).objective.nunique() == 1).all()


@pytest.mark.slow
def test_a_file_that_changes_nothing_is_loaded_once_in_a_worker():
    keeping = """
import logging, pathlib, threading, pandas, scipy.sparse
with open("loads", "a") as file:
    file.write(".")
LOCK, LOG, HERE, rng = threading.Lock(), logging.getLogger("sim"), pathlib.Path(), np.random.default_rng(0)
DATA = np.ones(10**6), pandas.DataFrame({"a": [1.0]}), scipy.sparse.eye(3).tocsr(), [dict(a=1)] * 5000
"""
    ends(simulator(keeping, "rng.normal() + DATA[0][0] + DATA[1].values[0, 0] + DATA[2][0, 0]", seeds=4), jobs=1)
    with open("loads") as file:
        assert file.read() == ".."


@pytest.mark.slow
def test_a_problem_is_built_alike_whatever_was_built_before():
    write(
        "bowl.py",
        """
        import typing, numpy as np, zorun
        rng = np.random.default_rng(0)
        class Bowl(typing.NamedTuple):
            size: int
            def build(self):
                global CENTRE
                CENTRE = rng.normal(size=self.size)
                return zorun.function_problem(lambda x: (x - CENTRE) @ (x - CENTRE), self.size)
        """,
    )
    log = zorun.run({**own_objective(), "problem": {"target": "bowl.py:Bowl", "size": [2, 3]}, "seeds": 2}, plot=False)
    expected = [np.sum(np.random.default_rng(0).normal(size=size) ** 2) for size in (2, 2, 3, 3)]
    assert log.query("iteration == 0").objective.tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_code_that_loads_another_problem_in_each_worker_is_refused():
    spec = simulator(
        "import itertools, time\ncount = itertools.count()\nSHIFT = time.time_ns() % 1009", "SHIFT", seeds=4
    )
    with pytest.raises(zorun.InputError, match="each worker has loaded another problem"):
        zorun.run(spec, jobs=1, plot=False)


@pytest.mark.usefixtures("without_workers")
def test_a_count_of_calls_follows_the_queries_and_a_live_object_is_left_as_it_was():
    class Sim:
        calls = 0

        def loss(self, x):
            self.calls += 1
            return (x - 1) @ (x - 1)

        def metrics(self, x):
            return {"calls": self.calls}

    sim = Sim()
    spec = {**own_objective(sim.loss, metrics=sim.metrics), "method": "rsgf", "budget": {"queries": 20}, "seeds": 2}
    log = zorun.run(spec, plot=False).query("iteration > 0")
    # The checkpoint's own call is in the count that it reads.
    assert (log.calls == log.queries + 1).all()
    assert sim.calls == 0


@pytest.mark.usefixtures("without_workers")
def test_metrics_may_seed_and_draw_on_a_built_in_problem():
    class Jitter(NamedTuple):
        def step(self, oracle, x, state, at):
            return x + np.random.normal(size=x.size)

    def metrics(x):
        np.random.seed(0)
        return {"draw": np.random.normal()}

    spec = {**own_objective(), "method": Jitter, "problem": {"name": "function", "f": "sphere"}}
    assert ends(spec) == ends({**spec, "problem": {**spec["problem"], "metrics": metrics}}, "measured")


def test_a_run_with_a_counter_pauses_and_one_with_more_than_plain_data_does_not():
    for keeping, status in (("1", "paused"), ("range(3)", "ok")):
        spec = simulator("seen = []", f"seen.append({keeping}) or 0")
        with zorun.usercode.fresh_imports():
            assert work(setup_of(**spec), 0, None, 0, print).status == status


def test_a_saved_state_can_bring_no_code():
    class Payload:
        def __reduce__(self):
            return os.mkdir, ("made",)

    with pytest.raises(pickle.UnpicklingError):
        Snapshot([]).apply(pickle.dumps(Payload()))
    assert not os.path.exists("made")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keeping", "using"),
    [
        ("import functools\nrng = functools.lru_cache(4)(lambda: np.random.default_rng(0))", "rng().normal()"),
        ("def draw():\n    import plant\n    return plant.rng.normal()", "draw()"),
    ],
    ids=["cached", "imported late"],
)
def test_a_generator_that_the_first_call_makes_follows_the_seed_too(keeping, using):
    write("plant.py", "import numpy\nrng = numpy.random.default_rng(0)")
    spec = simulator(keeping, using, seeds=3, method={"name": "scipy", "solver": "Powell"})
    points = ends(spec, jobs=1)
    assert len(set(map(tuple, points))) == 3
    assert ends({**spec, "seeds": [2], "checkpoints": 20}, "alone") == points[2:]


@pytest.mark.slow
def test_code_that_sets_itself_up_is_not_paused_half_way(monkeypatch):
    keeping = """
import pandas
table, is_scaled = pandas.DataFrame({"y": [10.0]}), False
def level():
    global is_scaled
    if not is_scaled:
        table["y"] /= 10
        is_scaled = True
    return table.y[0]
"""
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", "1e-4")
    log = zorun.run(simulator(keeping, "level()", alpha=1e-12), plot=False)
    assert log.objective.tolist() == pytest.approx([2 + np.sin(1)] * 3)


@pytest.mark.usefixtures("without_workers")
def test_metrics_remember_what_only_they_change():
    spec = simulator("seen = {'calls': 0, 'looks': 0}", "seen.update(calls=seen['calls'] + 1) or 0", seeds=2)
    with open("sim.py", "a") as file:
        file.write("def looks(x):\n    seen['looks'] += 1\n    return seen\n")
    spec["problem"]["metrics"] = "sim.py:looks"
    log = zorun.run({**spec, "checkpoints": 4}, plot=False)
    assert log.looks.tolist() == [1, 2, 3, 4, 5] * 2
    assert (log.calls - log.queries).tolist() == [1, 2, 2, 2, 2] * 2
