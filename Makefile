PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-processes drill lint benchmark

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[test]'
	touch $@

demo: install
	@PATH="$(CURDIR)/$(BIN):$$PATH" flexbid demo
	@echo "  The command is in $(BIN): first run \`source $(BIN)/activate\`."

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not processes"

test-processes: install
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m processes

drill: install
	$(BIN)/python -m tests.drill

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: install
	$(BIN)/python -m benchmarks
