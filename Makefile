# Needs only Python 3.11 or later and make. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOCK := envs/requirements.lock

.PHONY: quick paper test lint setup lock

quick: setup
	$(BIN)/snakemake --cores all figures --config size=quick

paper: setup
	$(BIN)/snakemake --cores all

test: setup
	$(BIN)/pytest -n auto

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakemake --lint

setup: $(VENV)/installed

$(VENV)/installed: $(LOCK) pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "phmc needs Python 3.11 or later: pass PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --requirement $(LOCK) --editable .
	touch $@

# After a change to the dependencies in pyproject.toml. Needs uv; pins that still fit are kept.
UV ?= uv
lock:
	$(UV) pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --output-file $(LOCK)
	{ sed '/- pip:/q' envs/environment.yaml; sed 's/.*/      - "&"/' $(LOCK); } > envs/environment.new
	mv envs/environment.new envs/environment.yaml
