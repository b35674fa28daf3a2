# Each target makes its own environment in .venv first. PYTHON=/path/to/python chooses the interpreter.
BIN := .venv/bin
# The folder with the GROA and ForC tables, which are not in the repository.
TABLES ?= data

.PHONY: results test test-fast test-built check docs bench validation

results: .venv/.installed
	$(BIN)/bayesc run --out results

# One BLAS thread for each worker, and freed arrays are kept for reuse in place of being mapped anew. Bytecode is
# saved, since many tests start a process.
TESTING := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=536870912

test: .venv/.installed
	$(TESTING) $(BIN)/pytest -n 2 --dist loadgroup

test-fast: .venv/.installed
	$(TESTING) $(BIN)/pytest -n 2 -m "not slow"

test-built: results docs
	$(BIN)/pytest -m built

check: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed
	$(BIN)/mkdocs build --strict

bench: .venv/.libcbm
	TABLES=$(TABLES) $(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.sizes
	$(BIN)/python -m benchmarks.kernel
	$(BIN)/python -m benchmarks.fire_cycle
	$(BIN)/python -m benchmarks.pools
	$(BIN)/python -m benchmarks.sampler
	$(BIN)/python -m benchmarks.joint_fits
	$(BIN)/python -m benchmarks.managed

validation: .venv/.libcbm
	$(BIN)/python -m benchmarks.totals
	$(BIN)/python -m benchmarks.blocks
	$(BIN)/python -m benchmarks.planning
	$(BIN)/python -m benchmarks.cores
	$(BIN)/python -m benchmarks.fires
	$(BIN)/python -m benchmarks.rankings
	$(BIN)/python -m benchmarks.towers
	$(BIN)/python -m benchmarks.sample_means
	$(BIN)/python -m benchmarks.other_models
	$(BIN)/python -m benchmarks.form_error
	$(BIN)/python -m benchmarks.stand_coverage 60
	$(BIN)/python -m benchmarks.calibration 50
	$(BIN)/python -m benchmarks.real_tables $(TABLES)

.venv/.installed: pyproject.toml constraints.txt
	python="$$(PYTHON='$(PYTHON)' sh .ci/find-python)" && "$$python" -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[spatial,dev,docs]'
	touch $@

.venv/.libcbm: .venv/.installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt 'libcbm==2.10.*'
	touch $@
