PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
MINIMUM := .venv-minimum
# A test fails if it, or the package, reads or writes text in the locale's encoding.
STRICT := PYTHONWARNDEFAULTENCODING=1

.PHONY: confirm test test-slow test-minimum lint docs docs-outputs results benchmark

confirm: .venv/core-installed
	$(BIN)/psar confirm

# Two workers fill two cores, and BLAS threads beside them would only spin.
# Where Python writes no bytecode, each child process would compile the package again.
test: .venv/test-installed
	$(BIN)/python -m compileall -q sdp_psar
	$(STRICT) OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2

test-slow: .venv/test-installed
	$(STRICT) OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m slow --numprocesses 2

test-minimum: $(MINIMUM)/installed
	$(STRICT) OPENBLAS_NUM_THREADS=1 $(MINIMUM)/bin/python -m pytest --numprocesses 2 $(TESTS)

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs-installed
	$(BIN)/properdocs build --strict --config-file mkdocs.yml

docs-outputs: .venv/test-installed
	REFRESH_DOCS=1 $(BIN)/pytest tests/test_docs.py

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

.venv/docs-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[docs]'
	touch $@ .venv/core-installed

# Each "name>=version" of pyproject.toml becomes name==version, so there is no second list.
$(MINIMUM)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(MINIMUM)
	sed -n '/^\[project\]/,/^\[tool/p' pyproject.toml \
		| grep -oE '"[A-Za-z][][A-Za-z0-9_.-]*>=[0-9.]+' \
		| sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $(MINIMUM)/minimums.txt
	$(MINIMUM)/bin/python -m pip install --quiet --constraint $(MINIMUM)/minimums.txt \
		--editable '.[test]'
	touch $@
