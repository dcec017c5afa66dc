# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal
# The folder of real recordings that docs/accuracy.md describes. Tests skip them without it.
GSP_MONITOR_DATASETS ?= $(firstword $(wildcard data ../shared/data))
export GSP_MONITOR_DATASETS

# What test-outside and test-lowest install.
OUTSIDE := $(abspath $(VENV))/outside
LOWEST := $(VENV)/lowest
CONDA := micromamba create --yes --quiet --override-channels --channel conda-forge --prefix
# Between them they use every dependency, and they need no browser.
QUICK_TESTS := tests/config tests/devices tests/files tests/release tests/cli/test_check.py \
  tests/cli/test_replay.py tests/spectral/test_basis.py tests/spectral/test_graphs.py \
  tests/service/http/test_server.py

.PHONY: demo test test-long test-recordings test-outside outside-programs test-lowest lint clean
.PHONY: bench bench-quick bench-accuracy bench-health bench-hindsight bench-limits bench-speed bench-kills fuzz paper
.PRECIOUS: $(VENV)/has-%
.NOTPARALLEL:

demo: $(VENV)/has-demo
	@$(BIN)/gsp-monitor demo $(ARGS)

test: $(VENV)/has-test
	$(PYTEST) -m "not (long or recordings)" $(ARGS)

test-long: $(VENV)/has-test
	$(PYTEST) -m long $(ARGS)

test-recordings: $(VENV)/has-test
	$(PYTEST) -m recordings $(ARGS)

# Debian's /usr/sbin/rabbitmq-server would switch to the system's own user and files.
test-outside: $(VENV)/has-test outside-programs
	PATH="/usr/lib/rabbitmq/bin:$$PATH:/usr/sbin" GSP_MONITOR_OUTSIDE="$(OUTSIDE)" \
	  $(BIN)/pytest --quiet tests/outside $(ARGS)

outside-programs: $(OUTSIDE)/home-assistant/installed $(OUTSIDE)/kubernetes/installed \
  $(OUTSIDE)/bridges/installed

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest --quiet --numprocesses 2 --dist worksteal $(QUICK_TESTS) $(ARGS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: bench-accuracy bench-health bench-hindsight bench-limits bench-speed bench-kills

bench-quick: $(VENV)/has-bench $(VENV)/has-test
	$(if $(GSP_MONITOR_DATASETS),,$(error set GSP_MONITOR_DATASETS; see docs/accuracy.md))
	$(BIN)/python -m benchmarks.accuracy "$(GSP_MONITOR_DATASETS)" --quick
	$(BIN)/python -m benchmarks.speed --quick

bench-accuracy: $(VENV)/has-bench
	$(if $(GSP_MONITOR_DATASETS),,$(error set GSP_MONITOR_DATASETS; see docs/accuracy.md))
	$(BIN)/python -m benchmarks.accuracy "$(GSP_MONITOR_DATASETS)" $(ARGS)

bench-health: $(VENV)/has-bench
	$(if $(GSP_MONITOR_DATASETS),,$(error set GSP_MONITOR_DATASETS; see docs/accuracy.md))
	$(BIN)/python -m benchmarks.health "$(GSP_MONITOR_DATASETS)" $(or $(ARGS),found alarms resting real)

bench-hindsight: $(VENV)/has-bench
	$(if $(GSP_MONITOR_DATASETS),,$(error set GSP_MONITOR_DATASETS; see docs/accuracy.md))
	$(BIN)/python -m benchmarks.hindsight "$(GSP_MONITOR_DATASETS)" $(or $(ARGS),stored filled revised)

bench-limits: $(VENV)/has-bench
	$(if $(GSP_MONITOR_DATASETS),,$(error set GSP_MONITOR_DATASETS; see docs/accuracy.md))
	$(BIN)/python -m benchmarks.limits "$(GSP_MONITOR_DATASETS)" $(ARGS)

bench-speed: $(VENV)/has-bench $(VENV)/has-test
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-kills: $(VENV)/has-test
	$(BIN)/python -m benchmarks.kills $(ARGS)

fuzz: $(VENV)/has-test
	$(BIN)/python -m benchmarks.fuzz $(ARGS)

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

$(OUTSIDE)/home-assistant/installed:
	$(CONDA) $(@D) python=3.14 pip
	$(@D)/bin/pip install --quiet --no-compile homeassistant==2026.12.2 aiohasupervisor==0.11.0 paho-mqtt
	@touch $@

$(OUTSIDE)/kubernetes/installed:
	$(CONDA) $(@D) kubernetes-server=1.34 kubernetes-client=1.34 etcd
	@touch $@

# The radios are replaced, so no package has to build its serial driver.
$(OUTSIDE)/bridges/installed:
	$(CONDA) $(@D) nodejs=24
	PATH="$(@D)/bin:$$PATH" npm install --global --prefix $(@D) --ignore-scripts --no-audit --no-fund \
	  --no-update-notifier --loglevel error zigbee2mqtt@2.14.1 zwave-js-ui@11.27.0
	@touch $@

# Each "name>=version" of pyproject.toml becomes name==version.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	grep -Eo '"[A-Za-z0-9_.-]+>=[0-9.]+' $< | sed 's/"//; s/>=/==/' >$(@D)/constraints.txt
	$(@D)/bin/pip install --quiet --disable-pip-version-check --constraint $(@D)/constraints.txt \
	  --editable '.[demo,files,sparkplug]' hypothesis 'pandas<3' pytest pytest-xdist
	@touch $@
