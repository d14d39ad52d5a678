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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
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
