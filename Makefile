# Each target makes its own environment, so Python and make are all that is needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
RELEASED := build/released

.PHONY: studies app test benchmarks

studies: $(VENV)/installed
	$(BIN)/calib run damping-refit --out results/damping-refit
	$(BIN)/calib run tortuosity --out results/tortuosity
	$(BIN)/calib run clogging --out results/clogging

app: $(VENV)/installed-app
	$(BIN)/calib app

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

# Some scripts read public data from CALIB_REFERENCE_DATA. One that fails or misses a target stops no other.
benchmarks: $(VENV)/installed-benchmark $(RELEASED)
	-$(BIN)/python benchmarks/intervals.py
	-$(BIN)/python benchmarks/posterior.py
	-$(BIN)/python benchmarks/random_effects.py
	-$(BIN)/python benchmarks/search.py
	-$(BIN)/python benchmarks/speed.py --checkout $(RELEASED)
	-$(BIN)/python benchmarks/triaxial.py --released $(RELEASED)
	-$(BIN)/python benchmarks/command.py $(RELEASED)
	-$(BIN)/python benchmarks/large_table.py $(RELEASED)
	-$(BIN)/python benchmarks/workbook.py
	-$(BIN)/python benchmarks/grouting.py
	-$(BIN)/python benchmarks/filters.py

$(RELEASED):
	git clone --quiet . $@
	git -C $@ checkout --quiet 86f0e96

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
