PYTHON ?= python3
FAULTS ?= 200
IMAGE ?= jma-flood-notifier
BUILDER ?= $(firstword $(foreach name,docker podman buildah,$(shell command -v $(name))))
BIN := .venv/bin
LOWEST := .venv/lowest
PACKAGES := 'import sysconfig; print(sysconfig.get_path("purelib"))'

.PHONY: demo board setup run install test lint lowest image chaos bench messages schema constraints

demo: install
	$(BIN)/notifier demo

board: install
	$(BIN)/notifier demo --board

setup: install
	$(BIN)/notifier setup

run: install
	$(BIN)/notifier run

install: .venv/.installed

# The tests mostly wait, so six at a time is quickest even on two cores. They start many
# interpreters, each of which would compile the project again if it could keep no bytecode.
test: .venv/.installed-test
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 6

lint: .venv/.installed-test .venv/.installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/hadolint deploy/Dockerfile

# The demo and the channels' tests, on the lowest versions that pyproject.toml allows.
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/notifier demo > /dev/null
	$(LOWEST)/bin/python -m pytest -q --disable-plugin-autoload -p xdist -n 6 tests/channels

image:
	$(if $(BUILDER),,$(error Install docker, podman or buildah to build the image))
	$(BUILDER) build --file deploy/Dockerfile --tag $(IMAGE) $(if $(BASE_IMAGE),--build-arg BASE_IMAGE=$(BASE_IMAGE)) .

chaos: .venv/.installed-test
	NOTIFIER_TEST_FAULTS=$(FAULTS) $(BIN)/pytest -q -s tests/service/test_crashes.py

bench: .venv/.installed-test
	$(BIN)/python -m benchmarks $(ONLY)

messages: install
	$(BIN)/python tools/update_catalogue.py

schema: install
	$(BIN)/python tools/queue_schema.py

# Pins what is installed now. Intel Macs keep the last cryptography that has a wheel for them.
constraints: .venv/.installed-test .venv/.installed-lint
	$(BIN)/pip freeze --exclude-editable | $(BIN)/python tools/constraints.py pinned > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable .
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[$*]'
	@touch $@ .venv/.installed

# The test tools are borrowed from .venv, last on the path, so that their needs raise no version.
$(LOWEST)/.installed: .venv/.installed-test tools/constraints.py
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python tools/constraints.py lowest < constraints.txt > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --constraint $(LOWEST)/constraints.txt --editable .
	$(BIN)/python -c $(PACKAGES) > "$$($(LOWEST)/bin/python -c $(PACKAGES))/test-tools.pth"
	@touch $@
