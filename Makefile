PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick test coverage test-hosts lint bench

$(VENV)/.base: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed.")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

demo: $(VENV)/.base
	$(BIN)/rrap run problem=series_cold,series_parallel_cold,bridge_cold \
		algorithm=ga_ardakan,wca,de seeds=30 budget=50000 out=results/demo
	$(BIN)/rrap report results/demo

# Many tests start the command anew, so its bytecode is written even where that is turned off.
# Others wait for Ray, so there is one more worker than two cores would suggest.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q rrap_hpc kernels
	$(BIN)/pytest --quiet --numprocesses=3 --dist=worksteal

quick: $(VENV)/.dev
	$(BIN)/pytest --quiet --numprocesses=2 --dist=worksteal -m "not slow"

# Compiled code cannot be traced, so the kernels that can run as Python do so in a second pass.
coverage: $(VENV)/.dev
	$(BIN)/pytest --quiet --numprocesses=2 --dist=worksteal --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest --quiet --cov --cov-append --cov-report=term-missing \
		tests/exact/test_kernels.py

OLDEST_RAY := 2.52.0

$(VENV)/ray-$(OLDEST_RAY): | $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --no-deps --target $@ ray==$(OLDEST_RAY)

# As root, with Debian's iproute2, strace, slurmctld, slurmd, slurm-client and munge.
test-hosts: $(VENV)/.dev $(VENV)/ray-$(OLDEST_RAY)
	PATH="$(abspath $(BIN)):$$PATH" OLDEST_RAY="$(abspath $(VENV))/ray-$(OLDEST_RAY)" \
		tests/hosts/with-hosts 3 pytest --quiet --basetemp=/run/rrap-tests \
		tests/hosts/on_ray.py tests/hosts/on_slurm.py $(OPTIONS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# One part at a time: make bench PARTS="kernels solver"
bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run_all.py $(PARTS)
