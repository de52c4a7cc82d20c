name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - run: .ci/run
  # The oldest version of each dependency that pyproject.toml allows, on the oldest Python.
  floors:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install uv
      - run: uv venv
      - run: uv pip install --resolution lowest-direct -e ".[files,dev]"
      # These two need the pipeline's packages, which the job above tests.
      - run: .venv/bin/pytest -q tests --ignore tests/test_pipeline.py --ignore tests/test_download.py
