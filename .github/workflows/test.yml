name: test

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  desktop:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install --editable ".[test,scip,dask]"
      - name: Work as a new user, in a folder with an accent
        timeout-minutes: 10
        run: |
          mkdir "$RUNNER_TEMP/José" && cd "$RUNNER_TEMP/José"
          flexhen init
          flexhen solve example1.toml --all-cases
          flexhen init synheat-4
          flexhen solve synheat-4.toml --minimize cost --flexibility 5 --time-limit 10
      - run: python -m pytest -q -n auto
        env:
          PYTHONUTF8: "1"  # for the tests' own files; the step above runs without it
