PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: confirm test test-slow lint results benchmark

confirm: .venv/core-installed
	$(BIN)/psar confirm

test: .venv/test-installed
	$(BIN)/pytest --numprocesses 2

test-slow: .venv/test-installed
	$(BIN)/pytest -m slow

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

results: .venv/test-installed
	$(BIN)/psar run --recompute experiments/*.toml
	for folder in results/*/; do $(BIN)/psar report $$folder || exit; done

benchmark: .venv/core-installed
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/test-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test]'
	touch $@ .venv/core-installed
