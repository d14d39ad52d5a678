PYTHON ?= python3
PROFILE ?= quick
VENV ?= .venv
BIN := $(VENV)/bin
# PyTorch is installed only with TORCH=1, since on Linux pip takes its build for CUDA, of several gigabytes.
TEST_TOOLS := $(VENV)/.has-test $(if $(TORCH),$(VENV)/.has-test-torch)

.PHONY: run test test-quick test-gpu lint docs reproduce-all bench

run: $(VENV)/.has-core
	$(BIN)/zorun run experiments/ridge_abalone.yaml

test: $(TEST_TOOLS)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-quick: $(TEST_TOOLS)
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-gpu: $(VENV)/.has-test $(VENV)/.has-test-torch
	ZORUN_TEST_DEVICE=cuda $(BIN)/pytest -n 4 tests/problems/pytorch/test_devices.py tests/problems/pytorch/only_on_a_gpu.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-docs
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site

reproduce-all: $(VENV)/.has-attack
	$(BIN)/zorun reproduce --profile $(PROFILE)

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run_all.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The tests import few of the modules of PyTorch and the like, so compiling them all would only take time.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(if $(filter dev test%,$*),--no-compile) --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
