# Each target sets up what it needs in .venv. `make help` lists them.

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
CORE := $(sort $(shell find c_src -name '*.c'))
CORE_HEADERS := $(sort $(shell find c_src -name '*.h'))
NATIVE_CHECKS := $(sort $(wildcard tests/native/check_*.c))
NATIVE_HEADERS := $(sort $(wildcard tests/native/*.h))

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
	$(BIN)/clang-format --dry-run --Werror $(CORE) $(CORE_HEADERS) $(NATIVE_CHECKS) $(NATIVE_HEADERS)

format: .venv/with-lint ## mend the style
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CORE) $(CORE_HEADERS) $(NATIVE_CHECKS) $(NATIVE_HEADERS)

.PHONY: docs
docs: .venv/with-docs .venv/built ## build the manual's site in build/site; without PyTorch, one example is not run
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html in a browser."

examples: .venv/with-examples .venv/built ## draw again the pictures that the Markdown pages show
	$(BIN)/python docs/save_picture.py examples/image_flow.py docs/images/image_flow.png
	$(BIN)/python docs/save_picture.py docs/draw_staircase.py docs/images/staircase.png

clean: ## remove all that the targets made, except benchmark results
	rm -rf .venv build dist .asv/env .asv/html *.egg-info finom_pot/core/*.so docs/gallery docs/reference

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

# Each tests/native/check_NAME.c is a program. It is built as build/native/VARIANT/check_NAME, by these commands.
COMPILE_gcc = gcc -O3 -static
COMPILE_address = $(SANITIZER_CC) -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
COMPILE_thread = $(SANITIZER_CC) -O1 -fsanitize=thread
COMPILE_arm = aarch64-linux-gnu-gcc -O3 -static

# $(call checks,VARIANT) lists a variant's programs, and $(call run_checks,RUNNER,ARGUMENT) runs a target's programs.
checks = $(NATIVE_CHECKS:tests/native/%.c=build/native/$1/%)
run_checks = for check in $(filter build/native/%,$^); do timeout 900 $1 $$check $2 || exit 1; done

define native_variant
build/native/$1/%.o: c_src/%.c $$(CORE_HEADERS)
	@mkdir -p $$(@D)
	@$$(COMPILE_$1) $$(C_FLAGS) -Wconversion -c $$< -o $$@

$$(call checks,$1): build/native/$1/%: tests/native/%.c $$(NATIVE_HEADERS) $$(CORE:c_src/%.c=build/native/$1/%.o)
	@$$(COMPILE_$1) $$(C_FLAGS) $$(filter %.c %.o,$$^) -lm -o $$@
endef
$(foreach variant,gcc address thread arm,$(eval $(call native_variant,$(variant))))

native-check: warnings-check sanitize thread-check ## all three below

warnings-check: $(call checks,gcc) ## compile the core with gcc and clang, with warnings as errors, and run its checks
	clang -fsyntax-only $(C_FLAGS) -Wconversion $(CORE)
	$(call run_checks)

sanitize: $(call checks,address) ## check the core under AddressSanitizer and UBSan
	$(call run_checks,$(FIXED_ADDRESSES))

thread-check: $(call checks,thread) ## check the core's use of threads under ThreadSanitizer
	$(call run_checks,$(FIXED_ADDRESSES),threads)

arm-check: $(call checks,arm) ## check the core on aarch64, under qemu
	$(call run_checks,qemu-aarch64)

# Older sanitizers cannot map their shadow memory under a new kernel's address randomisation.
FIXED_ADDRESSES = $(shell setarch -R true 2>/dev/null && echo setarch -R)
