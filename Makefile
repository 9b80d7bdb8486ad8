# Every target sets up .venv from uv.lock first. Where uv is missing, a private copy goes into .tools.
PYTHON ?= python3
UV := $(or $(shell command -v uv),.tools/bin/uv)
BIN := .venv/bin

export DO_NOT_TRACK := 1
export PREFECT_SERVER_ANALYTICS_ENABLED := false

.PHONY: demo quick test lint docs install

demo: .venv/.for-demo
	$(BIN)/offpace demo

quick: install
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test: install
	$(BIN)/pytest -n 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m manual.references
	$(BIN)/mkdocs build

install: .venv/.installed

.venv/.installed: pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --all-extras --compile-bytecode --python $(PYTHON)
	$(BIN)/python -m compileall -q offpace flows tasks rmcore
	touch $@

# The demo needs no extra, no test tool, no figure for a paper, and none of the slow engines of extrapolation.
NOT_FOR_DEMO := arch contourpy cython fonttools formulaic kiwisolver matplotlib pandas patsy pillow pmdarima scikit-learn setuptools statsmodels

.venv/.for-demo: pyproject.toml uv.lock | $(UV)
	@echo "Installing what the demo needs into .venv ..."
	$(UV) sync --frozen --no-dev --inexact $(NOT_FOR_DEMO:%=--no-install-package %) --compile-bytecode --python $(PYTHON)
	touch $@

# Debian's Python can lack venv's bootstrap or pip, so either one is enough.
.tools/bin/uv:
	@echo "Fetching the installer uv into .tools ..."
	($(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv) || $(PYTHON) -m pip install --quiet --upgrade --target .tools uv
