# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The folder of real recordings that docs/accuracy.md describes. Tests skip them without it.
GSP_MONITOR_DATASETS ?= $(firstword $(wildcard data ../shared/data))
export GSP_MONITOR_DATASETS

.PHONY: demo test lint bench bench-quick bench-accuracy bench-speed bench-kills paper clean
.PRECIOUS: $(VENV)/has-%
.NOTPARALLEL:

demo: $(VENV)/has-demo
	@$(BIN)/gsp-monitor demo $(ARGS)

test: $(VENV)/has-test
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: bench-accuracy bench-speed bench-kills

bench-quick: $(VENV)/has-bench $(VENV)/has-test
	$(if $(GSP_MONITOR_DATASETS),,$(error set GSP_MONITOR_DATASETS; see docs/accuracy.md))
	$(BIN)/python -m benchmarks.accuracy "$(GSP_MONITOR_DATASETS)" --quick
	$(BIN)/python -m benchmarks.speed --quick

bench-accuracy: $(VENV)/has-bench
	$(if $(GSP_MONITOR_DATASETS),,$(error set GSP_MONITOR_DATASETS; see docs/accuracy.md))
	$(BIN)/python -m benchmarks.accuracy "$(GSP_MONITOR_DATASETS)" $(ARGS)

bench-speed: $(VENV)/has-bench $(VENV)/has-test
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-kills: $(VENV)/has-test
	$(BIN)/python -m benchmarks.kills $(ARGS)

paper: $(VENV)/has-bench
	$(BIN)/python -m benchmarks.paper $(ARGS)

clean:
	rm -rf $(VENV) build dist results

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "gsp-monitor needs Python 3.11 or later; name one, as in: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
