# docs/install.md explains these two.
PYTHON ?= python3
TORCH_INDEX ?=

# Programs go by their path, since the make 3.81 of macOS does not search a PATH that is set here.
BIN := .venv/bin
READY := .venv/ready
# For a program that starts others by name, as DVC starts haarbeat.
ON_PATH = PATH="$$PWD/$(BIN):$$PATH"
# DVC needs this setting in a source archive. A second [core] section would be an error.
WITHOUT_GIT = if test -s .dvc/config.local; then $(BIN)/dvc config --local core.no_scm true; \
  else mkdir -p .dvc && printf '[core]\n    no_scm = true\n' > .dvc/config.local; fi

.PHONY: run test lint docs bench ui model lock new-venv

# Status 69 means that no source answered. Any other failure stops here.
run: $(READY)
	@test -e .git || grep -qs no_scm .dvc/config.local || $(WITHOUT_GIT)
	@$(BIN)/haarbeat fetch; status=$$?; \
	if [ $$status -eq 0 ]; then $(ON_PATH) $(BIN)/dvc repro; \
	elif [ $$status -ne 69 ]; then exit $$status; \
	else \
	  echo "No real recordings can be reached, so the same stages run on SIMULATED data."; \
	  $(BIN)/haarbeat stage all cohort=simulated && \
	  echo "These figures are SIMULATED and say nothing about hearts. See results-simulated/."; \
	fi

test: $(READY)
	$(ON_PATH) $(BIN)/pytest -q -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: $(READY)
	$(ON_PATH) $(BIN)/python -m benchmarks

ui: $(READY)
	$(BIN)/haarbeat ui

# Retrain all that ships. The encoder needs the whole of PTB-XL, and transfer the new encoder.
model: $(READY)
	$(BIN)/haarbeat run experiment=pretrain run_dir=runs/encoder
	cp runs/encoder/model/* src/haarbeat/shipped/encoder/
	$(BIN)/haarbeat run experiment=transfer run_dir=runs/transfer
	cp runs/transfer/model/* src/haarbeat/shipped/transfer/
	$(BIN)/haarbeat run experiment=screening run_dir=runs/screening
	cp runs/screening/model/* src/haarbeat/shipped/screening/
	$(BIN)/haarbeat run experiment=rhythm run_dir=runs/rhythm
	cp runs/rhythm/model/*.json src/haarbeat/shipped/rhythm/
	$(BIN)/haarbeat run experiment=twelve_lead run_dir=runs/twelve_lead
	$(BIN)/python -m tools.ship_twelve_lead runs/twelve_lead
	$(BIN)/python -m tools.train_handheld

# Resolve pyproject.toml afresh. A build's suffix, such as +cpu, is dropped so that any build fits.
lock: new-venv
	$(TORCH_FIRST)
	$(BIN)/pip install $(TORCH) -e '.[dev]'
	$(BIN)/pip freeze --exclude-editable | sed 's/+.*//' | grep -Ev '^(nvidia|cuda|triton)' > requirements.lock

# The environment. Its checks are short enough to run under any Python, however old.
TORCH = $(shell grep '^torch==' requirements.lock)
TORCH_FIRST = @test ! -s .venv/torch-index || \
  $(BIN)/pip install --no-deps --index-url "$$(cat .venv/torch-index)" $(TORCH)
VERSION := import sys; print("%d.%d" % sys.version_info[:2])
SUPPORTED := 3.11 3.12 3.13
HAS_TORCH := import platform as p, sys; release = int(p.mac_ver()[0].split(".")[0] or 0); \
  sys.exit(p.system() == "Darwin" and (p.machine() != "arm64" or release < 14))
# CUDA 13 needs compute capability 7.5, which a V100 lacks, and driver 580.
HAS_OLD_GPU := nvidia-smi --query-gpu=compute_cap,driver_version --format=csv,noheader 2> /dev/null \
  | awk -F, '$$1 + 0 < 7.5 || $$2 + 0 < 580 { old = 1 } END { exit !old }'
version_of = $(shell $(1) -c '$(VERSION)' 2> /dev/null)

# A .venv fits if it has a supported Python and pip, was made in this folder, and agrees with
# whichever of PYTHON and TORCH_INDEX was given.
WANTED := $(if $(filter file,$(origin PYTHON)),$(SUPPORTED),$(call version_of,$(PYTHON)))
FITS := $(and $(filter $(filter $(SUPPORTED),$(WANTED)),$(call version_of,$(BIN)/python)),$(shell \
  test -x $(BIN)/pip && test -f $(BIN)/activate && . $(BIN)/activate && test "$$VIRTUAL_ENV" -ef .venv && \
  { test -z '$(TORCH_INDEX)' || grep -qsxF '$(TORCH_INDEX)' .venv/torch-index; } && echo yes))

$(READY): requirements.lock pyproject.toml $(if $(FITS),,new-venv)
	$(TORCH_FIRST)
	$(BIN)/pip install -r requirements.lock
	$(BIN)/pip install --no-deps -e .
	touch $@

new-venv:
	@test -n '$(filter $(SUPPORTED),$(call version_of,$(PYTHON)))' || { \
	  echo "haarbeat needs Python 3.11, 3.12 or 3.13, and $(PYTHON) is $(or $(call version_of,$(PYTHON)),not there)."; \
	  echo "Name another, as in: make $(or $(MAKECMDGOALS),run) PYTHON=python3.11"; exit 1; } >&2
	@$(PYTHON) -c '$(HAS_TORCH)' || { \
	  echo "On a Mac, PyTorch needs macOS 14 or later and a Python built for Apple silicon."; exit 1; } >&2
	@test -n '$(TORCH_INDEX)' || ! { $(HAS_OLD_GPU); } || { \
	  echo "The default build of PyTorch cannot use this GPU or its driver, and will run on the CPU."; \
	  echo "To use the GPU, give TORCH_INDEX the index of a CUDA 12.6 build: see docs/install.md."; } >&2
	rm -rf .venv
	$(PYTHON) -m venv .venv
	@test -z '$(TORCH_INDEX)' || echo '$(TORCH_INDEX)' > .venv/torch-index
