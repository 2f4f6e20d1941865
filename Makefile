PYTHON ?= python3
SEED ?= 1
LAB_FOLDER ?= book
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test lab bench

book: .venv/book-ready
	$(BIN)/python book/build.py --seed $(SEED)

# The book comes before pytest, whose browser tests read it.
test: .venv/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python book/build.py --seed $(SEED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lab: .venv/book-ready
	$(BIN)/jupyter lab --ip=127.0.0.1 $(LAB_OPTIONS) $(LAB_FOLDER)

bench: .venv/test-ready
	$(BIN)/python -m tests.benchmarks

.venv/book-ready: requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	touch $@

.venv/test-ready: .venv/book-ready
	$(BIN)/pip install --quiet -e ".[test]"
	touch $@
