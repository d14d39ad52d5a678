"""What only a GPU can show. `make test-gpu` runs these, and `make test` does not collect them."""

import gc
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.profiler import ProfilerActivity, profile

import zorun
from tests.helpers import assert_same, command, write
from tests.problems.pytorch.specs import TINY_FILE, run, setup_for, spec_for
from tests.problems.pytorch.tiny import N, model_and_loss, state_of
from zorun.engine.run import Run
from zorun.engine.work import work
from zorun.methods.seeded import GOLDEN_GAMMA, SeededDirection
from zorun.problems.pytorch.vector import TensorVector
from zorun.sweep.capacity import Capacity
from zorun.sweep.computation import Computation

ON_GPU = {"device": "cuda"}
LARGE = 2**26


def allocated():
    gc.collect()
    return torch.cuda.memory_allocated()


def test_a_sweep_agrees_with_the_cpu_and_repeats_with_pauses_and_other_workers(monkeypatch):
    methods = [{"name": "mezo", "mu": 0.1}, "adam"]
    on_cpu, on_gpu = (spec_for(options={"trains": True, "dropout": 0, **each}, method=methods) for each in ({}, ON_GPU))
    log = run(on_gpu, out="gpu")
    np.testing.assert_allclose(log["objective"], run(on_cpu, out="cpu", jobs=1)["objective"], rtol=1e-3)
    model = zorun.load_model("gpu/net", {key: value for key, value in on_gpu.items() if value}, method="adam", seed=1)
    assert model.head.weight.is_cuda and model.norm.num_batches_tracked == 12
    assert model.head.weight.norm().item() == pytest.approx(log["size"].iloc[-1])
    monkeypatch.setenv("ZORUN_SAVE_SECONDS", "0.001")
    assert_same(run(on_gpu, out="paused", jobs=2), log)


def test_the_command_keeps_no_model_on_the_gpu_while_its_worker_runs(monkeypatch, caplog):
    """The model is drawn on the GPU, so the worker has the same one only if that generator is seeded too."""
    write(
        "net.py",
        TINY_FILE.read_text().replace(
            "torch.randn(4, self.dim, **kind)", "torch.ones(4, 1, **kind).expand(4, self.dim)"
        ),
    )
    seen, run_on, before = [], Computation.run_on, allocated()
    monkeypatch.setattr(Computation, "run_on", lambda *all: seen.append(allocated()) or run_on(*all))
    problem = {"target": "net.py:Wide", "dim": [LARGE, LARGE + 8], **ON_GPU}
    log = run({**spec_for(method="mezo", tau=2, alpha=1e-12, seeds=1), "problem": problem})
    assert set(log["status"]) == {"ok"} and "runs in this process" not in caplog.text
    # PyTorch keeps some tens of megabytes for its matrix products.
    assert max(seen) - before < 4 * LARGE / 2


def test_a_direction_is_right_beyond_two_billion_weights():
    size, tail = 2**31 + 2**20, 1000
    x = TensorVector(torch.zeros(size, dtype=torch.float16, **ON_GPU))
    SeededDirection(size, 7).move(x, 1.0)
    # SplitMix64 skips ahead by adding to its seed.
    skipped = (7 + (size - tail) // 4 * GOLDEN_GAMMA) % 2**64
    assert np.asarray(x[-tail:]) == pytest.approx(SeededDirection(tail, skipped).vector, rel=1e-3, abs=1e-5)


def test_there_is_one_worker_for_each_gpu():
    setup = setup_for(options=ON_GPU)
    assert Capacity(None).workers_for([setup], 100) == min(torch.cuda.device_count(), len(os.sched_getaffinity(0)))
    assert Capacity(3).workers_for([setup], 100) == 3


@pytest.mark.parametrize("method", ["mezo", "rsgf", "mistp", "spsa", "cars", "direct-search", "sgd", "adam"])
def test_a_step_copies_no_weights_to_or_from_the_host(method):
    alpha = 1e-3 if method in ("cars", "direct-search") else 1e-8
    options = {"dim": 2**23, "precision": "bfloat16", **ON_GPU}
    under_way = Run(setup_for("Wide", options, method=method, tau=2, alpha=alpha, checkpoints=1), 0)
    under_way.start()
    under_way.take_steps(1)
    with profile(activities=[ProfilerActivity.CUDA]) as profiler:
        under_way.take_steps(3)
    profiler.export_chrome_trace("trace.json")
    events = json.loads(Path("trace.json").read_text())["traceEvents"]
    sizes = [each["args"]["bytes"] for each in events if re.match("Memcpy (HtoD|DtoH)", each.get("name", ""))]
    assert 0 < max(sizes) < 1000


def test_mezo_needs_no_second_copy_and_a_run_gives_its_memory_back():
    def build():
        model = torch.nn.Embedding(LARGE // 16, 16, dtype=torch.float16, **ON_GPU)
        return zorun.torch_problem(model, lambda rows: model.weight[rows].float().mean(), N, dtype=torch.float16)

    setup = setup_for(build, method="mezo")
    # The first run compiles, and tries its kernel on copies.
    work(setup, 0, None, 600, print)
    before = allocated()
    torch.cuda.reset_peak_memory_stats()
    assert work(setup, 0, None, 600, print).arrays["final"].dtype == np.float16
    assert torch.cuda.max_memory_allocated() - before < 1.01 * 2 * LARGE
    assert torch.cuda.memory_allocated() == before


def test_a_notebooks_own_model_stays_on_its_gpu():
    model, loss = model_and_loss(True, "cuda")
    before = state_of(model)
    log = run(spec_for(lambda: zorun.torch_problem(model, loss, N), method="adam"))
    assert set(log["status"]) == {"ok"}
    assert state_of(model) == before and all(each.is_cuda for each in model.state_dict().values())


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("torch.empty(2**40, device='cuda')", "The GPU ran out of memory"),
        ("inputs[inputs.long() + 9]", "device-side assert"),
    ],
)
def test_a_fault_of_the_gpu_fails_the_run_with_its_reason(fault, message):
    source = TINY_FILE.read_text().replace(
        "model(inputs[rows]).square()", f"model({fault} if len(rows) == 3 else inputs[rows]).square()"
    )
    write("net.py", source)
    spec = spec_for(options={"target": "net.py:Wide", "dim": 5, **ON_GPU}, tau=3, seeds=1)
    write("net.yaml", json.dumps({key: value for key, value in spec.items() if value}))
    errors = command("run", "net.yaml", status=1).stderr
    assert "1 run failed" in errors and message in errors
