# Each target makes .venv, and installs what it needs there, if that is missing.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint benchmark score gallery

demo: .venv/.base
	$(BIN)/python scripts/sweep.py grid.toml

test: .venv/.test
	$(BIN)/python -m compileall -q sweep kernels
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.benchmark
	$(BIN)/python scripts/benchmark.py

score: .venv/.base
	$(BIN)/python scripts/score.py

gallery: .venv/.base
	$(BIN)/python scripts/gallery.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(PIP) --only-binary heyoka --editable ".[$*]"
	touch $@
