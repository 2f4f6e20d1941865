PYTHON ?= python3
SEED ?= 1
LAB_FOLDER ?= book
BIN := .venv/bin
# The Pythons and the machines for which every pin of requirements.txt has a wheel.
SUPPORTED := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))'
INTEL_MAC := -c 'import platform as p; exit((p.system(), p.machine()) != ("Darwin", "x86_64"))'
MACHINES := The book needs Linux with glibc, a Mac with Apple silicon, or 64-bit Windows.
ALONE := For the library alone, run: pip install --only-binary :all: .
# PYTHON is looked up here, where a broken .venv cannot hide it.
OUTER_PATH := $(PATH)
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Dozens of processes import the library, and each would compile it again.
unexport PYTHONDONTWRITEBYTECODE

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: book pdf quick test test-slow lab bench

book: .venv/book-ready
	$(BIN)/python book/build.py --seed $(SEED)

# It builds the book first, unless that is up to date.
pdf: .venv/pdf-ready
	$(BIN)/python -m book.pdf --seed $(SEED)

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
	install() { \
	  echo "Installing into .venv"; $(BIN)/pip install --quiet -r requirements.txt || \
	  { echo "If pip found no wheel for this machine: $(MACHINES)"; echo "$(ALONE)"; false; }; \
	}; \
	if { $(BIN)/python $(SUPPORTED) && $(BIN)/pip --version; } >/dev/null 2>&1; then install; \
	elif ! $(PYTHON) $(SUPPORTED) 2>/dev/null; then \
	  echo "This needs Python 3.11 to 3.14, but $(PYTHON) gives: $$($(PYTHON) -V 2>&1)"; \
	  echo "Install one of those and name it, as in: make book PYTHON=python3.11"; \
	  exit 1; \
	elif $(PYTHON) $(INTEL_MAC); then \
	  echo "$(PYTHON) is for an Intel Mac, where the pinned numba has no wheel."; \
	  echo "$(MACHINES)"; echo "$(ALONE)"; \
	  exit 1; \
	else \
	  { $(PYTHON) -m venv --clear .venv && install; } || { rm -rf .venv; exit 1; }; \
	fi >&2
	touch $@

.venv/%-ready: .venv/book-ready
	$(BIN)/pip install --quiet -e ".[$*]"
	touch $@
