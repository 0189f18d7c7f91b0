PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench evaluate docs clean

run: $(VENV)/run.stamp
	$(BIN)/ctnor deps sample_traces/shop-before.pcap.zst --by service --names sample_traces/shop.names --format table

test: $(VENV)/dev.stamp
	$(BIN)/python -m pytest

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/run.stamp
	$(BIN)/python -m compileall -q ctnor_cli
	$(BIN)/python -m benchmarks.speed $(ARGS)

evaluate: $(VENV)/dev.stamp
	$(BIN)/python -m benchmarks.evaluate $(ARGS)

# Rewrites the command reference, and the output under every example in the manual.
docs: $(VENV)/dev.stamp
	$(BIN)/python -m tests.support.manual

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/run.stamp
