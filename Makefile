# Needs only Python 3.11+ and make. uv is fetched into .uv if it is not on the PATH.
PYTHON ?= python3
UV := $(or $(shell command -v uv),.uv/bin/uv)
BIN := .venv/bin
SYNC := $(UV) sync --frozen --inexact --quiet --compile-bytecode
# So that the first start is as quick as the later ones.
COMPILE := $(BIN)/python -m compileall -q equicharge api workers application runtime store services migrations equicharge_base
export UV_PROJECT_ENVIRONMENT := .venv

.PHONY: install run test test-unit lint pytest test-matpower drill bench openapi release-fixtures
.PHONY: dev-tools programs bench-tools

install: $(UV)
	$(SYNC) --no-dev
	$(COMPILE)

run: install
	$(BIN)/equicharge serve --demo $(ARGS)

test: programs
	$(MAKE) --jobs 2 --assume-old programs --no-print-directory lint pytest

# Needs no server and no browser.
test-unit: dev-tools
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 tests/unit $(ARGS)

lint: programs
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m tests.tools biome ci api
	$(BIN)/mypy

# Three processes keep two cores busy, as the fault tests spend much of their time waiting.
pytest: programs
	$(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder $(ARGS)

test-matpower: bench-tools
	$(BIN)/pytest -m case_library

drill: programs
	$(BIN)/python -m tests.drill

bench: bench-tools programs
	$(BIN)/python -m benchmarks $(SUITES)

openapi: install
	$(BIN)/python -m api.document.openapi > openapi/openapi.json

release-fixtures: programs openapi
	$(BIN)/python -m tests.releases.record

dev-tools: $(UV)
	$(SYNC)
	$(COMPILE)

# PostgreSQL, Valkey or Redis, Compose and Biome: the machine's own, or else installed in .tools.
programs: dev-tools
	$(BIN)/python -m tests.tools install

bench-tools: dev-tools
	$(SYNC) --group bench

# Debian's Python may come without ensurepip; its pip can then fetch uv alone.
.uv/bin/uv:
	($(PYTHON) -m venv .uv && .uv/bin/pip install --quiet uv) \
		|| (rm -rf .uv && $(PYTHON) -m pip install --quiet --target .uv uv)
