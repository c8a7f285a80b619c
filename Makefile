PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
# On all cores, where pip would use one. Some libraries ship files that are not meant to compile.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib || true

.PHONY: demo test lint types style acceptance calibrate bench docs pins

demo: .venv/.installed
	$(BIN)/smokecast demo

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.installed-dev
	$(MAKE) --no-print-directory --jobs 2 types style

types: .venv/.installed-dev
	$(BIN)/mypy

style: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/sqlfluff lint sql
	$(BIN)/lint-imports --no-cache

# Full-size runs, clean installs and the slowest tests of failure: several hours.
acceptance: .venv/.installed-dev
	$(BIN)/pytest -m slow --capture=no

# Simulation-based calibration of the sampler.
calibrate: .venv/.installed-dev
	$(BIN)/pytest -m calibration --capture=no

# About an hour, on a machine that is doing nothing else.
bench: .venv/.installed-bench
	$(BIN)/python benchmarks/whole_run.py
	$(BIN)/python benchmarks/inputs.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/samplers.py
	$(BIN)/python benchmarks/impact.py

# Rewrites the pages that are generated from the code.
docs: .venv/.installed-dev
	SMOKECAST_WRITE_DOCS=1 $(BIN)/pytest tests/test_docs.py tests/test_studies.py -k page_is_current

# Records the versions that are installed now.
pins:
	$(BIN)/python -m pip list --format=freeze --exclude smokecast --exclude pip > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("smokecast needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	$(COMPILE)
	touch $@ .venv/.installed
