PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench evaluate docs clean

BEFORE := sample_traces/wiki-before.pcap.zst
AFTER := sample_traces/wiki-after.pcap.zst
WIKI := --workloads sample_traces/wiki.workloads --by endpoint --format table
# Keeps one paragraph of a table, and fails if there is none.
paragraph = awk -v RS= 'NR == $(1); END { exit NR < $(1) }'

run: $(VENV)/run.stamp
	@printf '\nWhat does each endpoint of the sample wiki need? (ctnor deps)\n\n'
	@$(BIN)/ctnor deps $(BEFORE) --host web $(WIKI) | $(call paragraph,1)
	@printf '\nWhat broke? (ctnor changepoint)\n\n'
	@$(BIN)/ctnor changepoint --before $(BEFORE) --after $(AFTER) $(WIKI) | $(call paragraph,1)
	@printf '\nWhere did the time of the slowest request go? (ctnor traces)\n\n'
	@$(BIN)/ctnor traces $(AFTER) --slowest 1 $(WIKI) | $(call paragraph,2)
	@printf '\nREADME.md has the whole commands, and docs/incident.md goes on from here.\n'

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
