# Needs only Python 3.11+ and make. uv is fetched into .uv if it is not on the PATH.
PYTHON ?= python3
UV := $(or $(shell command -v uv),.uv/bin/uv)
BIN := .venv/bin
SYNC := $(UV) sync --frozen --inexact --quiet --compile-bytecode
export UV_PROJECT_ENVIRONMENT := .venv

.PHONY: install run test lint test-matpower drill bench openapi dev-tools bench-tools

install: $(UV)
	$(SYNC) --no-dev

run: install
	$(BIN)/equicharge serve --demo $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: dev-tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/biome ci api

test-matpower: bench-tools
	$(BIN)/pytest -m case_library

drill: dev-tools
	$(BIN)/python -m tests.drill

bench: bench-tools
	$(BIN)/python -m benchmarks $(SUITES)

openapi: install
	$(BIN)/python -m api.openapi > openapi/openapi.json

dev-tools: $(UV)
	$(SYNC)

bench-tools: $(UV)
	$(SYNC) --group bench

# Debian's Python may come without ensurepip; its pip can then fetch uv alone.
.uv/bin/uv:
	($(PYTHON) -m venv .uv && .uv/bin/pip install --quiet uv) \
		|| (rm -rf .uv && $(PYTHON) -m pip install --quiet --target .uv uv)
