PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup

.PHONY: demo test test-long test-extended test-core test-smoke test-lowest examples docs lint calibration bench

demo: $(VENV)/installed
	$(BIN)/bayes-epi run three-waves --out results/three-waves --overwrite

test: $(VENV)/installed-dev
	$(PYTEST) -m "not (long or examples or extended)"

test-long: $(VENV)/installed-dev
	$(PYTEST) -m "(long or examples) and not extended"

test-extended: $(VENV)/installed-dev
	$(PYTEST) -m extended

test-core: $(VENV)/installed-dev
	$(PYTEST) -m "not (slow or long or examples or extended)"

test-smoke: $(VENV)/installed-dev
	$(PYTEST) -m smoke

# The smoke tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) .ci/lowest_versions.py > .lowest-versions.txt
	$(MAKE) test-smoke VENV=.venv-lowest PIP_OPTIONS="--constraint .lowest-versions.txt"

examples: $(VENV)/installed-dev
	$(PYTEST) -m examples

docs: $(VENV)/installed-docs
	PYTHONPATH=docs/tools $(BIN)/zensical build --clean --strict

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The one with --true-noise has the wrong likelihood, and must fail.
calibration: $(VENV)/installed
	$(BIN)/bayes-epi calibrate sir
	$(BIN)/bayes-epi calibrate seird
	$(BIN)/bayes-epi calibrate linear-sird
	$(BIN)/bayes-epi calibrate sir --days 63 --incomplete 'cases=gamma(mean=normal(4, 0.5), sd=3)' \
		--out results/calibrate-truncated
	$(BIN)/bayes-epi calibrate sir --stochastic --out results/calibrate-stochastic
	$(BIN)/python benchmarks/pooling.py results/calibrate-regions
	$(BIN)/bayes-epi calibrate sir --change-points 0 --noise cases=poisson \
		--true-noise cases=negative-binomial --out results/calibrate-wrong; test $$? = 3
	$(BIN)/bayes-epi calibrate sir --stream cases --stream seropositive \
		--out results/calibrate-binomial

bench: $(VENV)/installed-bench
	$(BIN)/python benchmarks/speed.py results/bench
	$(BIN)/python benchmarks/against_release.py results/bench
	$(BIN)/python benchmarks/particle_filter.py results/bench
	$(BIN)/python benchmarks/point_fit.py
	$(BIN)/python benchmarks/traced_model.py
	$(BIN)/python benchmarks/many_regions.py results/bench

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet $(PIP_OPTIONS) --editable ".[$*]"
	touch $@ $(VENV)/installed
