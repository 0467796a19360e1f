PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
NODE_MODULES = sdk-js/node_modules/.package-lock.json
COMPILE = uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11

.PHONY: help dev example test test-long test-integrations lint lint-js format lock openapi simulate referee bench deploy-check

dev: $(VENV)/.run  ## Run the service on this machine. ARGS="--catalog llm-credits" picks a preset.
	$(BIN)/tokentill dev --demo $(ARGS)

example: $(VENV)/.example  ## Run the chat example against the sandbox and a mock provider.
	$(BIN)/python examples/chat/demo.py --tokentill $(BIN)/tokentill $(ARGS)

test: $(VENV)/.dev  ## Run the tests, but for the long ones. ARGS goes to pytest.
	$(PYTEST) -m "not long" $(ARGS)

test-long: $(VENV)/.dev  ## Run the long tests: generated ones, the browser and whole sandboxes.
	$(PYTEST) -m long $(ARGS)

test-integrations: $(VENV)/.run $(VENV)-integrations/.done $(NODE_MODULES)  ## Test the clients with the real AI libraries. Needs Node.
	npm --prefix sdk-js run --silent build:test
	TOKENTILL=$(abspath $(BIN))/tokentill $(VENV)-integrations/bin/pytest integrations -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.dev  ## Run ruff, mypy, import-linter and cfn-lint.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=. $(BIN)/lint-imports
	$(BIN)/cfn-lint template.yaml

lint-js: $(NODE_MODULES)  ## Run tsc, ESLint and Prettier on the TypeScript client. Needs Node.
	npm --prefix sdk-js run --silent lint

format: $(VENV)/.dev  ## Format the Python.
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

simulate: $(VENV)/.dev  ## A million operations under faults. ARGS="--seed N" runs one again.
	$(BIN)/python -m evidence.simulation $(ARGS)

referee: $(VENV)/.dev  ## Play random histories on the last release too, and compare. Needs the git history.
	$(BIN)/python -m evidence.released $(ARGS)

bench: $(VENV)/.bench  ## Measure speed and cost. ARGS="speed cold" picks parts.
	$(BIN)/python -m evidence.bench $(ARGS)

deploy-check: $(VENV)/.run $(VENV)-sam/.done  ## Build the stack and deploy it to an emulator. Needs python3.13.
	$(BIN)/python -m evidence.deploy_check $(VENV)-sam $(ARGS)

openapi: $(VENV)/.run  ## Write the OpenAPI description and the clients' types and tables again.
	$(BIN)/python -m tokentill_tools.openapi
	$(BIN)/python -m tokentill_tools.client_types
	$(BIN)/python -m tokentill_tools.typescript_types
	$(BIN)/python -m tokentill_tools.client_tables

help:  ## List the targets.
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-19s%s\n", $$1, $$2 }' Makefile

lock:  ## Pin the dependencies again. Needs uv.
	$(COMPILE) pyproject.toml sdk/pyproject.toml requirements/dev.in -o requirements/dev.txt
	$(COMPILE) pyproject.toml sdk/pyproject.toml -c requirements/dev.txt -o requirements/run.txt
	$(COMPILE) layers/core/requirements.in -c requirements/dev.txt -o layers/core/requirements.txt
	$(COMPILE) requirements/bench.in -c requirements/dev.txt -o requirements/bench.txt
	$(COMPILE) requirements/example.in -c requirements/dev.txt -o requirements/example.txt
	$(COMPILE) requirements/integrations.in -o requirements/integrations.txt
	$(COMPILE) requirements/sam.in -o requirements/sam.txt

$(VENV)/.run: requirements/run.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.13")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements/run.txt
	$(BIN)/pip install --quiet --no-deps --editable . --editable sdk
	touch $@

$(VENV)/.dev: $(VENV)/.run requirements/dev.txt
	$(BIN)/pip install --quiet --requirement requirements/dev.txt
	touch $@

$(VENV)/.bench: $(VENV)/.run requirements/bench.txt
	$(BIN)/pip install --quiet --requirement requirements/bench.txt
	touch $@

$(VENV)/.example: $(VENV)/.run requirements/example.txt
	$(BIN)/pip install --quiet --requirement requirements/example.txt
	touch $@

# The AI libraries, as an adopter has them: beside the client, and without the service.
$(VENV)-integrations/.done: requirements/integrations.txt
	$(PYTHON) -m venv $(VENV)-integrations
	$(VENV)-integrations/bin/pip install --quiet --no-compile --no-deps --requirement $< --editable sdk
	touch $@

$(NODE_MODULES): sdk-js/package-lock.json
	npm --prefix sdk-js ci --loglevel error

# SAM pins other versions than we do, so it has an environment of its own.
$(VENV)-sam/.done: requirements/sam.txt
	$(PYTHON) -m venv $(VENV)-sam
	$(VENV)-sam/bin/pip install --quiet --requirement requirements/sam.txt
	touch $@
