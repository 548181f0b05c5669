PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-oldest lint bench notebooks

run: .venv/base
	@$(BIN)/ghz-qiskit run --qubits 5 --backend fake_kingston --seed 1

test: .venv/dev
	$(BIN)/pytest -q -n 2 --dist loadfile

# The oldest Qiskit that is allowed, with AQT's provider, which takes no newer one.
test-oldest: .venv-oldest/ready
	.venv-oldest/bin/pytest -q -n 2 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/bench
	$(BIN)/python -m benchmarks $(ONLY)

notebooks: .venv/dev
	for file in notebooks/*.ipynb; do $(BIN)/python -c "import sys, nbclient, nbformat; \
	book = nbformat.read(sys.argv[1], 4); nbclient.execute(book, record_timing=False); \
	nbformat.write(book, sys.argv[1])" $$file || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/dev .venv/bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(@F)]"
	@touch $@ .venv/base

.venv-oldest/ready: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --editable ".[dev]" "qiskit==2.3.*" qiskit-aqt-provider
	@touch $@
