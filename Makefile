PYTHON ?= python3
LINE := $(shell $(PYTHON) -c "import sys; print('%d.%d' % sys.version_info[:2])")
VENV ?= .venv-$(LINE)
BIN := $(VENV)/bin

# Without cached bytecode, each import of PyMC takes several times as long.
unexport PYTHONDONTWRITEBYTECODE

# Two workers on two cores: the threads of BLAS would only wait for each other.
test test-slow oldest crosscheck: export OPENBLAS_NUM_THREADS = 1

.PHONY: forecast setup test test-slow crosscheck lint docs notebooks oldest bench calibration

forecast: $(VENV)/.base
	$(BIN)/bayes-wtp forecast models/leiduin.yaml --out results

setup: $(VENV)/.dev

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow $(TESTS)

crosscheck: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m crosscheck $(SEED:%=--seed %) $(PLANTS:%=--plants %) $(FILES)

lint: $(VENV)/.dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/execute.py $(STORE)

oldest: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip install --quiet --python .venv-oldest --resolution lowest-direct \
		--compile-bytecode --editable ".[test]"
	.venv-oldest/bin/pytest -q -n 2 --dist loadfile

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

calibration: $(VENV)/.base
	$(BIN)/python -m benchmarks.calibration $(ONLY)

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and \
		'Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
