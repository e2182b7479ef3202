export PYTHON ?= python3
BIN := .venv/bin
# More than two cores need, since the tests of daemons mostly wait.
WORKERS ?= 4
# The programs that the tests run, as Debian packages.
TEST_PACKAGES := chromium ffmpeg libfaketime openssl postgresql prometheus prometheus-alertmanager systemd

.PHONY: install demo programs kernels test lint

install: .venv/.installed

.venv/.installed: pyproject.toml
	.ci/install-packages python3-venv
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("markwatch needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true  # pip would use one core
	touch $@

demo: install
	$(BIN)/markwatch demo $(ARGS)

programs:
	.ci/install-packages $(TEST_PACKAGES)

# Before the tests, or every worker and daemon would compile them for itself.
kernels: install
	$(BIN)/python -m compileall -q common sender receiver markwatch
	$(BIN)/python -c "from markwatch_receiver.engine.work import warm_up; warm_up()"

test: export OPENBLAS_NUM_THREADS = 1
test: programs kernels
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
