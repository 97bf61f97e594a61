# Each target sets up what it needs in .venv. `make help` lists them.

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
CORE := $(sort $(shell find c_src -name '*.c'))
CORE_HEADERS := $(sort $(shell find c_src -name '*.h'))
NATIVE_CHECK := tests/native/check_core.c tests/native/problem.h
MULTIGRID_CHECK := tests/native/check_multigrid.c
FLOW_CHECK := tests/native/check_flow.c
BATCH_CHECK := tests/native/check_batch.c

.PHONY: help demo test lint format bench bench-check report examples all-extras wheel-check oldest-check \
	native-check warnings-check sanitize thread-check arm-check clean

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{ printf "%-16s%s\n", $$1, $$2 }'

# ---- Set-up ----

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: pyproject.toml setup.py c_src/build_extension.py $(CORE) $(CORE_HEADERS) | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	@touch $@ .venv/built

all-extras: .venv/built ## install the optional packages that the tests can use: PyTorch, JAX, Dask, astropy and pint
	$(INSTALL) torch==2.13.0
	$(INSTALL) --editable ".[dask]" jax "dask[dataframe]" astropy pint

# ---- Every day ----

demo: .venv/built ## compare two images beside ot.emd2, and two spectra beside ot.sinkhorn
	$(BIN)/python examples/demo.py

test: .venv/with-test .venv/built ## run the tests, and the code in the docs
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4

lint: .venv/with-lint ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CORE) $(CORE_HEADERS) $(NATIVE_CHECK) $(FLOW_CHECK) $(BATCH_CHECK) $(MULTIGRID_CHECK)

format: .venv/with-lint ## mend the style
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CORE) $(CORE_HEADERS) $(NATIVE_CHECK) $(FLOW_CHECK) $(BATCH_CHECK) $(MULTIGRID_CHECK)

examples: .venv/with-examples .venv/built ## draw the manual's pictures again; one needs PyTorch
	for name in image_flow spectra cluster_digits stretched_barycenter train_network; do \
		$(BIN)/python examples/$$name.py docs/images/$$name.png || exit 1; done
	$(BIN)/python docs/draw_staircase.py docs/images/staircase.png

clean: ## remove all that the targets made, except benchmark results
	rm -rf .venv build dist .asv/env .asv/html *.egg-info finom_pot/core/*.so

# ---- Benchmarks ----

bench: .venv/with-bench .venv/built ## measure this tree with asv, and write the report; the loss needs all-extras
	$(BIN)/python -m benchmarks

report: .venv/with-bench ## turn asv's stored results into the manual's tables and plots
	$(BIN)/python -m benchmarks.report

bench-check: .venv/with-bench .venv/built ## run each benchmark and the report once, to see that they work
	$(BIN)/python -m benchmarks --check

# ---- Packages ----

WHEEL_PYTHONS ?= $(PYTHON)

build/wheel: .venv/with-package .venv/built $(wildcard finom_pot/*.py finom_pot/*/*.py finom_pot/*/*/*.py)
	rm -rf dist
	$(BIN)/python -m build
	@mkdir -p build && touch $@

wheel-check: build/wheel ## build the sdist and the wheel, and try the wheel on each of WHEEL_PYTHONS
	for python in $(WHEEL_PYTHONS); do tests/check_install.sh $$python dist/*-abi3-*.whl || exit 1; done
	tests/check_install.sh $(PYTHON) "git+file://$(CURDIR)"

oldest-check: build/wheel ## run the tests on the lowest versions that pyproject.toml allows
	tests/check_install.sh --oldest $(PYTHON) dist/*-abi3-*.whl

# ---- The C core by itself ----

C_FLAGS := -std=c11 -g -ffp-contract=off -pthread -Ic_src -Wall -Wextra -Wpedantic -Wshadow -Werror
SANITIZER_CC ?= clang

build/check-%: $(CORE) $(CORE_HEADERS) $(NATIVE_CHECK)
	@mkdir -p build
	$(COMPILE) $(C_FLAGS) $(CORE) $(filter %.c,$(NATIVE_CHECK)) -lm -o $@

build/flow-%: $(CORE) $(CORE_HEADERS) $(FLOW_CHECK)
	@mkdir -p build
	$(COMPILE) $(C_FLAGS) $(filter c_src/flow/% c_src/support/%,$(CORE)) $(FLOW_CHECK) -lm -o $@

build/multigrid-%: $(CORE) $(CORE_HEADERS) $(MULTIGRID_CHECK)
	@mkdir -p build
	$(COMPILE) $(C_FLAGS) $(filter c_src/multigrid/% c_src/support/%,$(CORE)) $(MULTIGRID_CHECK) -lm -o $@

build/batch-%: $(CORE) $(CORE_HEADERS) $(BATCH_CHECK) tests/native/problem.h
	@mkdir -p build
	$(COMPILE) $(C_FLAGS) $(filter c_src/batch/% c_src/support/% %/staircase.c,$(CORE)) $(BATCH_CHECK) -lm -o $@

build/%-address: COMPILE = $(SANITIZER_CC) -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
build/%-thread: COMPILE = $(SANITIZER_CC) -O1 -fsanitize=thread
build/%-arm: COMPILE = aarch64-linux-gnu-gcc -O3 -static

native-check: warnings-check sanitize thread-check arm-check ## all four below

warnings-check: ## compile the core with gcc and clang, with warnings as errors
	for compiler in gcc clang; do for file in $(CORE); do \
		$$compiler -O3 $(C_FLAGS) -Wconversion -c $$file -o /dev/null || exit 1; done; done

sanitize: build/check-address build/flow-address build/batch-address build/multigrid-address ## check the core under AddressSanitizer and UBSan
	$(FIXED_ADDRESSES) $<
	$(FIXED_ADDRESSES) build/flow-address
	$(FIXED_ADDRESSES) build/batch-address
	$(FIXED_ADDRESSES) build/multigrid-address

thread-check: build/check-thread build/flow-thread build/batch-thread ## check the thread pool under ThreadSanitizer
	$(FIXED_ADDRESSES) $< pool
	$(FIXED_ADDRESSES) build/flow-thread
	$(FIXED_ADDRESSES) build/batch-thread

arm-check: build/check-arm build/flow-arm build/batch-arm build/multigrid-arm ## check the core on aarch64, under qemu
	qemu-aarch64 $<
	qemu-aarch64 build/flow-arm
	qemu-aarch64 build/batch-arm
	qemu-aarch64 build/multigrid-arm

# Older sanitizers cannot map their shadow memory under a new kernel's address randomisation.
FIXED_ADDRESSES = $(shell setarch -R true 2>/dev/null && echo setarch -R)
