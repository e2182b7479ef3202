PYTHON ?= python3
BIN := .venv/bin
# More than two cores need, since the tests of daemons mostly wait.
WORKERS ?= 4

.PHONY: install demo test lint

install: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/markwatch demo $(ARGS)

# Compiling comes first, or every worker and daemon would do it for itself.
test: export OPENBLAS_NUM_THREADS = 1
test: install
	$(BIN)/python -m compileall -q common sender receiver markwatch
	$(BIN)/python -c "from markwatch_receiver.engine.work import warm_up; warm_up()"
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
