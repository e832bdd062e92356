PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint notebooks refresh-notebooks

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

test: $(VENV)/.installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(TESTS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The first runs every notebook from the top and keeps nothing; the second stores the outputs.
RUN_NOTEBOOKS := $(BIN)/python -m nbconvert --to notebook --execute \
	--ExecutePreprocessor.record_timing=False examples/*.ipynb

notebooks: $(VENV)/.installed-notebooks
	$(RUN_NOTEBOOKS) --output-dir build/notebooks

refresh-notebooks: $(VENV)/.installed-notebooks
	$(RUN_NOTEBOOKS) --inplace

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
