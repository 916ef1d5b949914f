PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALL := $(BIN)/python -m uv pip install --quiet --python $(BIN)/python --compile-bytecode
NEWEST := 3.13
LOCK := $(BIN)/python -m uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

.PHONY: reproduce draft beyond smoke env test docs lint wheel-test lowest-test slurm-test benchmark lock schema
.NOTPARALLEL:

reproduce: env
	$(BIN)/pursuitlab run --cores $(CORES)

draft: env
	$(BIN)/pursuitlab run --draft --cores $(CORES)

beyond: env
	$(BIN)/pursuitlab run config/beyond.yaml --cores $(CORES)
	$(BIN)/python examples/real_signal.py figures/beyond

smoke: env
	$(BIN)/snakemake --cores $(CORES) --configfile config/smoke.yaml

test: lint smoke
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 8 --dist worksteal

# The site starts at build/site/index.html. A warning, such as a broken link, is an error.
docs: .venv/dev
	$(BIN)/python docs/reference/make.py
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	PATH="$(BIN):$$PATH" snakefmt --check Snakefile workflow

wheel-test: env
	tests/wheel.sh

# The lower bounds in pyproject.toml, as far as they go together.
lowest-test: .venv/uv
	$(BIN)/python -m uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/python -m uv pip install --quiet --python .venv-lowest/bin/python --resolution lowest-direct \
		--editable ".[dev,slurm]"
	.venv-lowest/bin/snakemake --cores $(CORES) --configfile config/smoke.yaml --config name=lowest
	.venv-lowest/bin/pytest --quiet --numprocesses auto --maxprocesses 8 --dist worksteal

slurm-test: env
	tests/slurm/compare.sh

# The peers have an environment of their own: one of them needs PyTorch.
benchmark: .venv-peers/ready
	.venv-peers/bin/python -m benchmarks $(PARTS)

lock: .venv/uv
	$(LOCK) --extra examples --extra slurm pyproject.toml -o requirements.lock
	$(LOCK) --extra dev --constraint requirements.lock pyproject.toml -o requirements-dev.lock
	@# It fails if a locked package has no build for the newest Python that environment.yml allows.
	$(BIN)/python -m uv pip compile --quiet --python-version $(NEWEST) --python-platform x86_64-manylinux_2_28 \
		--only-binary :all: --no-binary connection-pool requirements.lock >/dev/null

schema: env
	$(BIN)/python -W ignore::RuntimeWarning -m pursuitlab.study.schema > config/schema.json

env: .venv/ready

.venv/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "uv>=0.8"
	touch $@

.venv/ready: .venv/uv pyproject.toml requirements.lock
	$(INSTALL) --requirements requirements.lock --editable .
	touch $@

.venv/dev: .venv/ready requirements-dev.lock
	$(INSTALL) --requirements requirements-dev.lock
	touch $@

.venv-peers/ready: pyproject.toml requirements-dev.lock benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -c requirements-dev.lock -r benchmarks/peers.txt -e .
	touch $@
