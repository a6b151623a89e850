PYTHON ?= python3
BIN := .venv/bin

# Many tests start the command anew, which is slow with no bytecode cached.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo kernel test lint

demo: .venv/runs
	$(BIN)/fsuc solve models/six_bus/six_bus.fsuc

# Compiles the integrator once, rather than in each process that needs it.
kernel: .venv/develops
	$(BIN)/python -m fsucdsl.evaluation

test: kernel
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/fsuc fmt --check stdlib models examples

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	$(BIN)/python -m compileall -q fsucdsl
	$(BIN)/python -m fsucdsl.evaluation
	touch $@

# uv is ten times faster than pip, but does not read pip's settings, so it may fail where pip works.
.venv/develops: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q uv
	$(BIN)/uv pip install -q --python $(BIN)/python -e ".[dev]" || $(BIN)/pip install -q -e ".[dev]"
	$(BIN)/python -m compileall -q fsucdsl
	touch $@ .venv/runs
