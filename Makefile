# Every target sets up .venv first. To choose the interpreter: make test PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
STAMP := .venv/.installed
# Two test workers on small matrices run faster when each keeps to one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1

.PHONY: demo test test-extras test-floors docs lint tutorials benchmarks
.NOTPARALLEL:

demo: $(STAMP)
	$(BIN)/plsos solve tutorials/problems/ball4.toml --method certify --encoding lcu --shots 1e8 --control --seed 1 --out run.json
	$(BIN)/plsos verify run.json

test: $(STAMP)-dev
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2

# JAX, PyTorch, Qiskit's Aer and Jupyter are large, so they get an environment of their own.
EXTRAS ?= build/extras
test-extras:
	test -x $(EXTRAS)/bin/pip || $(PYTHON) -m venv $(EXTRAS)
	$(EXTRAS)/bin/python -m pip install --quiet --disable-pip-version-check -e '.[test,docs,jax,torch]' pennylane-qiskit
	$(ONE_THREAD) $(EXTRAS)/bin/python -m pytest tests/extras

# The manual as a site, in build/site/html. Every tutorial is run in a Jupyter kernel.
docs: $(STAMP)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[docs]'
	$(ONE_THREAD) $(BIN)/python docs/site/build.py

# The tests, with every dependency pinned to the floor that pyproject.toml gives it.
test-floors:
	rm -rf build/floors && $(PYTHON) -m venv build/floors
	grep -oE '"[a-z-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > build/floors/pins.txt
	build/floors/bin/python -m pip install --quiet --disable-pip-version-check \
	  --constraint build/floors/pins.txt -e '.[test,braket,dask,ionq]'
	$(ONE_THREAD) build/floors/bin/python -m pytest -n 2

lint: $(STAMP)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Each runs in an empty folder of its own, build/tutorials/NAME, and must leave a picture there.
TUTORIALS ?= $(sort $(wildcard tutorials/[0-9]*.py))
tutorials: $(STAMP)
	@set -e; root="$$PWD"; for script in $(TUTORIALS); do \
	  folder="build/tutorials/$$(basename "$$script" .py)"; \
	  rm -rf "$$folder"; mkdir -p "$$folder"; echo "== $$script, in $$folder"; \
	  (cd "$$folder" && $(ONE_THREAD) MPLBACKEND=agg "$$root/$(BIN)/python" "$$root/$$script"); \
	  find "$$folder" -name '*.png' -size +0 | grep . || { echo "$$script made no picture" >&2; exit 1; }; \
	done

# For every row: make benchmarks DATA=DIR PROBLEMS=DIR LIBRARIES=DIR. For some: SECTIONS="scs chain"
benchmarks: $(STAMP)-dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[benchmarks]'
	$(BIN)/python benchmarks/run.py $(SECTIONS) $(if $(DATA),--data "$(DATA)") $(if $(PROBLEMS),--problems "$(PROBLEMS)") \
	  $(if $(LIBRARIES),--libraries "$(LIBRARIES)")

$(STAMP): pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

$(STAMP)-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev,braket,dask,ionq]'
	@touch $(STAMP) $@

# pip is the last thing that venv installs, so a half-made .venv is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "plsos needs Python 3.11 or later, but '$(PYTHON) -V' says: $$($(PYTHON) -V 2>&1)"; \
	  echo "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	$(PYTHON) -m venv .venv
