# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# The models of --find, for the tests, the benchmark and the manual's pictures.
MODELS := build/models/modnet.onnx
bench pictures: export GBLUR_MODELS = $(CURDIR)/build/models
BUILD_INPUTS := pyproject.toml setup.py $(wildcard gblur/*/_core/*)
CORE := $(wildcard gblur/engine/_core/*.c)
PREDICTORS := gblur/formats/_core/predictors.c
BLOCKS := gblur/formats/_core/blocks.c gblur/formats/_core/blocks_module.c
KERNELS := $(filter-out %/module.c %/arguments.c,$(CORE))
# Tests run side by side already; more threads in each only get in the way.
test test-all test-versions corpus sanitize: export OPENBLAS_NUM_THREADS = 1

# The flags of setup.py, for the builds that pip does not make.
COMPILE = -O3 -Wall -Wextra -Werror -ffp-contract=off -fno-math-errno
EXTENSION = $(COMPILE) -shared -fPIC -DPy_LIMITED_API=0x030B0000 \
	-I"$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')"
SANITIZING = gcc $(EXTENSION) -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all
# Python itself is not instrumented, so the runtime is preloaded.
SANITIZED = PYTHONPATH="$(CURDIR)/build/sanitize" PYTHONMALLOC=malloc UBSAN_OPTIONS=exitcode=99 \
	ASAN_OPTIONS=exitcode=99:detect_leaks=0:allocator_may_return_null=1 \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)"

.DEFAULT_GOAL := demo
.SECONDARY:
.PHONY: demo test test-all test-versions lint corpus sanitize fuzz neon install-check cross windows arm bench pictures clean

demo: .venv/installed
	$(BIN)/gblur --version
	$(BIN)/gblur sample_images/coffee.jpg -s 8 -o build/coffee-blur.jpg --report

test: .venv/with-test $(MODELS)
	$(BIN)/pytest -q -n auto

# Also every case of the long sweeps, and each run of the command in a fresh Python.
test-all: .venv/with-test $(MODELS)
	$(BIN)/pytest -q -n auto --all

# The tests at both ends of what pyproject.toml allows. Needs micromamba.
test-versions: $(MODELS)
	.ci/versions oldest
	.ci/versions newest

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	mkdir -p build
	$(CC) $(EXTENSION) $(CORE) $(PREDICTORS) $(BLOCKS) -o build/lint.so

# Blurs every file in a folder of pictures, and checks each result. Needs ImageMagick.
corpus: .venv/with-test
	@test -d "$(CORPUS)" || { echo "name a folder: make corpus CORPUS=folder" >&2; exit 2; }
	$(BIN)/pytest -q -n auto tests/corpus_check.py --corpus "$(CORPUS)"

# The tests under AddressSanitizer and UBSan. Needs GCC on Linux.
# Those that are left out are slow, and reach no C code that the others do not.
sanitize: .venv/with-test
	rm -rf build/sanitize && mkdir -p build/sanitize && cp -r gblur build/sanitize
	$(SANITIZING) $(CORE) -o build/sanitize/gblur/engine/_native.abi3.so
	$(SANITIZING) $(PREDICTORS) -o build/sanitize/gblur/formats/_predictors.abi3.so
	$(SANITIZING) $(BLOCKS) -o build/sanitize/gblur/formats/_blocks.abi3.so
	$(SANITIZED) $(BIN)/python -Pc 'from gblur.engine import _native; assert "sanitize" in _native.__file__'
	$(SANITIZED) $(BIN)/pytest -q -n auto tests -k "not numpy" \
		--ignore tests/find --ignore tests/boxes --ignore tests/test_manual.py

# Feeds the JPEG block code with changed files for SECONDS. Needs Clang with libFuzzer.
SECONDS ?= 600
fuzz: .venv/with-test
	PYTHONPATH=tests $(BIN)/python tests/formats/fuzz_seeds.py build/fuzz/seeds
	clang $(COMPILE) -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
		-Igblur/formats/_core tests/formats/fuzz_blocks.c gblur/formats/_core/blocks.c -o build/fuzz/blocks
	cd build/fuzz && ./blocks -max_total_time=$(SECONDS) -print_final_stats=1 seeds

# Needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
neon:
	mkdir -p build
	aarch64-linux-gnu-gcc $(COMPILE) -static -Igblur/engine/_core tests/engine/neon_check.c $(KERNELS) -lm \
		-o build/neon_check
	qemu-aarch64 build/neon_check

# The last commit, as a wheel and by a git URL, each in a new environment outside the checkout.
install-check: $(MODELS)
	.ci/install-check $(PYTHON)

# Compiles the core for Windows and macOS.
cross: .venv/with-lint
	.ci/cross-compile $(COMPILE)

# These two build a wheel for another system, and run the tests on it under an emulator.
# TESTS chooses some, such as TESTS=tests/cli.
windows: .venv/installed
	.ci/windows $(TESTS)

arm: .venv/installed
	.ci/arm $(TESTS)

bench: .venv/with-bench $(MODELS)
	PYTHONPATH=tests $(BIN)/python benchmarks/run.py $(SECTIONS)

pictures: .venv/with-video $(MODELS)
	$(BIN)/python sample_images/draw.py
	$(BIN)/python docs/pictures.py

clean:
	rm -rf .venv build dist *.egg-info gblur/*/*.so

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/with-%: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install -q -e ".[$*]"
	touch $@ .venv/installed

$(MODELS): | .venv/with-test
	$(BIN)/python tests/fetch_models.py $(@D)
