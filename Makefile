# Each target sets up what it needs in .venv. `make help` lists them.

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
CORE := $(sort $(shell find c_src -name '*.c'))
CORE_HEADERS := $(sort $(shell find c_src -name '*.h'))
NATIVE_CHECKS := $(sort $(wildcard tests/native/check_*.c))
NATIVE_HEADERS := $(sort $(wildcard tests/native/*.h))
C_FILES := $(CORE) $(CORE_HEADERS) $(NATIVE_CHECKS) $(NATIVE_HEADERS) $(wildcard tools/*.h)

.PHONY: help demo test lint format bench bench-check history report docs examples all-extras clean wheels wheel-check \
	oldest-check python-check free-threaded-check workflow-check native-check warnings-check sanitize thread-check \
	windows-check arm-check avx512-check arm-wheel-check

help: ## list the targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1|/p' Makefile | awk -F'|' '{ printf "%-19s%s\n", $$1, $$2 }'

# ---- Set-up ----

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: pyproject.toml setup.py c_src/build_extension.py $(CORE) $(CORE_HEADERS) | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python tools/requirements.py $* >$@.txt
	$(INSTALL) -r $@.txt
	@touch $@

all-extras: .venv/with-dask .venv/built ## install the optional packages that the tests can use: PyTorch, JAX, Cartopy and the other libraries of containers
	$(INSTALL) torch==2.13.0
	$(INSTALL) jax "dask[dataframe]" astropy pint pint-xarray cartopy geopandas rioxarray polars pyarrow hist nibabel

# Debian's packages for each kind of check. A check that needs them depends on build/debian/KIND.
DEBIAN_gcc := gcc clang
DEBIAN_address := clang libclang-rt-dev
DEBIAN_thread := $(DEBIAN_address)
DEBIAN_arm := gcc-aarch64-linux-gnu libc6-dev-arm64-cross libstdc++6-arm64-cross qemu-user
DEBIAN_windows := wine wine64
DEBIAN_all := $(sort $(foreach kind,gcc address arm windows,$(DEBIAN_$(kind))))

.PRECIOUS: build/debian/% .venv/with-%
build/debian/%:
	tools/install_debian.sh $(DEBIAN_$*)
	@mkdir -p $(@D) && touch $@

# ---- Every day ----

demo: .venv/built ## compare two images beside ot.emd2, and two spectra beside ot.sinkhorn
	$(BIN)/python examples/demo.py

test: .venv/with-test .venv/built ## run the tests, and the code in the docs
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 $(TESTS)

lint: .venv/with-lint ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

format: .venv/with-lint ## mend the style
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_FILES)

docs: .venv/with-docs .venv/built ## build the manual's site in build/site; without PyTorch, one example is not run
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html in a browser."

examples: .venv/with-examples .venv/built ## draw again the pictures that the Markdown pages show
	$(BIN)/python docs/save_picture.py examples/image_flow.py docs/images/image_flow.png
	$(BIN)/python docs/save_picture.py docs/tutorial.md docs/images/tutorial_discs.png
	$(BIN)/python docs/save_picture.py docs/draw_staircase.py docs/images/staircase.png

clean: ## remove all that the targets made, except benchmark results
	rm -rf .venv build dist .asv/env .asv/html *.egg-info finom_pot/core/*.so docs/gallery docs/reference

# ---- Benchmarks ----

bench: .venv/with-bench .venv/built ## measure this tree with asv, and write the report; the loss needs all-extras
	$(BIN)/python -m benchmarks

history: .venv/with-bench ## compare each release and HEAD with ot.sinkhorn, and print and draw the speed-ups
	$(BIN)/python -m benchmarks.history

report: .venv/with-bench ## turn asv's stored results into the manual's tables and plots
	$(BIN)/python -m benchmarks.report

bench-check: .venv/with-bench .venv/built ## run each benchmark and the report once, to see that they work
	$(BIN)/python -m benchmarks --check

# ---- Packages ----

WHEEL_PYTHONS ?= $(PYTHON)
OTHER_PYTHON ?= $(PYTHON)

# Each wheel's platform tag, and conda-forge's name for that platform. Its CPython supplies the headers.
PLATFORMS := manylinux2014_x86_64 manylinux2014_aarch64 win_amd64 macosx_11_0_arm64 macosx_11_0_x86_64
CONDA_manylinux2014_x86_64 := linux-64
CONDA_manylinux2014_aarch64 := linux-aarch64
CONDA_win_amd64 := win-64
CONDA_macosx_11_0_arm64 := osx-arm64
CONDA_macosx_11_0_x86_64 := osx-64

PACKAGED := pyproject.toml setup.py MANIFEST.in README.md c_src/build_extension.py $(CORE) $(CORE_HEADERS) \
	$(shell find finom_pot -name '*.py')

build/sdist: .venv/with-package $(PACKAGED)
	rm -rf dist
	$(BIN)/python -m build --quiet --no-isolation --sdist
	@mkdir -p build && touch $@

$(PLATFORMS:%=build/headers/%.done): build/headers/%.done:
	tools/install_conda.sh build/headers/$* --platform $(CONDA_$*) --no-deps python=3.11
	@touch $@

# Every wheel is built from a fresh copy of the sdist, which shows that the sdist is complete.
unpack_sdist = rm -rf $1 && mkdir -p $1 && tar -xzf dist/*.tar.gz --strip-components 1 -C $1

$(PLATFORMS:%=build/wheels/%.done): build/wheels/%.done: build/sdist build/headers/%.done
	$(call unpack_sdist,build/wheels/$*)
	FINOM_POT_PLATFORM=$* FINOM_POT_PLATFORM_PYTHON="$(CURDIR)/build/headers/$*" \
		$(BIN)/python -m build --quiet --no-isolation --wheel --outdir dist build/wheels/$*
	@touch $@

wheels: $(PLATFORMS:%=build/wheels/%.done) ## build the sdist and five wheels in dist/ with zig, and check their tags
	$(BIN)/python tools/check_wheels.py dist/*.whl
	$(BIN)/abi3audit --strict --summary dist/*.whl

LINUX := manylinux2014_$(shell uname -m)

wheel-check: build/wheels/$(LINUX).done ## try Linux's wheel on each of WHEEL_PYTHONS, and an install from git
	for python in $(WHEEL_PYTHONS); do tools/check_install.sh $$python dist/*-$(LINUX).whl || exit 1; done
	tools/check_install.sh $(PYTHON) "git+file://$(CURDIR)"

# $(call test_installed,PYTHON,ARGUMENTS) runs pytest on an installed wheel. TESTS, if given, replaces the ARGUMENTS.
test_installed = tools/test_installed.sh $1 -m pytest -q -rsfE -p no:cacheprovider $(or $(TESTS),$2)
ALL_BUT_THE_MANUAL := tests --ignore tests/manual
REINSTALL := -m pip install --quiet --disable-pip-version-check --no-index --no-deps --force-reinstall

build/oldest/ready build/eight-lanes/ready: build/%/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) tools/requirements.py $(if $(filter oldest,$*),--oldest) bare-test >$(@D)/requirements.txt
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -r $(@D)/requirements.txt
	@touch $@

oldest-check: build/wheels/$(LINUX).done build/oldest/ready ## test Linux's wheel, on the lowest versions allowed
	build/oldest/bin/python $(REINSTALL) dist/*-$(LINUX).whl
	$(call test_installed,build/oldest/bin/python,$(ALL_BUT_THE_MANUAL))

python-check: ## run `make demo test` in a fresh copy, with OTHER_PYTHON and the newest dependencies
	tools/check_python.sh $(OTHER_PYTHON) build/other-python

build/free-threaded/cpython/bin/python:
	tools/install_conda.sh build/free-threaded/cpython python-freethreading=3.14

# Importing POT would switch the interpreter lock on again, unless PYTHON_GIL forbids it.
free-threaded-check: build/free-threaded/cpython/bin/python ## the same on Python 3.14t, without the interpreter lock
	PYTHON_GIL=0 tools/check_python.sh $< build/free-threaded/checkout

build/actionlint/bin/actionlint:
	tools/install_conda.sh build/actionlint actionlint

workflow-check: build/actionlint/bin/actionlint ## check the GitHub workflow with actionlint
	$< -shellcheck= -pyflakes= .github/workflows/*.yml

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
objects = $(CORE:c_src/%.c=build/native/$1/%.o)
run_checks = for check in $(filter build/native/%,$^); do timeout 900 $1 $$check $2 || exit 1; done

define native_variant
build/native/$1/%.o: c_src/%.c $$(CORE_HEADERS) | build/debian/$1
	@mkdir -p $$(@D)
	@$$(COMPILE_$1) $$(C_FLAGS) -Wconversion -c $$< -o $$@

$$(call checks,$1): build/native/$1/%: tests/native/%.c $$(NATIVE_HEADERS) $$(call objects,$1)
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

# Older sanitizers cannot map their shadow memory under a new kernel's address randomisation.
FIXED_ADDRESSES = $(shell setarch -R true 2>/dev/null && echo setarch -R)

# ---- Other systems and processors, emulated on Debian for x86-64 ----

build/windows/python build/arm/python: build/%/python: tools/make_%_python.sh pyproject.toml | $(BIN)/python build/debian/%
	$< build/$* $(BIN)/python

# This program shows that the pool's threads run at once. The other native checks need POSIX.
# It is built where and as the wheel is, or zig would spend two minutes on another copy of its C library.
build/check_pool.exe: tests/native/check_pool.c build/wheels/win_amd64.done
	cd build/wheels/win_amd64 && "$(CURDIR)/$(BIN)/python" -m ziglang cc -target x86_64-windows-gnu -mcpu=baseline \
		-O3 -s $(filter-out -g,$(C_FLAGS)) -Wconversion "$(CURDIR)/$<" c_src/support/*.c -o "$(CURDIR)/$@"

windows-check: build/wheels/win_amd64.done build/windows/python build/check_pool.exe ## test Windows's wheel under Wine
	timeout 900 build/windows/python $(REINSTALL) dist/*-win_amd64.whl
	timeout 900 build/windows/wine build/check_pool.exe
	tools/check_windows.sh build/windows/python
	$(call test_installed,build/windows/python,$(ALL_BUT_THE_MANUAL))

arm-check: arm-wheel-check $(call checks,arm) ## run the aarch64 wheel's tests and the native checks under qemu
	$(call run_checks,qemu-aarch64)

# qemu is many times slower than a processor, so it runs only the tests that are closest to the C.
ARM_TESTS := tests/api/test_cases.py tests/api/test_exact.py tests/api/test_batch.py tests/kernel tests/linear

arm-wheel-check: build/wheels/manylinux2014_aarch64.done build/arm/python
	$(INSTALL) --no-deps --upgrade --platform manylinux2014_aarch64 --python-version 3.11 \
		--target build/arm/cpython/lib/python3.11/site-packages dist/*-manylinux2014_aarch64.whl
	$(call test_installed,build/arm/python,$(ARM_TESTS))

build/wheels/eight-lanes.done: build/sdist tools/eight_lanes.h | build/debian/gcc
	$(call unpack_sdist,build/wheels/eight-lanes)
	CC=clang CFLAGS="-include '$(CURDIR)/tools/eight_lanes.h' -Wno-psabi" \
		$(BIN)/python -m build --quiet --no-isolation --wheel build/wheels/eight-lanes
	@touch $@

# These words choose, by their names, the kernel and batch tests and all that try each instruction set.
EIGHT_LANES_TESTS := (kernel or batch or lanes or avx512) and not (portable or avx2)

avx512-check: build/wheels/eight-lanes.done build/eight-lanes/ready ## test the AVX-512 path, emulated with AVX2
	build/eight-lanes/bin/python $(REINSTALL) build/wheels/eight-lanes/dist/*.whl
	tools/test_installed.sh build/eight-lanes/bin/python -c "import finom_pot; finom_pot.show_config()" | grep "set: avx512"
	$(call test_installed,build/eight-lanes/bin/python,$(ALL_BUT_THE_MANUAL) -k "$(EIGHT_LANES_TESTS)")
