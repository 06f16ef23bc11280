# Each target sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# pip compiles on one core, and not the checkout. Some packages hold files that never compile.
COMPILE := $(BIN)/python -m compileall -qq -j0 .venv engine flows service 2>/dev/null || true

.PHONY: demo test lint bench reference tutorial pins clean

demo: .venv/installed
	$(BIN)/overyear demo

test: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 2 --dist loadfile --durations 15

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	@$(INSTALL) --editable '.[bench]'
	$(BIN)/python benchmarks/speed.py

reference: .venv/installed-dev
	$(BIN)/python tests/docs/python_reference.py

tutorial: .venv/installed-dev
	$(BIN)/python tests/docs/tutorial.py

# Pin the newest versions that the ranges in pyproject.toml allow.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev,bench]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Overyear needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Overyear into .venv, which takes a minute or two."
	@$(INSTALL) --no-compile --editable .
	@$(COMPILE)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Overyear and its test tools into .venv, which takes a minute or two."
	@$(INSTALL) --no-compile --editable '.[dev]'
	@$(COMPILE)
	@touch $@ .venv/installed
