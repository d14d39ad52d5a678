# This workflow has not been run on GitHub. It has no data mirror, so it skips the tests that need the real data sets.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - name: Install LaTeX, for the tests of the tables
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends texlive-latex-base texlive-latex-recommended
      - name: Lint and test
        run: .ci/run
        env:
          # It has PyTorch's CPU build, which pip prefers to the far larger one for CUDA.
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

  newest:
    name: Python 3.14 with the newest libraries
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - run: make test

  oldest:
    name: Python 3.11 with the lower bounds of pyproject.toml
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install uv
      - run: >-
          uv pip compile pyproject.toml --resolution lowest-direct --output-file "$RUNNER_TEMP/lowest.txt"
          --extra attack --extra cma --extra dask --extra suites
      - run: PIP_CONSTRAINT="$RUNNER_TEMP/lowest.txt" make test
