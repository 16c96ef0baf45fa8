PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Real studies and published results to compare with, which are not part of the project.
SHARED ?= ../shared
BENCH_DATA ?= build/bench
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
# Groups keep their place: at the front, their processes would all compile the same kernels at once.
PYTEST := $(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder
INSTALLED := $(VENV)/.installed
READY := $(VENV)/.ready

.PHONY: setup demo test test-long lint fixtures stub figure hqtl power calibration hard claims bench stream fuzz

setup: $(READY)

# What a user needs. The tools for development come on top.
$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mtcli needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	$(BIN)/python -m compileall -q src
	touch $@

$(READY): $(INSTALLED)
	$(INSTALL) '.[dev]'
	touch $@

demo: $(INSTALLED)
	mkdir -p build
	$(BIN)/mtcli ihw data/fixtures/eqtl.parquet --fold-col chrom --method block -o build/discoveries.tsv
	head -n 4 build/discoveries.tsv

# Many tests start a process, each of which would compile changed source again under PYTHONDONTWRITEBYTECODE.
test: $(READY)
	$(BIN)/python -m compileall -q src
	$(PYTEST) -m 'not long'

test-long: $(READY)
	$(BIN)/python -m compileall -q src
	$(PYTEST) -m long

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

fixtures: $(READY)
	$(BIN)/mtcli simulate eqtl --rows 50000 -o data/fixtures/eqtl.parquet
	$(BIN)/python -m scripts.tutorial_study data/fixtures/tutorial

stub: $(READY)
	$(BIN)/python -m scripts.stub
	$(BIN)/ruff format src/mtcli/__init__.pyi

figure: $(READY)
	$(BIN)/python -m scripts.figure

hqtl: $(READY)
	$(BIN)/python -m scripts.hqtl

power: $(READY)
	$(BIN)/python -m scripts.power $(SHARED) $(ONLY)

calibration: $(READY)
	$(BIN)/python -m scripts.calibration --shared $(SHARED) $(ONLY)

hard: $(READY)
	$(BIN)/python -m scripts.calibration.hard $(ONLY)

# What the checks catch, and the tables beside the claims in block.md and genes.md.
claims: $(READY)
	$(BIN)/python -m scripts.calibration.validity $(SHARED)
	$(BIN)/python -m scripts.calibration.shared_samples
	$(BIN)/python -m scripts.calibration.fold_checks
	$(BIN)/python -m scripts.calibration.hard.block
	$(BIN)/python -m scripts.calibration.loci
	$(BIN)/python -m scripts.calibration.genes $(SHARED)

bench: $(READY)
	$(BIN)/python -m scripts.bench --data $(BENCH_DATA) --shared $(SHARED) $(ONLY)

stream: $(READY)
	$(BIN)/python -m scripts.stream

fuzz: $(READY)
	$(BIN)/python -m scripts.fuzz $(FUZZ)
