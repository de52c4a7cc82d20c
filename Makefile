PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# A file stays on one worker: a notebook's cells need their order, and fixtures are built once.
PYTEST := "$(BIN)/pytest" -q -n auto --maxprocesses 8 --dist loadfile --no-loadscope-reorder

.PHONY: figures paper test quick lint notebooks docs bench setup lock

figures: setup  ## every figure and table; ARGS goes to snakemake
	"$(BIN)/snakemake" --quiet rules host --cores 8 $(ARGS)

paper: setup  ## only the paper's own: Figures 1 to 4 and Table 1
	"$(BIN)/snakemake" paper --quiet rules host --cores 8 $(ARGS)

test: setup  ## the tests, the examples in the docs, and the notebooks; ARGS goes to pytest
	$(PYTEST) $(ARGS)

quick: setup  ## for use while working: no notebooks, and no tests marked slow
	$(PYTEST) tests -m "not slow" $(ARGS)

lint: setup
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/snakemake" --lint

notebooks: setup  ## run the percent files and rewrite their .ipynb
	"$(BIN)/python" notebooks/refresh.py

docs: .venv/docs  ## the site, in build/site; a warning is an error
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env -c docs -d build/doctrees . build/site

bench: .venv/bench  ## the benchmark; rewrites the tables in docs/performance.md
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE "$(BIN)/python" -m benchmarks $(ARGS)

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed; try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -c constraints.txt -e ".[pipeline,files,dev]"
	touch $@

.venv/bench .venv/docs: .venv/installed
	.venv/bin/pip install --quiet -c constraints.txt -e ".[$(@F)]"
	touch $@

lock:  ## pin every dependency anew, for all platforms; needs uv
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate pyproject.toml -o constraints.txt
