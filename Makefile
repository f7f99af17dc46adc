PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-core lint

demo: $(VENV)/installed
	$(BIN)/bayes-epi run three-waves --out results/three-waves --overwrite

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup

test-core: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed
