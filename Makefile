PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The matrices are small, so BLAS threads only take cores from the nodes.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: setup demo test lint

setup: $(VENV)/.installed

$(VENV)/.installed: setup.py setup.cfg pyproject.toml package.xml
	$(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet --editable '.[ros,dev]'
	touch $@

demo: setup
	$(BIN)/robust-sim run maze_bounded --plot demo.png

test: setup
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
