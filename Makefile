PYTHON ?= python3
SEED ?= 1
LAB_FOLDER ?= book
BIN := .venv/bin
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
# PYTHON is looked up here, where a broken .venv cannot hide it.
OUTER_PATH := $(PATH)
export PATH := $(CURDIR)/$(BIN):$(PATH)

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: book quick test test-slow lab bench

book: .venv/book-ready
	$(BIN)/python book/build.py --seed $(SEED)

quick: .venv/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST) -m "quick and not slow"

# The book comes before pytest, whose browser tests read it.
test: quick
	$(BIN)/python book/build.py --seed $(SEED)
	$(PYTEST) -m "not quick and not slow"

# Some of these read the book too. One that `make test` has built will do.
test-slow: .venv/test-ready
	test -d _build/html || $(BIN)/python book/build.py --seed $(SEED)
	$(PYTEST) -m slow

lab: .venv/book-ready
	$(BIN)/jupyter lab --ip=127.0.0.1 $(LAB_OPTIONS) $(LAB_FOLDER)

bench: .venv/test-ready
	$(BIN)/python -m tests.benchmarks

# A .venv that works is kept. Any other is made anew, and does not outlive a failed set-up.
.venv/book-ready: requirements.txt pyproject.toml
	@PATH="$(OUTER_PATH)"; \
	install() { echo "Installing into .venv"; $(BIN)/pip install --quiet -r requirements.txt; }; \
	if { $(BIN)/python $(NEW_ENOUGH) && $(BIN)/pip --version; } >/dev/null 2>&1; then install; \
	elif $(PYTHON) $(NEW_ENOUGH) 2>/dev/null; then \
	  { $(PYTHON) -m venv --clear .venv && install; } || { rm -rf .venv; exit 1; }; \
	else \
	  echo "This needs Python 3.11 or later, but $(PYTHON) gives: $$($(PYTHON) -V 2>&1)"; \
	  echo "Install a newer one and name it, as in: make book PYTHON=python3.11"; \
	  exit 1; \
	fi >&2
	touch $@

.venv/test-ready: .venv/book-ready
	$(BIN)/pip install --quiet -e ".[test]"
	touch $@
