# Debian optimises its Python, and everything takes a quarter less time on it than on a plain build.
IS_FIT := import ensurepip, sys; sys.exit(sys.version_info[:2] != (3, 11))
PYTHON ?= $(shell /usr/bin/python3 -c '$(IS_FIT)' 2>/dev/null && echo /usr/bin/python3 || echo python3)
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
# Most of the libraries' modules are never imported, so compiling them all would only make the wait longer.
INSTALL := $(PIP) install --quiet --no-compile --constraint requirements.lock --editable
# The tests against a second OPC UA stack skip, and say so, where there is no npm.
SECOND_STACK := $(if $(shell command -v npm),tests/second_stack/node_modules/.installed)
# The tests start over a hundred processes, and each would otherwise compile the sources afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint cover wheelhouse lock

demo: $(VENV)/.product
	$(BIN)/plantctl demo --duration 30 --speed 40

# Four workers suit two cores, since many tests wait on a real clock.
test: $(VENV)/.tools $(SECOND_STACK)
	$(BIN)/python -m pytest -n 4 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every line and branch of the rules that have the last word.
cover: $(VENV)/.tools
	$(BIN)/coverage run -m pytest -q tests/control/test_envelope.py tests/control/test_events.py
	$(BIN)/coverage report

# Everything that a host without internet needs, for this machine's platform and Python version.
wheelhouse: $(BIN)/python
	rm -rf wheelhouse
	$(PIP) wheel --quiet --constraint requirements.lock --wheel-dir wheelhouse .
	cp -r deploy/. wheelhouse/

# Pins whatever pyproject.toml resolves to today.
lock:
	rm -rf $(VENV) && $(PYTHON) -m venv $(VENV)
	$(PIP) install --quiet --editable '.[dev,cluster]'
	$(PIP) freeze --exclude-editable > requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "plantctl needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing plantctl into $(VENV); this takes about a minute, once."
	$(INSTALL) .
	@touch $@

$(VENV)/.tools: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing plantctl and its test tools into $(VENV)."
	$(INSTALL) '.[dev,cluster]'
	@touch $@ $(VENV)/.product

tests/second_stack/node_modules/.installed: tests/second_stack/package-lock.json
	cd tests/second_stack && npm ci --silent --ignore-scripts --no-audit --no-fund
	@touch $@
