"""Whole sweeps on a model: their workers, their memory, and what they store."""

import logging
import os
import re
import tracemalloc
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest
import torch

import zorun
from tests.helpers import assert_same, finished, write
from tests.problems.pytorch.specs import TINY_FILE, run, setup_for, spec_for
from tests.problems.pytorch.tiny import Wide, model_and_loss
from zorun import InputError
from zorun.engine import memory
from zorun.problems.pytorch.problem import TorchProblem
from zorun.sweep.capacity import Capacity
from zorun.sweep.packing import SetupCache, Unsendable, pack

pytestmark = pytest.mark.slow


def wide(dim, **changes):
    return setup_for("Wide", {"dim": dim}, **{"tau": 2, "alpha": 1e-6, **changes})


def test_workers_that_pause_give_the_numbers_of_one_process(monkeypatch, request):
    """The second problem is large, so that its weights pass through the pipes and the cache in pieces."""
    large = {"name": "mezo", "problem": {"target": f"{TINY_FILE}:Wide", "dim": 2**22}, "tau": 2, "alpha": 1e-7}
    spec = spec_for(options={"trains": True}, method=["mezo", "adam", {**large, "budget": {"iterations": 4}}])
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", "0.005")
    in_workers = run(spec, jobs=2, out="workers")
    monkeypatch.delenv("ZORUN_SAVE_SECONDS")
    request.getfixturevalue("without_workers")
    assert_same(in_workers, run(spec, out="here"))
    assert in_workers.groupby(["label", "tau", "seed"])["objective"].last().nunique() == 6


@pytest.mark.parametrize("keep_weights", [False, True])
def test_a_models_weights_are_stored_unless_the_user_declines(keep_weights, without_workers, caplog):
    source = TINY_FILE.read_text().replace(
        "mean(), 4,", "mean(), 4," if keep_weights else "mean(), 4, keep_weights=False,"
    )
    write("net.py", source)
    spec = {**spec_for(method="mezo", tau=2, alpha=1e-6, seeds=1), "problem": {"target": "net.py:Wide", "dim": 200_000}}
    log = run(spec)
    sizes = sorted(path.stat().st_size for path in Path("results").rglob("*") if path.is_file())
    assert sizes[-2] < 50_000 and (sizes[-1] > 800_000) == keep_weights
    assert ("final" in zorun.load_points("results/net")) == keep_weights
    if not keep_weights:
        with pytest.raises(InputError, match="keep_weights=True"):
            zorun.load_model("results/net", {key: value for key, value in spec.items() if value is not None})
    caplog.set_level(logging.INFO)
    assert_same(run(spec), log)
    assert "1 cached" in caplog.text


def test_a_model_comes_back_with_a_runs_weights_and_its_own_random_frozen_layer(without_workers):
    write(
        "net.py",
        TINY_FILE.read_text()
        .replace("torch.manual_seed(0)", "pass")
        .replace("head.weight.norm()", "eval()(torch.arange(3)).sum()"),
    )
    spec = {**spec_for(method=["mezo", "adam"]), "problem": {"target": "net.py:Tiny"}}
    del spec["dataset"]
    spec["profiles"] = {"noisy": {"problem": {"trains": True}, "budget": {"iterations": 1}}}
    run(spec, profile="noisy", out="other")
    assert zorun.load_model(next(Path("other").iterdir()), spec, method="mezo", seed=0).head
    log = run(spec)
    model = zorun.load_model("results/net", spec, method="Adam", seed=1)
    logged = log.query("method == 'adam' and seed == 1")["size"].iloc[-1]
    assert model(torch.arange(3)).sum().item() == pytest.approx(logged, rel=1e-6)
    for choice, message in [
        ({"method": "adam"}, "2 runs .* differ in seed"),
        ({"seed": 7}, "no run"),
        ({"sed": 1}, "did you mean 'seed'"),
        ({"method": "adam", "seed": 1, "overrides": {"problem.trains": True}}, "is not among those of the spec"),
    ]:
        with pytest.raises(InputError, match=message):
            zorun.load_model("results/net", spec, **choice)


def test_runs_on_a_large_model_are_computed_again_when_its_data_changes(without_workers, monkeypatch):
    """The last layer starts at zero, so the loss at the start itself does not depend on the data."""
    source = TINY_FILE.read_text().replace(
        "torch.randn(4, self.dim, **kind)", "torch.randn(4, self.dim) * SCALE(); model.weight.data *= 0"
    )
    write(
        "net.py",
        f"{source}\nimport os\nSCALE = lambda: float(os.environ['SCALE'])".replace(".square()", ".sub(1).square()"),
    )
    spec = {**spec_for(method="mezo", tau=2, alpha=1e-6, seeds=1), "problem": {"target": "net.py:Wide", "dim": 200_000}}
    ends = []
    for scale in "12":
        monkeypatch.setenv("SCALE", scale)
        ends.append(run(spec)["objective"].iloc[-1])
    assert ends[0] != ends[1]


def test_a_worker_does_not_use_a_model_with_other_weights():
    write(
        "net.py",
        TINY_FILE.read_text().replace("        model, inputs =", "        torch.seed()\n        model, inputs ="),
    )
    received = SetupCache()
    received.receive(pack([wide(3), setup_for(options={"target": "net.py:Wide", "dim": 3}, tau=2)]))
    assert received[0].problem.dim == 3
    with pytest.raises(Unsendable):
        received[1]


def solver(name, **options):
    return {"name": "scipy", "solver": name, "options": options}


WITH_VECTORS = [
    *("mezo", "mistp", "rsgf", "spsa", "cars", "direct-search", "zo-sign", "zo-adam", "zo-svrg"),
    *({"name": name, "q": 5, "differences": kind} for name in ("rsgf", "zo-adam") for kind in ("forward", "central")),
    {"name": "zo-svrg", "estimator": "average", "q": 5},
    *("sgd", {"name": "sgd", "momentum": 0.9}, "smd", "adagrad", "adam"),
]


def traced_bytes(setup):
    """What NumPy allocates in a run. PyTorch allocates x and the gradients itself, which tracemalloc does not see."""
    tracemalloc.start()
    finished(setup)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize(
    ("method", "dim", "iterations"),
    [
        *((method, 2**22, 2) for method in WITH_VECTORS),
        ("zo-cd", 3000, 2),
        ("cma", 600, 60),
        ({"name": "cma", "options": {"CMA_diagonal": True}}, 20_000, 100),
        *((solver(name), 600, 1300) for name in ("Nelder-Mead", "Powell", "BFGS", "SLSQP", "trust-constr")),
        *((solver(name), 150, 310) for name in ("COBYQA", "COBYLA")),
        *((solver(name), 3000, 3010) for name in ("L-BFGS-B", "CG", "TNC")),
    ],
    ids=str,
)
def test_the_table_of_memory_is_near_what_a_method_takes(method, dim, iterations, monkeypatch):
    monkeypatch.setattr(TorchProblem, "bytes_for_a_run", lambda self, copies_of_x, tau, gradients: copies_of_x)
    # A first run imports the method's libraries, which must not count.
    finished(wide(4, method=method, alpha=None, budget={"iterations": 30}, checkpoints=1))
    setup = wide(dim, method=method, alpha=None, budget={"iterations": iterations}, checkpoints=1)
    assert traced_bytes(setup) / (4 * dim) == pytest.approx(memory.bytes_for_run(setup), rel=0.3, abs=0.1)


class Standing(NamedTuple):
    def step(self, oracle, x, state, at):
        return x


@pytest.mark.parametrize("method", ["mezo", Standing])
def test_methods_with_seeds_and_those_of_users_count_as_x_alone(method):
    assert memory.bytes_for_run(wide(1000, method=method)) == 4000


def test_adam_needs_its_moments_its_gradient_and_the_graph_of_its_batch():
    small, large = (memory.bytes_for_run(wide(10**5, method="adam", tau=tau)) for tau in (1, 3))
    # Autograd keeps the inputs of each row, which here are as long as x.
    assert large - small == pytest.approx(2 * 4e5, rel=0.01)
    assert small == pytest.approx((1 + 4 + 1 + 1) * 4e5, rel=0.1)


@pytest.mark.parametrize(
    ("method", "gigabytes"), [({"name": "rsgf", "q": 500}, (8, 10)), ("cma", (16e3, 1e5)), ("scipy", (8e3, 1e5))]
)
def test_a_method_that_cannot_fit_is_refused_with_its_needs(method, gigabytes, monkeypatch):
    monkeypatch.setenv("ZORUN_MEMORY", "6")
    with pytest.raises(InputError, match=r"1,000,000 trainable weights of Wide, but the limit is 6\.0 GB") as refusal:
        wide(10**6, method=method, alpha=None)
    needed = float(re.search(r"about ([\d,.]+) GB", str(refusal.value))[1].replace(",", ""))
    assert gigabytes[0] < needed < gigabytes[1] + memory.bytes_of_this_process() / 1e9


def test_a_model_with_few_trainable_weights_still_limits_the_workers(monkeypatch):
    monkeypatch.setenv("ZORUN_MEMORY", "4")
    monkeypatch.setattr("zorun.sweep.capacity.usable_cores", lambda: 8)
    monkeypatch.setattr(memory, "bytes_of_this_process", lambda: 1e9)
    assert Capacity(None).workers_for([wide(3)], most_tasks=20) == 2


def test_a_model_is_built_on_one_thread_as_in_a_worker(request):
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
    torch.set_num_threads(2)
    setup = setup_for(lambda: zorun.torch_problem(*model_and_loss(), n=10 + torch.get_num_threads()))
    assert (setup.problem.n, torch.get_num_threads()) == (11, 2)


def test_each_worker_sees_one_gpu_in_turn(monkeypatch):
    """The model stays on the CPU, and only the command believes that it has two GPUs."""
    sees = "metrics=lambda: {'gpu': int(__import__('os').environ.get('CUDA_VISIBLE_DEVICES', -1)), "
    write("net.py", TINY_FILE.read_text().replace("metrics=lambda: {", sees))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(TorchProblem, "gpus", ("3", "5"))
    monkeypatch.setattr("zorun.sweep.capacity.usable_cores", lambda: 8)
    assert Capacity(None).workers_for([wide(3)], most_tasks=20) == 2
    assert set(run({**spec_for(), "problem": {"target": "net.py:Tiny"}}, jobs=2)["gpu"]) == {3, 5}


@pytest.mark.parametrize(
    ("visible", "device", "gpus"), [(None, 0, ("0", "1")), ("4,7", 0, ("4", "7")), ("4,7", 1, ("",))]
)
def test_the_gpus_are_the_visible_ones_unless_the_model_chooses_its_own(visible, device, gpus, monkeypatch):
    monkeypatch.setattr(os, "environ", {"CUDA_VISIBLE_DEVICES": visible} if visible else {})
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    problem = Wide(3).build()
    problem.model.accelerators = [torch.device("cuda", device)]
    assert problem.gpus == gpus


def test_running_out_of_a_gpus_memory_fails_the_run_with_advice(without_workers):
    def loss(rows):
        if len(rows) == 6:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return usual(rows)

    model, usual = model_and_loss()
    log = run(spec_for(lambda: zorun.torch_problem(model, loss, 24), seeds=1))
    assert log["status"].iloc[-1] == "failed" and "The GPU ran out of memory. Lower `tau`" in log["reason"].iloc[-1]


def test_a_wrong_limit_is_refused(monkeypatch):
    monkeypatch.setenv("ZORUN_MEMORY", "16GB")
    with pytest.raises(InputError, match="must be a number of gigabytes"):
        wide(10**4)


@pytest.mark.parametrize(
    ("gigabytes", "threads", "jobs", "workers", "message"),
    [
        (100, 1, None, 8, ""),
        (100, 3, None, 2, ""),
        (9, 1, None, 3, "3 workers will do the runs, because a worker needs about 2.3 GB, and 8.0 GB are free"),
        (9, 1, 5, 5, "the memory may not hold 5 workers"),
        (2, 1, None, 1, "the memory may not hold 1 worker"),
    ],
)
def test_the_workers_fit_the_memory_and_the_cores(gigabytes, threads, jobs, workers, message, monkeypatch, caplog):
    setups = [wide(10**5), wide(10**5, method={"name": "rsgf", "q": 500})]
    setups[0].problem.cores_per_run = threads
    monkeypatch.setenv("ZORUN_MEMORY", str(gigabytes))
    monkeypatch.setattr("zorun.sweep.capacity.usable_cores", lambda: 8)
    monkeypatch.setattr(memory, "bytes_of_this_process", lambda: 1e9)
    caplog.set_level(logging.INFO)
    assert Capacity(jobs).workers_for(setups, most_tasks=20) == workers
    assert message in caplog.text and bool(message) == bool(caplog.text)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_loss_runs_on_the_problems_threads_whatever_the_caller_has(threads):
    model, seen = Wide(3).build().model.module, set()
    problem = zorun.torch_problem(model, lambda rows: seen.add(torch.get_num_threads()) or 1.0, 9, threads=threads)
    finished(setup_for(lambda: problem))
    assert seen == {threads} == {problem.cores_per_run}
