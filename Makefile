PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test exhaustive lint wheel lowest scoreboard ablation bench weights schemas

demo: .venv/has-core
	$(BIN)/segmenter demo

# Nothing here gains from BLAS threads, and they spin in every process that a test starts.
test exhaustive: export OPENBLAS_NUM_THREADS = 1
# As in the `segmenter` program, Polars' allocator keeps freed memory for the next task.
test exhaustive: export _RJEM_MALLOC_CONF = dirty_decay_ms:5000,muzzy_decay_ms:0,narenas:2

# Many tests wait for a process or a browser, so four at once keep two cores busy.
test: .venv/has-test
	$(BIN)/python -m compileall -q segmenter
	$(BIN)/pytest -q -n 4 --dist worksteal -m "not exhaustive"

exhaustive: .venv/has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m exhaustive

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/has-lint
	$(BIN)/python .ci/check_install.py

lowest: .venv/has-lint
	$(BIN)/python .ci/check_lowest.py

scoreboard: .venv/has-bench
	$(BIN)/python benchmarks/scoreboard.py $(ONLY)

ablation: .venv/has-bench
	$(BIN)/python benchmarks/ablation.py $(ONLY)

bench: .venv/has-bench
	$(BIN)/python benchmarks/run.py $(ONLY)

weights: .venv/has-bench .venv/has-lint
	$(BIN)/python benchmarks/links.py
	$(BIN)/python benchmarks/confidence.py
	$(BIN)/ruff format --quiet segmenter/core/orders/confidence_weights.py

schemas: .venv/has-core
	$(BIN)/python schemas/generate.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or two the first time."
	$(BIN)/pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	@touch $@
