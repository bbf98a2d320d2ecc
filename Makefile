# Each target makes its own environment, so Python and make are all that is needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: studies app test benchmarks

studies: $(VENV)/installed
	$(BIN)/calib run damping-refit --out results/damping-refit
	$(BIN)/calib run tortuosity --out results/tortuosity
	$(BIN)/calib run clogging --out results/clogging

app: $(VENV)/installed-app
	$(BIN)/calib app

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

benchmarks: $(VENV)/installed-benchmark
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/intervals.py

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
