PYTHON ?= python3
SCENARIO ?= hall50m
ARGS ?=
VENV := .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest

.PHONY: run sweep figures bench test test-all test-lowest lint docs clean

run: $(VENV)/.run
	@$(BIN)/netsim run "$$SCENARIO" $(ARGS)

sweep: $(VENV)/.run
	@$(BIN)/netsim sweep "$$SCENARIO" $(ARGS)

figures: $(VENV)/.run
	@$(BIN)/netsim figures $(ARGS)

bench: $(VENV)/.run
	@$(BIN)/python -m benchmarks.speed $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

# The same with the long runs and the further cases that tests/slow.txt names.
test-all: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# The tests again, in an environment of its own with every library at the lowest version that setup.cfg allows.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	sed -n 's/^ *\([a-z0-9-]*\)\(\[.*\]\)\{0,1\}>=/\1==/p' setup.cfg > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/lowest.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest $(or $(ARGS),-n 2 --dist worksteal)

docs: $(VENV)/.dev
	rm -rf build/docs
	$(BIN)/python -m docs.site build/docs

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build dist *.egg-info

# Through the environment, so that the shell never interprets the name.
export SCENARIO

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "netsim needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

# A stamp is a copy of the setup.cfg it installed, so that touching the file installs nothing.
define install
	@if cmp -s setup.cfg $@; then touch $@; else \
	  echo "Installing packages into $(VENV); this takes a minute or two, once." >&2; \
	  $(BIN)/pip install --quiet --editable '$(1)' && cp setup.cfg $(VENV)/.run && cp setup.cfg $@; fi
endef

$(VENV)/.run: setup.cfg | $(BIN)/pip
	$(call install,.)

$(VENV)/.dev: setup.cfg | $(BIN)/pip
	$(call install,.[dev])
