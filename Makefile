PYTHON ?= python3
VENV ?= .venv
# With `PINS=`, pip takes the newest libraries, as it does for a user.
PINS ?= --constraint constraints.txt
BIN := $(VENV)/bin
# The pure rules, and enough real processes to show that each server starts and serves.
QUICK := tests/shared/test_identifiers.py tests/shared/test_network_file.py tests/shared/test_tracking.py \
	tests/shared/test_windows.py tests/shared/test_library_internals.py tests/shared/test_http.py \
	tests/nssf/selection/test_cases.py tests/nssf/services/test_authorization.py tests/snsce/test_adaptation.py

.PHONY: demo test quick test-containers lint format docs pins

demo: $(VENV)/runtime
	@$(BIN)/testbed demo

test: $(VENV)/development
	$(BIN)/pytest --numprocesses auto $(PYTEST_ARGS)

quick: $(VENV)/development
	$(BIN)/pytest --numprocesses auto $(QUICK) $(PYTEST_ARGS)

# Needs Docker or Podman with Compose, and the ports of compose.yaml free. COMPOSE names the command.
test-containers: $(VENV)/development
	$(BIN)/pytest -m containers tests/deploy $(PYTEST_ARGS)

lint: $(VENV)/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/development
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format .

docs: $(VENV)/development
	$(BIN)/python -m tools.reference

$(VENV)/runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check $(PINS) --editable .
	@touch $@

$(VENV)/development: $(VENV)/runtime
	$(BIN)/pip install --quiet --disable-pip-version-check $(PINS) --editable '.[dev]'
	@touch $@

# Pins the newest versions that pyproject.toml allows. Run it on the oldest supported Python.
pins:
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt
