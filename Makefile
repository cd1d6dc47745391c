# Needs only make and Python 3.11 or later. For example: make run CORES=4 CONFIG=my-data.yaml
PYTHON ?= python3
VENV ?= .venv
CORES ?= all
CONFIG ?=
DATA_SETS ?= 1000
LOWEST :=

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: config-files run full reference release rulegraph test test-lowest calibrate lint check-install check-slurm pins

# Every figure and table, at the quick size. Without a CONFIG, the example evaluation too: it is
# read first, so that config.yaml puts back the papers that it leaves out.
run: config-files $(VENV)/installed
	$(BIN)/snakemake --cores $(CORES) --configfile \
		$(if $(CONFIG),,config/example.yaml config/config.yaml) config/quick.yaml $(CONFIG)

# The full replication.
full: config-files $(VENV)/installed
	$(BIN)/snakemake --cores $(CORES) --configfile config/config.yaml $(CONFIG)

# The full replication, then its snapshot in results/reference and figures/reference.
reference: config-files $(VENV)/installed
	$(BIN)/snakemake reference --cores $(CORES) --configfile config/config.yaml $(CONFIG)

# Estimates for every county from the 2020 Detailed DHC-A. See docs/pipeline.md.
release: config-files $(VENV)/installed
	$(BIN)/snakemake release --cores $(CORES) --configfile config/config.yaml $(CONFIG)

# Snakemake would show a traceback for a config file that is not there.
config-files:
	@for file in $(CONFIG); do \
		[ -f "$$file" ] || { echo "noisewise: error: there is no config file $$file" >&2; exit 2; }; \
	done

# The picture in docs/pipeline.md. Needs Graphviz.
rulegraph: $(VENV)/installed
	$(BIN)/snakemake --rulegraph | tred | dot -Grankdir=LR -Tsvg -o docs/rulegraph.svg

test: $(VENV)/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# The tests, at the oldest versions that pyproject.toml allows, in an environment of their own.
test-lowest:
	$(MAKE) test VENV=$(VENV)-lowest LOWEST=--lowest

# Simulation-based calibration of the areal samplers, on more data sets than `make test` uses.
calibrate: $(VENV)/installed-dev
	NOISEWISE_CALIBRATION_DATA_SETS=$(DATA_SETS) OMP_NUM_THREADS=1 \
		$(BIN)/python -m pytest --numprocesses auto tests/areal/test_calibration.py
	NOISEWISE_TEST_EMPTY_CACHE=1 $(BIN)/python -m pytest tests/engine/test_jit.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	PATH="$(abspath $(BIN)):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/python scripts/lint_workflow.py

# Installs outside the checkout, from a wheel and from git, and runs the commands there.
check-install: $(VENV)/installed
	PYTHON=$(abspath $(BIN))/python scripts/check_install.sh wheel git

# Runs the tiny config on a private one-node Slurm. Needs root on Debian: see docs/cluster.md.
# The plugin calls Slurm whenever Snakemake starts, so it gets an environment of its own.
check-slurm:
	$(MAKE) VENV=$(VENV)-slurm $(VENV)-slurm/installed-slurm
	PYTHON=$(abspath $(VENV))-slurm/bin/python scripts/check_slurm.sh $(OPTIONS)

# After changing the dependencies in pyproject.toml. To move every pin: make pins OPTIONS=--upgrade
pins: $(BIN)/python
	$(INSTALL) uv packaging
	$(BIN)/python scripts/update_pins.py $(OPTIONS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"noisewise needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $(BIN)/python; exit 1; }

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(BIN)/python scripts/install.py $(LOWEST)
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python scripts/install.py $(LOWEST) $*
	@touch $@
