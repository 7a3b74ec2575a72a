# `make help` lists the targets. Each installs what it lacks: inside the checkout where it can, else with apt.

CARGO ?= cargo
PYTHON ?= python3
CARGO_TARGET_DIR ?= target
BUILD := $(abspath $(CARGO_TARGET_DIR))/release
VENV := .venv/bin
PYTHON_SOURCE = $(wildcard sdk/python/esikit sdk/python/backend sdk/python/examples tests/bench tools/*.py)

.PHONY: build build-beside-tools demo test quick lint lint-code test-rust bench python-tools system-tools help clean

build: ## The program, the library and the plugins, in target/release
	$(CARGO) build --release --workspace --locked

demo: build ## Find a simulated dipole in the template brain, with no input files, and draw it
	$(BUILD)/esikit demo --head template --baseline -0.2:0 --window 0.1:0.2 --report demo.png --report demo.html
	@echo "The figure is demo.png, and the interactive page demo.html."

# The build comes before clippy, which would otherwise leave a core idle while it waits for HDF5.
test: build-beside-tools lint matlab test-rust ## Linters, then the tests in every language
	OPENBLAS_NUM_THREADS=1 $(VENV)/pytest --numprocesses 2 --dist loadfile

quick: lint-code test-rust ## rustfmt, clippy, ruff, mypy and the Rust tests; needs no npm, Octave or Chromium

test-rust:
	$(CARGO) test --release --workspace --locked

# Not `make -j`, whose job server would leave cargo one core while a download holds the other.
build-beside-tools:
	@$(MAKE) --no-print-directory system-tools python-tools page-tools & tools=$$!; \
		$(MAKE) --no-print-directory build; built=$$?; wait $$tools && exit $$built

lint: lint-code ## rustfmt, clippy, ruff, mypy, the page's linters and the licence check

lint-code: python-tools
	$(CARGO) fmt --all --check
	$(CARGO) clippy --release --workspace --all-targets --locked -- -D warnings
	$(VENV)/ruff format --check .
	$(VENV)/ruff check .
	$(VENV)/mypy $(PYTHON_SOURCE)

BENCHES ?= $(filter-out harness mne_objects,$(basename $(notdir $(wildcard tests/bench/*.py))))

# The OpenBLAS variables are unset so that the peers run on their fastest kernels.
bench: python-tools build ## Time everything beside its peer; BENCHES=linear picks one
	@$(if $(filter champagne,$(BENCHES)),$(VENV)/pip install --quiet --no-compile -r tools/bench-requirements.txt)
	@set -e; for name in $(BENCHES); do env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(VENV)/python tests/bench/$$name.py; done

python-tools:
	@cmp -s tools/requirements.txt .venv/requirements.txt || { $(PYTHON) -m venv .venv && \
		$(VENV)/pip install --quiet --no-compile -r tools/requirements.txt && cp tools/requirements.txt .venv/; }

system-tools:
	@tools/install-debian-packages

help:
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed 's/:.*## /\t/' | expand -t 12

clean: ## Remove what was built and installed in the checkout
	rm -rf $(CARGO_TARGET_DIR) .venv .tools dist

-include tools/make/*.mk
