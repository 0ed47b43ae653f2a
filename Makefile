PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
READY := .venv/ready

.PHONY: run test lint bench ui model lock

# Status 69 means that no source answered. Any other failure stops here.
run: $(READY)
	@haarbeat fetch; status=$$?; \
	if [ $$status -eq 0 ]; then dvc repro; \
	elif [ $$status -ne 69 ]; then exit $$status; \
	else \
	  echo "No real recordings can be reached, so the same stages run on SIMULATED data."; \
	  haarbeat stage all cohort=simulated && \
	  echo "These figures are SIMULATED and say nothing about hearts. See results-simulated/."; \
	fi

test: $(READY)
	pytest -q -n 2 --dist loadfile

lint: $(READY)
	ruff check .
	ruff format --check .
	mypy
	lint-imports --no-cache

bench: $(READY)
	python -m benchmarks

ui: $(READY)
	haarbeat ui

# Retrain all that ships. The encoder needs the whole of PTB-XL, and transfer the new encoder.
model: $(READY)
	haarbeat run experiment=pretrain run_dir=runs/encoder
	cp runs/encoder/model/* src/haarbeat/shipped/encoder/
	haarbeat run experiment=transfer run_dir=runs/transfer
	cp runs/transfer/model/* src/haarbeat/shipped/transfer/
	haarbeat run experiment=screening run_dir=runs/screening
	cp runs/screening/model/* src/haarbeat/shipped/screening/

$(READY): requirements.lock pyproject.toml
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install -r requirements.lock
	.venv/bin/pip install --no-deps -e .
	touch $@

# Resolve pyproject.toml afresh. A build's suffix, such as +cpu, is dropped so that any build fits.
lock:
	$(PYTHON) -m venv --clear .venv
	.venv/bin/pip install torch==2.13.0 -e '.[dev]'
	.venv/bin/pip freeze --exclude-editable | sed 's/+.*//' | grep -Ev '^(nvidia|cuda|triton)' > requirements.lock
