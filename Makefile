PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
# On all cores, where pip would use one. Some libraries ship files that are not meant to compile.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ \
	.venv/lib src/smokecast flows tasks models sql expectations || true
PYTEST ?= $(BIN)/pytest
SEEDS ?= 1 2 3 4 5 6 7 8 9 10
BENCHMARKS ?= kernels optimiser workbooks csv_files plumbing impact inputs release scaling samplers

.PHONY: demo test test-full quick-tests system-tests lint types style acceptance calibrate seeds
.PHONY: coverage bench docs site pins links

demo: .venv/.installed
	$(BIN)/smokecast demo

test: lint
	$(MAKE) --no-print-directory quick-tests

# With `make test`, all that CI runs.
test-full: site
	$(MAKE) --no-print-directory system-tests

quick-tests: .venv/.installed-dev
	$(PYTEST) --numprocesses 2 --dist worksteal tests/unit

system-tests: .venv/.installed-dev
	$(PYTEST) --numprocesses 2 --dist loadfile --no-loadscope-reorder tests/system tests/pipeline

lint: .venv/.installed-dev
	$(MAKE) --no-print-directory --jobs 2 types style

types: .venv/.installed-dev
	$(BIN)/mypy

style: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/sqlfluff lint sql
	$(BIN)/lint-imports --no-cache

# Full-size runs and clean installs.
acceptance: .venv/.installed-dev
	$(PYTEST) --capture=no --durations=0 tests/acceptance

# Simulation-based calibration of the sampler.
calibrate: .venv/.installed-dev
	$(PYTEST) --capture=no tests/calibration

seeds: .venv/.installed-dev
	set -e; for seed in $(SEEDS); do \
		SMOKECAST_TEST_SEED=$$seed $(PYTEST) -m stochastic tests/unit tests/pipeline tests/system; \
	done

# The branch coverage of both tiers together.
coverage: .venv/.installed-dev
	$(BIN)/coverage erase
	$(MAKE) --no-print-directory quick-tests system-tests PYTEST="$(BIN)/coverage run -m pytest"
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

# Some hours, on a machine that is doing nothing else. It resumes from the results in build/bench.
bench: .venv/.installed-bench
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py $(BENCH_FLAGS); done

# Rewrites the pages that are generated from the code, and builds the site in build/site.
docs: .venv/.installed-dev
	SMOKECAST_WRITE_DOCS=1 $(PYTEST) tests/unit/test_docs.py tests/system/analyses/test_manual.py -k page_is_current
	$(MAKE) --no-print-directory site

site: .venv/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Records the versions that are installed now.
pins:
	$(BIN)/python -m pip list --format=freeze --exclude smokecast --exclude pip > constraints.txt

links:
	@test -d src/smokecast/flows || { echo "git wrote the links in src/smokecast as text files." \
		"Clone again with: git clone -c core.symlinks=true" >&2; exit 1; }

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("smokecast needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | links $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | links $(BIN)/python
	$(INSTALL) '.[$*]'
	$(COMPILE)
	touch $@ .venv/.installed
