PYTHON ?= python3
RECORDS ?= 10000
KILLS ?= 100
BIN := .venv/bin

.PHONY: install demo test lint bench accuracy drill fuzz clean

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/faultloc demo

# The tests start hundreds of processes, which each compile the source anew where Python may not keep bytecode.
test: install
	$(BIN)/python -m compileall -q daemon benchmarks
	$(BIN)/pytest -q -n auto --dist loadgroup

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: install
	$(BIN)/python -m benchmarks.speed

accuracy: install
	$(BIN)/python -m benchmarks.real
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.learning
	$(BIN)/python -m benchmarks.verdicts
	$(BIN)/python -m benchmarks.estimates

drill: install
	$(BIN)/python -m benchmarks.drill $(RECORDS) $(KILLS)

fuzz: install
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[fuzz]'
	$(BIN)/python -m benchmarks.fuzz

clean:
	rm -rf .venv build dist .mypy_cache .pytest_cache .ruff_cache .hypothesis
