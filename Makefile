VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(abspath $(VENV))/Scripts
else
PYTHON ?= python3
BIN := $(abspath $(VENV))/bin
endif
BUILD_INPUTS := pyproject.toml setup.py $(wildcard pytest_cbre/tracing/*/*.[ch] pytest_cbre/tracing/*/*.pth)

.PHONY: example test lint

example: $(VENV)/has-package
	cd example_project && "$(BIN)/python" -m pytest -q --cbre-faults

# Not `python -m pytest`, which would import the checkout in place of what is installed.
test: $(VENV)/has-test
	"$(BIN)/pytest" -q -n auto --dist worksteal $(OPTIONS)

lint: $(VENV)/has-test $(VENV)/has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-package: $(VENV)/pyvenv.cfg $(BUILD_INPUTS)
	"$(BIN)/python" -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: $(VENV)/pyvenv.cfg $(BUILD_INPUTS)
	"$(BIN)/python" -m pip install --quiet --editable ".[$*]" $(PINS)
	touch $@
