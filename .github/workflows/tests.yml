name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # Mondays: a new release of a dependency may break us without any commit of ours
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

env:
  OMP_NUM_THREADS: "1"
  OPENBLAS_NUM_THREADS: "1"
  NO_MKDOCS_2_WARNING: "1"

jobs:
  # Nothing is pinned or cached, so each run takes the newest releases that pyproject.toml allows.
  newest:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --upgrade --upgrade-strategy eager -e ".[dev,pypsa,cluster]"
      - run: python -m pytest -q -n auto

  # .ci/run adds Ipopt, the linters and the manual. .ci/lowest takes the oldest releases that are allowed.
  scripts:
    strategy:
      fail-fast: false
      matrix:
        script: [run, lowest]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/${{ matrix.script }}
