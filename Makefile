# Needs only Python 3.11 or later and make. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOCK := envs/requirements.lock

.PHONY: quick paper test test-fast lint gallery reference setup lock versions lowest newest

quick: setup
	$(BIN)/snakemake --cores all figures --config size=quick
	@echo "The figures are in results/quick/figures/. The report, at the paper's size, is paper/report.pdf."

paper: setup
	$(BIN)/snakemake --cores all
	@echo "The figures are in results/paper/figures/. The report is paper/report.pdf."

test: setup
	$(BIN)/pytest -n auto --dist worksteal

test-fast: setup
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakemake --lint

gallery: setup
	$(BIN)/python docs/gallery/run.py

reference: setup
	$(BIN)/python docs/reference.py

setup: $(VENV)/installed

# pip would compile the packages on one core, their tests too. A file that does not compile is no fault of the install.
$(VENV)/installed: $(LOCK) pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "phmc needs Python 3.11 or later: pass PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-compile --requirement $(LOCK) --editable .
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x "site-packages/.*/tests/" $(VENV)/lib || true
	touch $@

# The library's tests at the lowest versions that pyproject.toml allows, and at the newest, with deprecations as
# errors. The workflow is left out: it runs from the lock. Needs uv, which also finds or fetches each Python.
UV ?= uv
NEWEST_PYTHON ?= 3.13
TESTS ?= tests $(addprefix --ignore=tests/,benchmarks cache experiments workflow)
versions: lowest newest
lowest: WHICH := 3.11
# The oldest Matplotlib calls pyparsing by names that it has since deprecated.
lowest: CHOICE := --resolution lowest-direct 'pyparsing>=3.1'
newest: WHICH := $(NEWEST_PYTHON)
lowest newest:
	$(UV) venv --quiet --clear --python $(WHICH) .venv-$@
	$(UV) pip install --quiet --python .venv-$@ $(CHOICE) --editable . 'pytest>=9' 'pytest-xdist>=3.8'
	.venv-$@/bin/pytest -n auto --dist worksteal -W error::DeprecationWarning -W error::FutureWarning $(TESTS)

# After a change to the dependencies in pyproject.toml. Needs uv; pins that still fit are kept.
lock:
	$(UV) pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --output-file $(LOCK)
	{ sed '/- pip:/q' envs/environment.yaml; sed 's/.*/      - "&"/' $(LOCK); } > envs/environment.new
	mv envs/environment.new envs/environment.yaml
